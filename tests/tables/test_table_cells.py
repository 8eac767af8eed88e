from contextlib import suppress

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from routecert.base.errors import InputError, RouteCertWarning
from routecert.tables.names import identifiers, in_order, name_of, names
from routecert.tables.numbers import is_numeric, numbers
from routecert.tables.reader import read_table


def column(cells, other="x"):
    return read_table(pl.DataFrame({"a": cells, "b": [other] * len(cells)}))


@pytest.mark.parametrize(
    ("cells", "other", "values"),
    [
        (["1,5", "1,234"], "x", [1.5, 1.234]),
        (["1.5", "1,234"], "x", [1.5, 1234]),
        (["1,234"], "0.5", [1234]),
        (["1,899", "868"], "3,5", [1899, 868]),
        (["7.401"], "3,5", [7.401]),
        (["1.234"], "x", [1.234]),
        (["0,123", "1.234.567,5", "1\xa0234,5"], "x", [0.123, 1234567.5, 1234.5]),
        (
            ["−2", "+3", "1E-3", ".5", "12.5 %", "$1,000.25"],
            "x",
            [-2, 3, 0.001, 0.5, 0.125, 1000.25],
        ),
    ],
)
def test_numbers_are_read_in_the_style_that_their_column_shows(cells, other, values):
    assert numbers(column(cells, other), "a").to_list() == values


def saved(folder, separator, cells, other):
    path = folder / "table.csv"
    pl.DataFrame({"a": cells, "b": [other] * len(cells)}).write_csv(path, separator=separator)
    return read_table(path, expected=["a", "b"])


def test_a_file_with_semicolons_and_decimal_commas_is_read_in_that_style(tmp_path):
    assert numbers(saved(tmp_path, ";", ["1,234"], "0,25"), "a").to_list() == [1.234]
    assert numbers(saved(tmp_path, ";", ["1.899", "868"], "0,25"), "a").to_list() == [1899, 868]
    with pytest.raises(InputError, match="Its point could mark decimals or thousands"):
        numbers(saved(tmp_path, ";", ["1.899"], "0,25"), "a")


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "cells", [["1,899"], ["1.899"], ["1,899", "868"], ["1.899", "868"], ["3,5", "1"], ["1,0"]]
)
def test_one_column_never_changes_the_values_of_another(tmp_path, separator, cells):
    tables = [saved(tmp_path, separator, cells, b) for b in ("x", "3,5", "0,25", "0.25", "1,000")]
    values = set()
    for table in tables:
        with suppress(InputError):
            values.add(tuple(numbers(table, "a")))
    assert len(values) == 1
    assert len({tuple(names(table, "a")) for table in tables}) == 1


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("1,234", "could mark decimals or thousands"),
        ("1,2,3", '"1,2,3"'),
        ("1 2", '"1 2"'),
        ("-", '"-"'),
        ("1e999", '"1e999"'),
        ("nan", '"nan"'),
    ],
)
def test_a_doubtful_number_is_refused(cell, message):
    with pytest.raises(InputError, match=f"row 1 .*{message}"):
        numbers(column(["1", cell]), "a", missing_ok=True)


def test_gaps_are_null_only_where_they_are_allowed():
    table = column(["1", None, "n/a"])
    assert numbers(table, "a", missing_ok=True, missing_words=["N/A"]).to_list() == [1, None, None]
    assert numbers(column([1.0, float("nan")]), "a", missing_ok=True).to_list() == [1, None]
    assert is_numeric(table, "a", missing_words=["N/A"])
    assert not is_numeric(table, "a")


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.sampled_from(".,")
)
def test_no_digit_is_lost_with_either_decimal_mark(values, mark):
    cells = [repr(value).replace(".", mark) for value in [*values, 0.5]]
    assert numbers(column(cells), "a").to_list()[:-1] == values


@pytest.mark.parametrize(
    ("written", "name"),
    [
        (1.0, "1"),
        ("-2.00", "-2"),
        ("-0.0", "0"),
        ("1e+05", "100000"),
        ("TRUE", "true"),
        ("007", "007"),
        ("1.10", "1.10"),
        ("1e5", "1e5"),
        ("e\u0301", "é"),
    ],
)
def test_classes_and_ids_have_one_spelling(written, name):
    table = column([written])
    assert name_of(written) == names(table, "a")[0] == str(identifiers(table, "a")[0]) == name


def test_ids_too_long_for_an_integer_stay_apart():
    ids = ["12345678901234567890123", "12345678901234567890124"]
    assert identifiers(column(ids), "a").to_list() == ids


@pytest.mark.parametrize(
    ("cells", "doubt"),
    [
        (["a", "NA"], "Only an empty cell is missing"),
        (["ill", "."], '"." is read as a name like any other'),
        (["1000", "1,000"], '"1000" is read as the same as "1,000"'),
        (["MI", "mi"], '"mi" is read as other than "MI"'),
        (["250.0", "250.00"], '"250.00" is read as the same as "250.0".*--exact-names'),
    ],
)
def test_a_name_that_may_be_a_slip_draws_a_warning(cells, doubt):
    with pytest.warns(RouteCertWarning, match=doubt):
        names(column(cells), "a")


def test_integer_classes_are_in_numeric_order():
    assert in_order(["10", "-1", "2", "2"]) == ["-1", "2", "10"]


@pytest.mark.filterwarnings("ignore:.*the same as")
def test_true_is_1_only_where_there_are_no_other_classes():
    assert names(column(["TRUE", "1", "false", "0"]), "a").to_list() == ["1", "1", "0", "0"]
    assert names(column(["TRUE", "1", "2"]), "a").to_list() == ["true", "1", "2"]
    assert names(column(["TRUE", "false"]), "a").to_list() == ["true", "false"]


@pytest.mark.filterwarnings("error")
def test_exact_names_keep_codes_apart_and_declared_gaps_draw_no_warning():
    codes = ["250", "250.0", "250.00"]
    assert names(column(codes), "a", exact=True).to_list() == codes
    assert names(column([250.0]), "a", exact=True).to_list() == ["250"]
    assert names(column(["a", "NA"]), "a", missing_words=["na"]).to_list() == ["a", None]
