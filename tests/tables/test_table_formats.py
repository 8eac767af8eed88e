import bz2
import gzip
import json
import lzma
import sys

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from routecert.base.errors import InputError, RouteCertWarning
from routecert.data.cells.reading import read_numbers
from routecert.tables.names import names
from routecert.tables.numbers import numbers
from routecert.tables.reader import read_table

FRAME = pl.DataFrame({"dx": ["ill", "well", "ill"], "crp": [0.1, None, 1.234], "n": [3, 1, 2]})


def content(source):
    table = read_table(source, expected=FRAME.columns)
    read = names(table, "dx"), numbers(table, "crp", missing_ok=True), numbers(table, "n")
    return pl.DataFrame(read).sort("n").rows()


def in_parts(frame, path):
    path.mkdir()
    (path / "_SUCCESS").touch()
    for number, part in enumerate(frame.iter_slices(2)):
        part.write_parquet(path / f"part-{number}.snappy.parquet")
        (path / f".part-{number}.snappy.parquet.crc").write_bytes(b"crc")


def as_json(orient):
    def write(frame, path):
        table = frame.to_dict(as_series=False)
        shapes = {
            "records": frame.to_dicts(),
            "lists": table,
            "columns": {name: dict(enumerate(cells)) for name, cells in table.items()},
            "index": dict(enumerate(frame.to_dicts())),
            "split": {"columns": frame.columns, "data": frame.rows()},
            "rows": [frame.columns, *frame.rows()],
            "wrapped": {"run": "a", "steps": [{"took": 1}], "samples": frame.to_dicts()},
        }
        path.write_text(json.dumps(shapes[orient], indent=1))

    return write


def packed(compress):
    return lambda frame, path: path.write_bytes(compress(frame.write_ndjson().encode()))


def statistical(write):
    return lambda frame, path: write(frame.to_pandas(), str(path))


def r_table(separator, quote):
    def write(frame, path):
        text = frame.with_row_index("_", 1).cast({"_": pl.String})
        text = text.write_csv(separator=separator, quote_style=quote)
        path.write_text(text.split(separator, 1)[1])

    return write


WRITERS = {
    "csv": pl.DataFrame.write_csv,
    "semicolons": lambda frame, path: frame.write_csv(path, separator=";", decimal_comma=True),
    "xlsx": lambda frame, path: (
        frame.write_excel(path.with_suffix(".xlsx")) and path.with_suffix(".xlsx").rename(path)
    ),
    "parquet": pl.DataFrame.write_parquet,
    "bytes": lambda frame, path: frame.cast({"dx": pl.Binary}).write_parquet(path),
    "parts": in_parts,
    "partitions": lambda frame, path: pq.write_to_dataset(frame.to_arrow(), path, ["dx"]),
    "json lines": pl.DataFrame.write_ndjson,
    "gzip": packed(gzip.compress),
    "bzip2": packed(bz2.compress),
    "xz": packed(lzma.compress),
    "utf-16 json": lambda frame, path: path.write_text(frame.write_json(), encoding="utf-16"),
    **{
        f"json {shape}": as_json(shape)
        for shape in ("records", "lists", "columns", "index", "split", "rows", "wrapped")
    },
    "stata": statistical(pyreadstat.write_dta),
    "spss": statistical(pyreadstat.write_sav),
    "sas": statistical(pyreadstat.write_xport),
    "R with tabs": r_table("\t", "necessary"),
    "R with commas": r_table(",", "non_numeric"),
}
ROWS = st.lists(
    st.tuples(
        st.sampled_from(["ill", "well", 'a "b", c', "é/1=2", "007"]),
        st.none() | st.integers(-(10**7), 10**7).map(lambda number: number / 64 + 1 / 128),
    ),
    min_size=2,
    max_size=9,
)


