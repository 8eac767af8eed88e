"""Reading a column of numbers, however they were written."""

from collections.abc import Collection

import polars as pl

from routecert.base.errors import InputError
from routecert.tables.table import Table, quoted

_ROWS_OF_EVIDENCE = 200


def _written_with(decimal: str, thousands: str) -> str:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|\d*)"
    return rf"^[+-]?{whole}(?:[{decimal}]\d*)?(?:[eE][+-]?\d+)?$"


_POINT, _COMMA = _written_with(".", ","), _written_with(",", ".")


def numbers(
    table: Table, column: str, *, missing_ok: bool = False, missing_words: Collection[str] = ()
) -> pl.Series:
    """Return a column as finite Float64 numbers.

    With `missing_ok`, an empty cell, a stored NaN and each of `missing_words` give null.
    """
    cells = table.column(column)
    values, missing = _parse(table, cells, missing_words)
    wrong = ~values.is_finite().fill_null(False)
    if missing_ok:
        wrong &= ~missing
    if wrong.any():
        index = wrong.arg_true()[0]
        cell = cells[index]
        if isinstance(cell, str) and _fits_both(pl.Series([cell]))[0] and "," in cell:
            way_out = "Its comma could mark decimals or thousands: write it without one."
        elif missing_ok:
            way_out = "Give a finite number, or leave the cell empty."
        else:
            way_out = f"Every row needs a finite {column}."
        found = "empty" if cell is None else quoted(cell)
        raise InputError(f"{table.place(index)}: {column} is {found}. {way_out}")
    return values.fill_nan(None).alias(column) if missing_ok else values.alias(column)


def is_numeric(table: Table, column: str, *, missing_words: Collection[str] = ()) -> bool:
    """Tell whether each cell of a column is a number or is missing."""
    cells = table.column(column)
    values, missing = _parse(table, cells, missing_words)
    fits = values.is_not_null() | missing
    return bool((fits | _fits_both(cells) if cells.dtype == pl.String else fits).all())


def decimal_mark(table: Table) -> str | None:
    """Return the decimal mark of a table's first rows, if they show one and only one."""
    text = [cells for cells in table.frame.head(_ROWS_OF_EVIDENCE) if cells.dtype == pl.String]
    return _mark_shown(_tidy(pl.concat(text))) if text else None


def _parse(
    table: Table, cells: pl.Series, missing_words: Collection[str]
) -> tuple[pl.Series, pl.Series]:
    """Return the values, null where there is no number, and which of the cells are missing."""
    if cells.dtype == pl.String:
        missing = cells.is_null()
        if missing_words:
            missing |= cells.str.to_lowercase().is_in([word.lower() for word in missing_words])
        return _from_text(table, cells.set(missing, None) if missing_words else cells), missing
    if cells.dtype.is_float() and cells.dtype != pl.Float64:
        # The float32 nearest to 0.9 stands for 0.9, and is written so in a CSV file.
        values = cells.cast(pl.String).cast(pl.Float64)
    elif cells.dtype.is_numeric() or cells.dtype in (pl.Boolean, pl.Null):
        values = cells.cast(pl.Float64)
    else:
        return pl.repeat(None, len(cells), dtype=pl.Float64, eager=True), cells.is_null()
    return values, values.is_nan().fill_null(True)


def _from_text(table: Table, cells: pl.Series) -> pl.Series:
    values = cells.cast(pl.Float64, strict=False)
    if values.null_count() == cells.null_count():
        first = cells.head(_ROWS_OF_EVIDENCE)
        if _mark_shown(first) == "." or not cells.str.contains(".", literal=True).any():
            return values
    cells = _tidy(cells)
    point, comma = cells.str.contains(_POINT), cells.str.contains(_COMMA)
    as_point = cells.str.replace_all("[, '’]", "").cast(pl.Float64, strict=False)
    as_comma = cells.str.replace_all("[. '’]", "").str.replace(",", ".", literal=True)
    # Only a cell such as 1,234 fits both styles. Its column decides, or else the other columns.
    mark = _mark_shown(cells) or decimal_mark(table)
    undecided = comma & cells.str.contains(",", literal=True) & (mark is None)
    return pl.select(
        pl.when(comma & (~point | (mark == ",")))
        .then(as_comma.cast(pl.Float64, strict=False))
        .when(point & ~undecided)
        .then(as_point)
        .otherwise(values)
    ).to_series()


def _tidy(cells: pl.Series) -> pl.Series:
    return (
        cells.str.replace_many(["−", "\xa0", "\u202f", "\u2009"], ["-", " ", " ", " "])
        .str.replace(r"^(-?)[$€£] ?| ?[$€£]$", "${1}")
        .str.replace(r" ?%$", "e-2")
    )


def _fits_both(cells: pl.Series) -> pl.Series:
    return cells.str.contains(r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$").fill_null(False)


def _mark_shown(cells: pl.Series) -> str | None:
    cells = cells.filter(cells.str.contains(r"\d"))
    point, comma = cells.str.contains(_POINT), cells.str.contains(_COMMA)
    shows_point, shows_comma = (point & ~comma).any(), (comma & ~point).any()
    return None if shows_point == shows_comma else "." if shows_point else ","
