"""Giving nested fields dotted names, such as `scores.logprob` and `answers.0`."""

import re
from collections.abc import Collection, Iterable

import polars as pl

from routecert.base.errors import InputError
from routecert.tables.table import Table, fold

_MOST_FIELDS = 200
_DEEPEST = 4
_POSITION = re.compile(r"[0-9]{1,9}")


def opened(header: str, keys: Collection[str], expected: Collection[str]) -> list[str]:
    """Return the keys of an object that become columns: all of a small one, or those asked for."""
    if len(keys) <= _MOST_FIELDS and header.count(".") < _DEEPEST:
        return list(keys)
    asked = _asked(header, expected)
    return [key for key in keys if fold(key) in asked]


def positions(header: str, expected: Collection[str]) -> list[int]:
    """Return the positions in a list that are asked for, from 0."""
    return sorted(int(step) for step in _asked(header, expected) if _POSITION.fullmatch(step))


def flattened(columns: Iterable[pl.Series], expected: Collection[str]) -> list[pl.Series]:
    """Return the columns with their fields in the place of structs, and beside lists."""
    flat = []
    for column in columns:
        header, inner = column.name, {}
        if isinstance(column.dtype, pl.Struct):
            keys = opened(header, column.struct.fields, expected)
            fields = {field.name: field for field in column.struct.unnest()} if keys else {}
            inner = {key: fields[key] for key in keys}
        elif isinstance(column.dtype, pl.List | pl.Array):
            for position in positions(header, expected):
                items = column.arr.to_list() if column.dtype == pl.Array else column
                inner[str(position)] = items.list.get(position, null_on_oob=True)
        if not inner or column.dtype != pl.Struct:
            flat.append(column)
        flat += flattened(
            (cells.alias(f"{header}.{key}") for key, cells in inner.items()), expected
        )
    return flat


def require_flat(table: Table, cells: pl.Series) -> None:
    """Refuse a column that has more than one value in a cell."""
    if cells.dtype.is_nested():
        raise InputError(
            f"{table.name}: {cells.name} holds lists or objects, not one value a row. Name what "
            f"you mean inside it with a dot, as {cells.name}.0 for the first of a list."
        )


def _asked(header: str, expected: Collection[str]) -> set[str]:
    start = f"{fold(header)}."
    inside = (fold(name) for name in expected if "." in name)
    return {name.removeprefix(start).split(".")[0] for name in inside if name.startswith(start)}