@pytest.mark.filterwarnings("error::routecert.base.errors.RouteCertWarning")
@pytest.mark.parametrize("form", WRITERS)
@settings(max_examples=6)
@given(ROWS)
def test_a_table_in_any_form_reads_back_the_same(tmp_path_factory, form, rows):
    rows = [(*row, number) for number, row in enumerate(rows)]
    path = tmp_path_factory.mktemp("forms") / "table"
    WRITERS[form](pl.DataFrame(rows, FRAME.schema, orient="row"), path)
    assert content(path) == rows


def text_table(tmp_path, text, *expected):
    (tmp_path / "t.json").write_text(text)
    return read_table(tmp_path / "t.json", expected=expected)


NESTED = [
    {"id": 1, "doc": {"gold": "A", "tags": ["x"]}, "resps": [["A", -0.5]]},
    {"id": 2, "doc": {"gold": "B", "tags": []}, "resps": [["C", -2]]},
]


def test_nested_fields_have_dotted_names(tmp_path):
    table = text_table(tmp_path, "\n".join(map(json.dumps, NESTED)), "resps.0.1")
    assert numbers(table, "resps.0.1").to_list() == [-0.5, -2]
    frame = pl.DataFrame([{**row, "resps": [row["resps"][0][0]]} for row in NESTED])
    frame.write_parquet(tmp_path / "t.parquet")
    for source in (frame, frame.to_pandas(), tmp_path / "t.parquet"):
        other = read_table(source, expected=["resps.0"])
        assert names(other, "resps.0").to_list() == ["A", "C"]
        assert names(other, "doc.gold").to_list() == names(table, "doc.gold").to_list()
    assert names(table, "doc.gold").to_list() == ["A", "B"]
    with pytest.raises(InputError, match=r"resps holds lists or objects.*resps\.0"):
        names(table, "resps")


def test_json_as_python_writes_it_keeps_its_values_whatever_else_it_holds(tmp_path):
    records = [
        {"a": float("-inf"), "b": True, "big": 10**30, "odd": {"x": 1}, "cut": "\ud83d"},
        {"a": float("nan"), "b": 1, "big": 1, "odd": [1, "a"], "late": "here"},
    ]
    table = text_table(tmp_path, "\n\n".join(map(json.dumps, records)))
    assert table.frame["a", "b", "big", "late"].rows() == [
        ("-inf", "true", str(10**30), None),
        (None, "1", "1", "here"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": 1}\n{"a": 2}\n{"a": ', "line 3: not valid JSON .the file ends"),
        ('{"a": 1}\n{"a": oops}\n{"a": 3}', "line 2: not valid JSON .expecting value"),
        ('[{"a": 1}, 2]', "row 2: not an object"),
        ('{"dev": [{"a": 1}], "test": [{"a": 2}]}', "dev and test could each be the table"),
        ('{"a": [1, 2], "b": [1]}', "lists differ in length"),
        ("[]", "no rows"),
        ('{"a":' * 5000, "nested too deeply"),
        ("\n".join(f'{{"k{n}": 1}}' for n in range(2000)), "not one table"),
    ],
    ids=range(8),
)
def test_json_that_is_no_table_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        text_table(tmp_path, text)


@pytest.mark.parametrize("cell", ["x" * 3_000_000, '"' + "a line\n" * 30_000 + '"'], ids=range(2))
def test_a_very_long_cell_is_read(tmp_path, cell):
    table = text_table(tmp_path, f"a,prompt\n1,{cell}\n2,short\n", "a")
    assert table.frame["a"].to_list() == ["1", "2"]
    assert table.frame["prompt"][0] == cell.strip('"\n')


def test_a_cell_too_many_is_not_taken_for_a_row_name(tmp_path):
    for text in ("n,dx,crp\n1,ill,0,5\n2,well,1,25\n", "id\tdx\n1\till\tx\n2\twell\ty\n"):
        with pytest.raises(InputError, match=r"row 2: \d cells under"):
            text_table(tmp_path, text, "dx")
    named = text_table(tmp_path, "mpg\tam\nMazda\t21.5\t1\nValiant\t18\t0\n", "am")
    assert named.frame.row(0, named=True) == {"column 1": "Mazda", "mpg": "21.5", "am": "1"}


