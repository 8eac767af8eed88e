import io

import polars as pl
import pytest
import xlsxwriter

from routecert.base.errors import InputError, RouteCertWarning
from routecert.tables.reader import read_table

HEADER = "id,site,age,crp,dx"
CASES = [
    f"c{n},{('north', 'south')[n % 2]},{40 + n},{n / 4},{('ill', 'well')[n % 3 > 0]}"
    for n in range(20)
]


def read(tmp_path, lines, expected=("dx",), kind="csv"):
    path = tmp_path / f"t.{kind}"
    if kind == "xlsx":
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for number, line in enumerate(lines):
                sheet.write_row(number, 0, line.split(","))
    else:
        path.write_text("\n".join(lines))
    return read_table(path, expected=expected)


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("above", "below", "message"),
    [
        (["Record,Study site,Age in years,CRP,Diagnosis"], [], "row 2: .* a second header"),
        ([",,years,mg/L,"], [], "row 2: .* a row of units"),
        ([",,-,-,"], [], "row 2: .* a row of units"),
        (["Record,Site,Age,CRP,Diagnosis", "-,-,(y),10^9/L,-"], [], "row [23]: "),
        ([], ["Total,,990,47.5,"], "row 22: .* a row of totals"),
        ([], [",,990,47.5,"], "row 22: .* a row of totals"),
        ([], ["", "Mean,,49.5,2.4,", "Source: the clinic's records"], "totals|a note"),
        ([], ["(20 rows)"], "a note"),
        ([], [HEADER], "row 22: the header comes again"),
    ],
)
def test_a_row_that_is_no_case_is_skipped_and_named(tmp_path, kind, above, below, message):
    with pytest.warns(RouteCertWarning, match=message):
        table = read(tmp_path, [HEADER, *above, *CASES, *below], kind=kind)
    assert [",".join(row) for row in table.frame.rows()] == CASES
    assert table.row(0) == f"row {2 + len(above)}"


def test_a_frame_that_was_read_with_its_second_header_loses_it_too():
    text = "\n".join([HEADER, "Record,Site,Age,CRP,Diagnosis", *CASES])
    with pytest.warns(RouteCertWarning, match="second header"):
        assert read_table(pl.read_csv(io.StringIO(text))).height == 20


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "case",
    ["x,north,UNK,pending,ill", "x,west,>90,<0.2,rare", "x,,,,", "Total,north,41,2,", ",,41,2,"],
)
def test_an_odd_case_is_kept_at_either_end(tmp_path, case):
    assert read(tmp_path, [HEADER, case, *CASES]).height == 21
    assert read(tmp_path, [HEADER, *CASES, case]).height == 21


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_missing_header_is_named(tmp_path, kind):
    with pytest.raises(InputError, match=r"row 1: .*c0, north.* the header is missing"):
        read(tmp_path, CASES, kind=kind)


@pytest.mark.parametrize("header", ["0,1,2,3,4", "country,region,2019,2020,status"])
def test_a_header_of_rising_numbers_is_a_header(tmp_path, header):
    assert read(tmp_path, [header, *CASES], expected=()).columns == header.split(",")
