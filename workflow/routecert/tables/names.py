"""Reading columns of names: classes, categories, patterns and ids."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from decimal import Decimal

import polars as pl

from routecert.base.errors import InputError, RouteCertWarning
from routecert.tables.numbers import decimal_mark
from routecert.tables.table import Table, quoted

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
# Leading zeros, as in 007, mark a code and not a number. R writes 100000 as 1e+05.
_WHOLE = r"([+-]?(?:0|[1-9][0-9]*))(?:\.0+)?"
_EXPONENT = r"[+-]?[0-9](?:\.[0-9]+)?e\+[0-9]{2}"
_OFTEN_MISSING = {"na", "n/a", "#n/a", "nan", "null", "<na>"}


def name_of(value: object) -> str:
    """Return the one spelling of a name: 1, 1.0 and "1" are "1", and TRUE is "true"."""
    text = unicodedata.normalize("NFC", str(value).strip())
    number = text.replace("−", "-")
    if whole := re.fullmatch(_WHOLE, number):
        return "0" if whole[1] == "-0" else whole[1].removeprefix("+")
    if re.fullmatch(_EXPONENT, number) and (exact := Decimal(number)) == int(exact):
        return str(int(exact))
    return text.lower() if text.lower() in ("true", "false") else text


def in_order(names: Iterable[str]) -> list[str]:
    """Return the distinct names, in numeric order if all are integers."""
    distinct = set(names)
    return sorted(distinct, key=int) if _all_integers(distinct) else sorted(distinct)


def as_given(column: pl.Series, among: Iterable[str]) -> pl.Series:
    """Return names as integers if all those that they are `among` are integers, else as text."""
    text = column.cast(pl.String)
    return text.cast(pl.Int64) if _all_integers(among) else text


def names(table: Table, column: str, *, missing_ok: bool = False) -> pl.Series:
    """Return a column of classes or categories as text, each in its one spelling."""
    return name_codes(table, column, missing_ok=missing_ok).cast(pl.String)


def name_codes(
    table: Table, column: str, *, missing_ok: bool = False, limit: int | None = None
) -> pl.Series:
    """Return what `names` does as an Enum, refusing more than `limit` different names."""
    cells = _cells(table, column, missing_ok)
    distinct = cells.unique().drop_nulls()
    if limit is not None and len(distinct) > limit:
        raise InputError(
            f"{table.name}: {column} has {len(distinct):,} different values, and the limit is "
            f"{limit:,}. Is it the right column?"
        )
    written = distinct.cast(pl.String)
    spellings = dict(zip(written, map(name_of, _without_commas(table, written)), strict=True))
    _warn_of_doubtful(table, cells, spellings)
    spelled = pl.Series(column, spellings.values(), pl.Enum(in_order(spellings.values())))
    if cells.dtype == pl.String:
        return spelled.gather(cells.cast(pl.Enum(written)).to_physical())
    if distinct.is_empty():
        return spelled.extend_constant(None, len(cells))
    return cells.replace_strict(distinct, spelled, return_dtype=spelled.dtype).alias(column)


def identifiers(table: Table, column: str) -> pl.Series:
    """Return a column of ids, as Int64 if all are integers. Each is spelled as by `name_of`."""
    cells = _cells(table, column, missing_ok=False).alias(column)
    if not cells.dtype.is_integer():
        cells = cells.cast(pl.String)
        if not _are_integers(cells):
            cells = _respelled(table, cells)
            if not _are_integers(cells):
                if (cells == "NA").any():
                    _warn_of_doubtful(table, cells, {"NA": "NA"})
                return cells
    integers = cells.cast(pl.Int64, strict=False)
    return cells.cast(pl.String) if integers.has_nulls() else integers


def _all_integers(names: Iterable[str]) -> bool:
    return all(_INTEGER.fullmatch(name) for name in names)


def _are_integers(text: pl.Series) -> bool:
    return bool(text.str.contains(r"^(?:0|-?[1-9][0-9]*)$").all())


def _respelled(table: Table, text: pl.Series) -> pl.Series:
    text = _without_commas(table, text).str.replace(r"^([1-9][0-9]*)\.0+$", "${1}")
    unusual = text.str.contains(r"[^ -~]|^[+-]|^0\.0+$|e\+|^(?i:true|false)$").arg_true()
    if unusual.is_empty():
        return text
    return text.scatter(unusual, [name_of(cell) for cell in text.gather(unusual)])


def _without_commas(table: Table, text: pl.Series) -> pl.Series:
    """Write 1,0 as 1.0 where the table's numbers have decimal commas."""
    if text.str.contains(",", literal=True).any() and decimal_mark(table) == ",":
        return text.str.replace(r"^([+\-−]?[0-9]+),([0-9]+)$", "${1}.${2}")
    return text


def _cells(table: Table, column: str, missing_ok: bool) -> pl.Series:
    cells = table.column(column)
    if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Object, pl.Duration):
        raise InputError(f"{table.name}: {column} holds {cells.dtype}, not text or integers.")
    if cells.dtype.is_float():
        cells = cells.fill_nan(None)
    if cells.has_nulls() and not missing_ok:
        place = table.place(cells.is_null().arg_true()[0])
        raise InputError(f"{place}: {column} is empty. Every row needs one.")
    return cells


def _warn_of_doubtful(table: Table, cells: pl.Series, spellings: dict[str, str]) -> None:
    def warn(written: str, doubt: str) -> None:
        place = table.place((cells.cast(pl.String) == written).arg_true()[0])
        message = f"{place}: {cells.name} {quoted(written)} {doubt}"
        warnings.warn(message, RouteCertWarning, stacklevel=2)

    first_spelling: dict[str, str] = {}
    doubted = False
    for written, name in sorted(spellings.items()):
        if name.lower() in _OFTEN_MISSING:
            warn(written, "is read as a name like any other. Only an empty cell is missing.")
        alike = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        other = first_spelling.setdefault(alike, written)
        if other != written and not doubted:
            doubted = True
            same = spellings[other] == name
            warn(written, f"is read as {'the same as' if same else 'other than'} {quoted(other)}.")