@pytest.mark.parametrize("zone", ["+05:30", "tzlocal()", "Europe/Oslo"])
def test_a_time_zone_in_another_column_does_no_harm(tmp_path, zone):
    times = pa.array([1, 2, 3], pa.timestamp("us", zone))
    table = FRAME.to_arrow().append_column("at", times)
    table = table.append_column("calls", pa.ListArray.from_arrays([0, 1, 2, 3], times))
    pq.write_table(table, tmp_path / "t.parquet")
    assert content(table) == content(tmp_path / "t.parquet") == content(FRAME)


@pytest.mark.parametrize(
    ("extra", "frame", "message"),
    [
        ("part-9.parquet", FRAME.drop("n"), 'part-9.parquet has the column "n"'),
        ("part-9.parquet", None, "part-9.parquet: a damaged"),
        ("_delta_log/0.json", None, "Delta or Iceberg"),
        ("_temporary/0/part-9.parquet", FRAME, "still being written"),
    ],
)
def test_a_folder_that_is_not_one_whole_table_is_refused(tmp_path, extra, frame, message):
    in_parts(FRAME, tmp_path / "t")
    path = tmp_path / "t" / extra
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch() if frame is None else frame.write_parquet(path)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t")


def test_a_folder_of_splits_is_not_read_as_one_table(tmp_path):
    for split in ("train", "test"):
        FRAME.write_parquet(tmp_path / f"{split}-00000-of-00001.parquet")
    with pytest.raises(InputError, match="named for test and for train"):
        read_table(tmp_path)


def test_value_labels_name_categories_and_codes_for_gaps_are_empty(tmp_path):
    frame = pd.DataFrame({"dx": [0, 1, 9], "pain": [1, 3, 5], "age": [61, 999, 47]})
    labels = {
        "dx": {0: "well", 1: "ill", 9: "not asked"},
        "pain": {1: "none", 5: "worst"},
        "age": {999: "Don't know"},
    }
    path = str(tmp_path / "t.sav")
    pyreadstat.write_sav(frame, path, variable_value_labels=labels, missing_ranges={"dx": [9]})
    with pytest.warns(RouteCertWarning, match='age 999 is labelled "Don\'t know"'):
        table = read_table(path)
    assert table.frame.rows() == [("well", 1, 61), ("ill", 3, None), (None, 5, 47)]
    assert table.codes == {"dx": {"well": "0", "ill": "1"}}


def test_a_stray_code_changes_no_other_row(tmp_path):
    path, labels = str(tmp_path / "t.sav"), {"dx": {0: "well", 1: "ill"}}
    pyreadstat.write_sav(pd.DataFrame({"dx": [0, 1, 8]}), path, variable_value_labels=labels)
    assert read_table(path).frame["dx"].to_list() == ["well", "ill", "8"]


def test_a_few_cases_of_a_scale_that_all_have_labels_are_read_as_many_are(tmp_path):
    path, labels = str(tmp_path / "t.sav"), {"pain": {0: "none", 5: "worst", 9: "Not asked"}}
    pyreadstat.write_sav(pd.DataFrame({"pain": [9, 0, 5]}), path, variable_value_labels=labels)
    values = read_numbers(read_table(path), "pain", ()).values
    assert pl.Series(values, nan_to_null=True).to_list() == [None, 0, 5]


def test_the_lettered_gaps_of_stata_are_empty(tmp_path):
    frame, path = pd.DataFrame({"crp": [1.5, "a"], "n": [1, 2]}), str(tmp_path / "t.dta")
    pyreadstat.write_dta(frame, path, missing_user_values={"crp": ["a"]})
    assert numbers(read_table(path), "crp", missing_ok=True).to_list() == [1.5, None]


def test_without_the_extra_a_statistical_file_names_it(tmp_path, monkeypatch):
    WRITERS["spss"](FRAME, tmp_path / "t.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r"SPSS file.*routecert\[statistical\]"):
        read_table(tmp_path / "t.sav")
