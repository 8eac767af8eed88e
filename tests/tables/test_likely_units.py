import polars as pl
import pytest

from routecert.tables.reader import read_table
from routecert.tables.units import likely_units


def found(header, cells):
    return likely_units(read_table(pl.DataFrame({header: cells, "x": range(len(cells))})))


@pytest.mark.parametrize(
    "header",
    ["patient_id", "PatientID", "Patient #", "Subject", "record_id", "doc.id", "MRN", "id"],
)
def test_an_id_that_repeats_looks_like_a_unit(header):
    assert found(header, [row % 10 for row in range(60)]) == [(header, 10, 60)]
    assert found(header, list(range(60))) == []


@pytest.mark.parametrize("header", ["wafer_id", "study_no", "record"])
def test_an_unknown_kind_of_id_counts_only_where_its_groups_are_many_and_small(header):
    assert found(header, [row // 3 for row in range(90)]) == [(header, 30, 90)]
    assert found(header, [row % 4 for row in range(90)]) == []


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("subject", ["anatomy", "law", "algebra"] * 20),
        ("patient", ["yes", "no"] * 30),
        ("user_id", [7] * 60),
        ("class_id", [row // 2 for row in range(60)]),
        ("patient_age", [row // 2 for row in range(60)]),
        ("thyroid", [row // 2 for row in range(60)]),
        ("patient_id", [1, 2, None, None]),
    ],
)
def test_a_topic_a_kind_or_a_measurement_does_not(header, cells):
    assert found(header, cells) == []
