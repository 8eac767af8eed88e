"""Cells as laboratories, forms and statistical programs write them."""

import warnings

import numpy as np
import polars as pl
import pytest

from routecert.base.errors import InputError, RouteCertWarning
from routecert.data.column_fitting import fit_column
from routecert.data.encoding import Encoding
from routecert.data.sources import ColumnsSource
from routecert.tables.reader import read_table
from study_files import clinic, contents, prepare_clinic

VALUES = [f"{value / 10}" for value in range(11, 41)]


def table_of(cells):
    return read_table(pl.DataFrame({"x": cells, "row": range(len(cells))}))


def fitted(cells):
    return fit_column(table_of(cells), "x", ())


def live(column, cell):
    encoding = Encoding(sources=(ColumnsSource(name="s", columns=(column,)),))
    return encoding.encode_source("s", {"x": cell})


@pytest.mark.parametrize(
    ("cell", "value", "limit"),
    [(">9", 9, 1), ("< 0.2", 0.2, -1), ("≥9", 9, 1), ("<=.5", 0.5, -1), (">9 mg/dL", 9, 1)],
)
def test_a_value_with_a_limit_is_that_number_with_a_mark(cell, value, limit):
    column = fitted([*VALUES, cell])
    assert column.read(table_of([cell]), ()) == (value, limit)
    assert live(column, cell).block.tolist() == [live(column, value).block[0], limit]


@pytest.mark.parametrize(
    "unit", [" mg/dL", "kg", " °C", " mL/min/1.73 m2", " x10^9/L", " 10*9/L", "/µL", " mm Hg"]
)
def test_one_unit_changes_nothing_in_a_table_or_live(unit):
    plain, column = fitted(VALUES), fitted([value + unit for value in VALUES])
    assert (column.knots, column.unit) == (plain.knots, unit.strip())
    for cell in (f"2.5{unit.upper()}", "2.5", 2.5):
        assert live(column, cell).block == live(plain, 2.5).block
    with pytest.raises(InputError, match=r'x is "2\.5 mmol/L", and is in .* not be mixed'):
        live(column, "2.5 mmol/L")
    with pytest.raises(InputError, match="had no unit in training"):
        live(plain, f"2.5{unit}")


@pytest.mark.parametrize(
    ("unit", "stray"), [(" mg/dL", "5.5 mmol/L"), (" kg", "9 lb"), ("%", "6.5"), ("$", "4€")]
)
def test_mixed_units_are_refused_by_row(unit, stray):
    with pytest.raises(InputError, match=r"row 30 .*must not be mixed"):
        fitted([*(value + unit for value in VALUES), stray])


@pytest.mark.parametrize("code", [".a", ".Z", "#NULL!", "#DIV/0!", "UNK", "NASK", "None", "\\N"])
def test_a_programs_code_among_numbers_is_a_gap(code):
    column = fitted([*VALUES, *[code] * 50])
    assert column.knots == fitted(VALUES).knots
    assert live(column, code).objection.startswith("s is blank")


def test_an_unknown_word_among_numbers_is_refused_with_the_key_to_set():
    with pytest.raises(InputError, match=r'"refused".*`missing`'):
        fitted([*VALUES, *["refused"] * 50])


@pytest.mark.parametrize(
    "cells",
    [
        ["1st", "2nd", "3rd"],
        ["1a", "1b", "2a"],
        ["<=50K", ">50K"],
        ["<30", "30-40", ">40"],
        ["yes", "no", "unknown"],
        ["6 months", "1 year"],
        ["Ni", "Cu"],
        ["jan", "may"],
    ],
    ids=str,
)
def test_codes_that_look_like_measurements_or_gaps_stay_categories(cells):
    assert set(fitted(cells * 5).levels) == set(cells)


def test_a_category_that_a_long_closed_list_never_had_ends_its_case():
    column = fitted(["positive", "negative"] * 100)
    assert "far outside" in live(column, "pending").objection
    assert "blank" in live(column, "NA").objection
    assert live(column, "NEGATIVE").objection is None
    assert live(fitted(["positive", "negative"] * 100 + ["unclear"]), "faint").objection is None


