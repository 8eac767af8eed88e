"""Reading the cells of one source column as numbers, as yes or no, or as names."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import polars as pl
from numpy.typing import NDArray

from routecert.base.errors import InputError
from routecert.tables.names import name_of, names
from routecert.tables.numbers import numbers
from routecert.tables.table import Table

# Among numbers these can only mean a gap. Among names they may be a category, and are kept.
GAP_WORDS = ("na", "n/a", "#n/a", "#nv", "nan", "null", "?", "-", ".")

# The foreign words are what spreadsheets in those languages write for a Boolean cell.
_YES = ("yes", "y", "true", "t", "ja", "wahr", "oui", "vrai", "sí", "verdadero", "vero", "waar")
_NO = ("no", "n", "false", "f", "nein", "falsch", "non", "faux", "falso", "nee", "onwaar")
ANSWERS = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)


def read_numbers(table: Table, column: str, missing: Sequence[str]) -> NDArray[np.float64]:
    """Return a column's finite numbers, with NaN for each gap."""
    cells = table.column(column)
    if cells.dtype.is_float() or cells.dtype.is_integer() or cells.dtype == pl.Boolean:
        values = cells.cast(pl.Float64).to_numpy(writable=True)
    else:
        parsed = numbers(table, column, missing_ok=True, missing_words=(*GAP_WORDS, *missing))
        values = parsed.to_numpy(writable=True)
    if np.isinf(values).any():
        place = table.place(int(np.isinf(values).argmax()))
        raise InputError(f"{place}: {column} is infinite. Give a finite number, or leave it empty.")
    values[np.isin(values, as_numbers(missing))] = np.nan
    return values


def as_numbers(words: Sequence[str]) -> list[float]:
    """Return those of the words that are numbers."""
    found = []
    for word in words:
        with suppress(ValueError):
            found.append(float(word))
    return found


def read_yes_no(table: Table, column: str, missing: Sequence[str]) -> NDArray[np.float64]:
    """Return 1 for each word for yes and 0 for each word for no. Other cells must be numbers."""
    cells = table.column(column)
    if cells.dtype.is_numeric():
        return read_numbers(table, column, missing)
    words = cells.cast(pl.String).str.to_lowercase()
    values = words.replace_strict(ANSWERS, default=None, return_dtype=pl.Float64)
    answers = values.to_numpy(writable=True)
    others = np.flatnonzero(np.isnan(answers) & words.is_not_null().to_numpy())
    try:
        if len(others):
            answers[others] = read_numbers(table.take(others), column, missing)
    except InputError as error:
        raise InputError(str(error).replace("Give a finite number", "Write yes or no")) from None
    return answers


def read_names(table: Table, column: str, missing: Sequence[str]) -> pl.Series:
    """Return a column's categories as text, with a null for each gap."""
    found = names(table, column, missing_ok=True)
    gaps = [name_of(word).lower() for word in missing]
    return found.set(found.str.to_lowercase().is_in(gaps).fill_null(False), None)
