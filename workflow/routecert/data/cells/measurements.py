"""Numbers as laboratories write them: with a limit, as `<0.2`, or with a unit, as `101 mg/dL`."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from routecert.base.arrays import Floats
from routecert.base.errors import InputError
from routecert.tables.table import Table, quoted

_CELL = (
    r"^(?<limit>[<>]=?|=[<>]|[≤≥⩽⩾＜＞])?\s*"
    r"(?<number>[+\-−]?(?:[$€£] ?)?[.,]?\d(?:[\d.,'’]|\s\d{3}\b)*(?:[eE][+-]?\d+)?(?: ?[%$€£])?)\s*"
    r"(?<unit>(?:[\p{L}°‰]|/\p{L}|[×*]\s?10|10[\^*⁰-⁹³])\S*(?:\s\S+){0,2})?$"
)
# A scale of more values than this is a measurement, and not a list of stages or doses.
MOST_VALUES_OF_A_SCALE = 12


class Measurements(NamedTuple):
    """The parts of each cell of a column. All are null where a cell is no measurement.

    Attributes:
        numbers: As text, with any sign of percent or currency, which `numbers` reads.
        limits: -1 for below the number, 1 for above it, and 0 for neither.
        units: As written; null for a bare number.
    """

    numbers: pl.Series
    limits: pl.Series
    units: pl.Series


def taken_apart(cells: pl.Series) -> Measurements:
    """Return the parts of a column of text."""
    parts = cells.str.extract_groups(_CELL).struct.unnest()
    below = pl.col("limit").str.contains("[<≤⩽＜]")
    sign = pl.col("number").str.extract("([%$€£])")
    return Measurements(
        *parts.select(
            "number",
            limit=pl.when(below).then(-1.0).when(~below).then(1.0).otherwise(0.0),
            unit=pl.coalesce("unit", sign),
        )
    )


def are_measurements(words: pl.Series) -> bool:
    """Tell a column of measurements from codes that look like them, as 1a, 2nd or `<=50K`."""
    parts = taken_apart(words.unique())
    if parts.numbers.has_nulls():
        return False
    values = parts.numbers.filter(parts.limits == 0).n_unique()
    units = set(map(unit_key, parts.units.drop_nulls()))
    if values > MOST_VALUES_OF_A_SCALE or (values and any("/" in unit for unit in units)):
        return True
    # The units that are ordinals come in more than one spelling: st, nd and th.
    coded = len(units) > 1 or any(len(unit) == 1 and unit.isalpha() for unit in units)
    return values > 1 and not coded


def commonest_unit(cells: pl.Series, missing: Sequence[str]) -> str | None:
    """Return the unit that most of a column's cells name, if any names one."""
    cells = cells.cast(pl.String)
    units = taken_apart(cells.filter(~cells.is_in(list(missing)))).units.drop_nulls()
    return None if units.is_empty() else str(units.mode().min())


def decimal_mark_implied(cells: pl.Series, values: Floats) -> Literal[".", ","] | None:
    """Return the decimal mark of a column in which the other mark was read as one for thousands."""
    if cells.dtype != pl.String:
        return None
    grouped = cells.str.extract(r"^[<>]?-?[1-9]\d{0,2}([.,])\d{3}").filter(np.abs(values) >= 1000)
    return "." if (grouped == ",").any() else "," if (grouped == ".").any() else None


def bare(table: Table, cells: pl.Series, unit: str | None) -> tuple[Table, pl.Series]:
    """Return a table whose column has only the numbers, and their limits. Refuse another unit."""
    parts = taken_apart(cells)
    others = [each for each in parts.units.drop_nulls().unique() if not _is(each, unit, cells.name)]
    if others:
        row = parts.units.is_in(others).arg_true()[0]
        known = f"is in {unit} elsewhere" if unit else "had no unit in training"
        raise InputError(
            f"{table.place(row)}: {cells.name} is {quoted(cells[row])}, and {known}. Units must "
            "not be mixed: convert the column to one. If these are codes, list the column under "
            "`categories`."
        )
    without_sign = parts.numbers.cast(pl.Float64, strict=False).abs() > 1
    if unit == "%" and parts.units.count() and without_sign.any():
        row = without_sign.arg_true()[0]
        raise InputError(
            f"{table.place(row)}: {cells.name} is {quoted(cells[row])}, and has a percent sign "
            "elsewhere. Units must not be mixed: write the sign in every cell, or in none."
        )
    numbers = parts.numbers.zip_with(parts.numbers.is_not_null(), cells).alias(cells.name)
    return replace(table, frame=table.frame.with_columns(numbers)), parts.limits


def unit_key(unit: str) -> str:
    """Return what is the same in all spellings of a unit: mg/dl is mg/dL, and ug is µg."""
    plain = re.sub(r"[\s.]", "", unicodedata.normalize("NFKC", unit).casefold())
    return re.sub(
        r"(?<=\w\w)s$", "", plain.replace("μ", "u").replace("mcg", "ug").replace("×", "x")
    )


def _is(found: str, unit: str | None, header: str) -> bool:
    if unit is not None:
        return unit_key(found) == unit_key(unit)
    # A workbook holds 5% as 0.05 and $5 as 5, so a bare number goes with either sign.
    in_header = map(unit_key, re.split(r"[\s_,()\[\]]+", header))
    return found in ("%", "$", "€", "£") or unit_key(found) in in_header