@pytest.mark.parametrize("mark", [",", ", ", ";", "|", " "])
def test_ticked_boxes_are_an_indicator_each(mark):
    column = fitted([mark.join(boxes) for boxes in ("1", "35", "13", "5", "3")])
    assert column.boxes == (1, 3, 5)
    assert live(column, "3,5").block.tolist() == [0, 1, 1]
    assert live(column, 1).block.tolist() == [1, 0, 0]
    with pytest.raises(InputError, match="ticked boxes"):
        live(column, 3.5)


def test_decimal_commas_are_not_boxes_and_a_doubtful_column_is_refused():
    column = fitted(["1,2", "3,5", "4,1", "2"])
    assert column.read(table_of(["3,5"]), ()).values == 3.5
    with pytest.raises(InputError, match="decimals or ticked boxes"):
        fitted(["1", "2", "3,5"])


@pytest.mark.parametrize("cells", [["1,899", "868"], ["1.899", "868,5"]])
def test_a_live_text_has_the_mark_for_thousands_that_training_had(cells):
    column = fitted(cells)
    assert live(column, cells[0]).block == live(column, 1899).block


@pytest.mark.parametrize(
    "date",
    ["2024-01-27", "27.01.2024", "1/27/24", "27Jan2024", "Jan 27, 2024", "2024-01-27T08:15Z"],
)
def test_dates_are_refused_however_few_they_are(date):
    with pytest.raises(InputError, match="holds dates"):
        fitted([date, date.replace("27", "28")] * 10)


@pytest.mark.parametrize(
    ("name", "values", "what"),
    [
        ("n", np.random.default_rng(0).permutation(240), "the numbers of the rows"),
        ("Unnamed: 0", np.arange(240) ** 2 % 1009, "the numbers of the rows"),
        ("sample_no", np.arange(240) ** 2 % 1009, "ids"),
        ("seen", 20240101 + np.arange(240) % 28, "dates"),
        ("visit_date", 45000 + np.arange(240) % 28, "dates"),
    ],
)
def test_a_source_of_row_numbers_ids_or_numbered_dates_draws_a_warning(
    tmp_path, name, values, what
):
    frame = clinic().with_columns(pl.Series(name, values))
    with pytest.warns(RouteCertWarning, match=f"{name} seems to hold {what}"):
        prepare_clinic(tmp_path, frame, sources={name: {}})


def test_rows_that_repeat_wholesale_draw_a_warning_unless_a_unit_or_chance_explains_them(tmp_path):
    twice = pl.concat([clinic(), clinic()])
    with pytest.warns(RouteCertWarning, match="240 of 480 rows repeat"):
        prepare_clinic(tmp_path, twice, id=None)
    with warnings.catch_warnings(action="error"):
        prepare_clinic(tmp_path, twice, id=None, unit="case")
        prepare_clinic(tmp_path, sources={"smoker": {}, "site": {}})


@pytest.mark.parametrize("label", [".", "-1", "None"])
def test_a_label_that_may_mean_no_label_is_a_class_with_a_warning(tmp_path, label):
    hidden = pl.when(pl.col("smoker") == "yes").then(pl.lit(label)).otherwise("diagnosis")
    with pytest.warns(RouteCertWarning, match=f'diagnosis (is )?"{label}"'):
        prepared = prepare_clinic(tmp_path, clinic().with_columns(diagnosis=hidden))
    assert label in prepared.splits["train"].classes


@pytest.mark.filterwarnings("ignore:.*is read as the same")
def test_true_and_1_are_one_class_and_exact_names_keep_codes_apart(tmp_path):
    def labelled(spellings, **keys):
        ill, odd = pl.col("diagnosis") == "ill", pl.int_range(pl.len()) % 2
        labels = (2 * ill + odd).replace_strict(dict(enumerate(spellings)))
        return prepare_clinic(tmp_path, clinic().with_columns(diagnosis=labels), **keys)

    assert contents(labelled(["0", "FALSE", "1", "TRUE"])) == contents(labelled("0011"))
    codes = ["0", "0", "250", "250.0"]
    assert labelled(codes).splits["train"].classes == ("0", "250")
    assert labelled(codes, exact_names=True).splits["train"].classes == ("0", "250", "250.0")
