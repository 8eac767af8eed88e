import csv
import gzip
import io
import re
import zipfile

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from routecert.base.errors import InputError, RouteCertWarning
from routecert.tables import limits
from routecert.tables.reader import read_table
from routecert.tables.writer import write_table


def table_of(tmp_path, content, **options):
    path = tmp_path / "cases.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, **options)


@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
def test_the_header_is_found_below_titles_with_no_name_to_go_by(tmp_path, separator):
    text = "Clinic export\nMarch~~\n\nage~sex~dose\n61~f~\n\n~~\n47~m~2\n"
    table = table_of(tmp_path, text.replace("~", separator))
    assert table.frame.to_dict(as_series=False) == {
        "age": ["61", "47"],
        "sex": ["f", "m"],
        "dose": [None, "2"],
    }
    assert table.place(1).endswith("cases.csv, row 8")
    assert table.take([1]).place(0) == table.place(1)


def test_commas_in_numbers_do_not_pass_for_separators(tmp_path):
    assert table_of(tmp_path, "a;b\n1,5;2,5\n3,5;4,5\n").frame.rows()[0] == ("1,5", "2,5")


def test_only_an_empty_cell_is_missing(tmp_path):
    table = table_of(tmp_path, 'a,b\nNA,1\nnull,2\n"",3\n  ,4\n')
    assert table.column("A").to_list() == ["NA", "null", None, None]


def test_a_quote_inside_a_cell_stays_and_swallows_no_row(tmp_path):
    table = table_of(tmp_path, 'a,b\n5" disk,1\nx,2\n3" disk,3\n')
    assert table.frame.rows() == [('5" disk', "1"), ("x", "2"), ('3" disk', "3")]


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("cp1252", "Größe"), ("cp1251", "Инфаркт миокарда"), ("cp932", "しんきんこうそく")],
)
def test_a_code_page_is_named_in_a_warning(tmp_path, encoding, word):
    with pytest.warns(RouteCertWarning, match=f"read as {encoding}"):
        assert table_of(tmp_path, f"a,b\n{word},1\n".encode(encoding)).frame["a"][0] == word


def two_sheets():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        for name in ("May", "June"):
            book.add_worksheet(name).write_column(0, 0, ["a", 1])
    return file.getvalue()


def archive():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as opened:
        opened.writestr("log.csv", "a\n1\n")
    return file.getvalue()


def parquet():
    file = io.BytesIO()
    pl.DataFrame({"a": range(50)}).write_parquet(file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "has no table"),
        (b"a,b\n", "has no rows"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a table"),
        (parquet()[:-20], "damaged or unfinished Parquet"),
        (gzip.compress(b"a,b\n1,2\n")[:-6], "it is damaged"),
        (archive(), "not a workbook"),
        (re.sub(rb"(?s)(?<=PK\x01\x02..).", b"N", two_sheets()), "damaged, or not a workbook"),
        (two_sheets(), "sheets May and June"),
        ("a,b\né,1\n".encode() + b"\xe9,2\n", "row 3: not UTF-8, unlike"),
    ],
    ids=range(9),
)
def test_a_file_that_is_no_table_is_refused_by_name(tmp_path, content, message):
    with pytest.raises(InputError, match=f"cases.csv.*{message}"):
        table_of(tmp_path, content)


def test_what_is_no_file_or_table_is_refused(tmp_path):
    for source, message in [
        (tmp_path / "absent.csv", "no such file"),
        (tmp_path, "is a folder"),
        (np.zeros((2, 2)), "ndarray is not a table"),
        (pl.Series([1]), "Series is not a table"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(source)


@pytest.mark.parametrize(
    ("limit", "content", "message"),
    [
        ("MAX_ROWS", b"a\n" + b"1\n" * 50, "50 rows, and the limit is 40"),
        ("MAX_ROWS", parquet(), "50 rows, and the limit is 40"),
        ("MAX_COLUMNS", b"a," * 49 + b"a\n1\n", "50 columns"),
        ("MAX_TEXT_BYTES", gzip.compress(b"1\n" * 500), "Save it as Parquet"),
        ("MAX_WORKBOOK_BYTES", two_sheets(), "unpacked workbook"),
    ],
    ids=range(5),
)
def test_a_table_past_a_limit_is_refused(tmp_path, monkeypatch, limit, content, message):
    monkeypatch.setattr(limits, limit, 40)
    with pytest.raises(InputError, match=message):
        table_of(tmp_path, content)


@pytest.mark.parametrize("separator", [",", ";"])
def test_written_text_is_never_a_formula_and_numbers_stay_numbers(tmp_path, separator):
    texts = ["=1+1", "+cmd", "-x", "@SUM(A1)", " =2", "a;=3", "-1"]
    write_table(pl.DataFrame({"=name": texts, "n": [-1.5] * 7}), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open() as file:
        cells = {cell for row in csv.reader(file, delimiter=separator) for cell in row}
    risky = {cell for cell in cells if cell.strip()[0] in "=+-@"}
    assert risky == ({"-1", "-1.5"} if separator == "," else {"-1,-1.5"})


TEXT = st.text('=+-@a1,;"\n\té', min_size=1, max_size=6).filter(lambda text: text == text.strip())


@given(st.lists(TEXT, min_size=1, max_size=5), st.sampled_from([".csv", ".tsv", ".parquet"]))
def test_written_text_is_read_back_as_it_was(tmp_path_factory, texts, suffix):
    path = tmp_path_factory.mktemp("written") / f"out{suffix}"
    write_table(pl.DataFrame({"text": texts, "n": range(len(texts))}), path)
    assert read_table(path, expected=["text", "n"]).column("text").to_list() == texts


def test_an_unknown_suffix_is_not_written(tmp_path):
    with pytest.raises(InputError, match=r"name a \.csv"):
        write_table(pl.DataFrame({"a": [1]}), tmp_path / "out.xlsx")
    assert list(tmp_path.iterdir()) == []
