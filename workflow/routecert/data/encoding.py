"""From raw sources to the blocks that models read: for a whole table, or for one live source."""

import json
import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat, PositiveInt, ValidationError, model_validator

from routecert.base.arrays import Block, Flags
from routecert.base.errors import InputError
from routecert.base.outputs import write_text
from routecert.base.versions import require_readable
from routecert.data.columns import Column, Stored
from routecert.tables.reader import read_table
from routecert.tables.table import Table

FORMAT_VERSION = 1

# A standardised value is held within this many deviations, so that one wild cell cannot swamp a
# model, and no finite number overflows float32.
LARGEST_SCORE = 8.0


_ROW = "row of a live source"


class _LiveCells(Table):
    """The one row of a live source, which messages need not number."""

    def place(self, index: int) -> str:
        return self.name


class ColumnsSource(Stored):
    """A source made of columns of a table."""

    kind: Literal["columns"] = "columns"
    name: str
    columns: tuple[Annotated[Column, Field(discriminator="kind")], ...] = Field(min_length=1)

    @property
    def width(self) -> int:
        return sum(column.width for column in self.columns)

    def encode(self, table: Table, missing: Sequence[str]) -> tuple[Block, Flags]:
        """Return each row's block, and which of its cells are gaps."""
        block = np.empty((table.height, self.width), dtype=np.float32)
        gaps = np.empty((table.height, len(self.columns)), dtype=np.bool_)
        start = 0
        for position, column in enumerate(self.columns):
            features, gaps[:, position] = column.encode(table, missing)
            block[:, start : start + column.width] = features
            start += column.width
        block[gaps.all(axis=1)] = 0
        return block, gaps

    def encode_one(self, value: object, missing: Sequence[str]) -> tuple[Block, Flags]:
        """Encode a mapping from each of the source's columns to one cell."""
        expected = [column.name for column in self.columns]
        listed = ", ".join(expected[:8]) + (", ..." if len(expected) > 8 else "")
        if not isinstance(value, Mapping):
            raise InputError(
                f"source {self.name}: got {type(value).__name__}. "
                f"Give a mapping from its columns ({listed}) to their values."
            )
        cells = [self._cell(str(column), cell) for column, cell in value.items()]
        # The extra column keeps a source with nothing but gaps from being skipped as a blank row.
        frame = pl.DataFrame(cells).with_row_index(_ROW)
        read = read_table(frame, name=f"source {self.name}")
        table = _LiveCells(read.name, read.frame.drop(_ROW), read.rows, read.repeated)
        found = {name: table.find(name) for name in expected}
        for column in table.columns:
            if column not in found.values():
                raise InputError(f'source {self.name} has no column "{column}". It has {listed}.')
        for name in expected:
            if found[name] is None:
                raise InputError(f'source {self.name}: "{name}" is missing. Give None for a gap.')
        return self.encode(table, missing)

    def _cell(self, column: str, cell: object) -> pl.Series:
        cell = cell.item() if isinstance(cell, np.generic) else cell
        cell = float(cell) if isinstance(cell, Decimal) else cell
        if cell is None or (isinstance(cell, float) and math.isnan(cell)):
            return pl.Series(column, [None], pl.String)
        if not isinstance(cell, str | int | float):
            raise InputError(
                f"source {self.name}: {column} is of type {type(cell).__name__}. "
                "Give one number, text, True or False, or None for a gap."
            )
        return pl.Series(column, [cell])


class ArraySource(Stored):
    """A source that is an array of one shape, in which NaN is a gap. Its block is flat, row-major.

    Each entry is standardised by its `center` and `scale`. Without them it passes unchanged.
    """

    kind: Literal["array"] = "array"
    name: str
    shape: tuple[PositiveInt, ...]
    center: tuple[float, ...] | None = None
    scale: tuple[PositiveFloat, ...] | None = None

    @model_validator(mode="after")
    def _statistics_fit_the_shape(self) -> Self:
        sizes = {None if part is None else len(part) for part in (self.center, self.scale)}
        if sizes not in ({None}, {self.width}):
            raise ValueError("center and scale must both have one number for each entry")
        return self

    @property
    def width(self) -> int:
        return math.prod(self.shape)

    def encode(self, arrays: NDArray[Any]) -> tuple[Block, Flags]:
        """Return the block of each case along the first axis, and which entries are gaps."""
        if arrays.dtype.kind not in "biuf":
            raise InputError(
                f"source {self.name}: the array must hold numbers, not {arrays.dtype}."
            )
        if arrays.shape[1:] != self.shape:
            raise InputError(
                f"source {self.name}: a case has shape {arrays.shape[1:]}, not {self.shape}."
            )
        values = arrays.reshape(len(arrays), self.width)
        wild = (np.abs(values, dtype=np.float64) > np.finfo(np.float32).max).any(axis=1)
        if wild.any():
            case = f", case {wild.argmax() + 1}" if len(values) > 1 else ""
            raise InputError(
                f"source {self.name}{case}: a value is infinite or beyond float32. "
                "Give a finite number, or NaN for a gap."
            )
        gaps = np.isnan(values)
        if self.center is not None and self.scale is not None:
            values = (values - np.array(self.center)) / np.array(self.scale)
            values = values.clip(-LARGEST_SCORE, LARGEST_SCORE)
        return np.where(gaps, 0, values).astype(np.float32), gaps

    def encode_one(self, value: object, missing: Sequence[str]) -> tuple[Block, Flags]:
        """Encode one case's array."""
        try:
            array = np.asarray(value)
        except ValueError as error:
            raise InputError(f"source {self.name}: give an array of shape {self.shape}.") from error
        return self.encode(array[None])


Source = ColumnsSource | ArraySource


class Encoding(Stored):
    """Everything that was learnt from the training cases about how to read a source."""

    format_version: int = FORMAT_VERSION
    sources: tuple[Annotated[Source, Field(discriminator="kind")], ...]
    missing: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(source.name for source in self.sources)

    @property
    def widths(self) -> tuple[int, ...]:
        return tuple(source.width for source in self.sources)

    def source(self, name: str) -> Source:
        if name not in self.names:
            raise InputError(
                f'there is no source "{name}". The sources are {", ".join(self.names)}.'
            )
        return self.sources[self.names.index(name)]

    def encode_source(self, name: str, value: object) -> Block | None:
        """Return the block of one live source, or None where it is unavailable.

        `value` maps the source's columns to their cells, or is its array. The source is unavailable
        if `value` is None or an empty mapping, or holds nothing but gaps.
        """
        source = self.source(name)
        if value is None or (isinstance(value, Mapping) and not value):
            return None
        blocks, gaps = source.encode_one(value, self.missing)
        return None if gaps.all() else blocks.reshape(source.width)

    def encode_cases(
        self, raw: Table | Mapping[str, NDArray[Any]]
    ) -> tuple[tuple[Block, ...], Flags]:
        """Return every source's blocks, and for each case and source whether it is available."""
        blocks, gaps = zip(*(self._encode(name, raw) for name in self.names), strict=True)
        if len({len(block) for block in blocks}) > 1:
            counts = ", ".join(f"{n} {len(b)}" for n, b in zip(self.names, blocks, strict=True))
            raise InputError(f"the arrays hold different numbers of cases: {counts}.")
        return blocks, np.column_stack([~cells.all(axis=1) for cells in gaps])

    def _encode(self, name: str, raw: Table | Mapping[str, NDArray[Any]]) -> tuple[Block, Flags]:
        """Return one source's block for each case, and which of its raw cells are gaps."""
        source = self.source(name)
        if isinstance(source, ColumnsSource):
            if not isinstance(raw, Table):
                raise InputError(f"source {name} is made of columns, so it needs a table.")
            return source.encode(raw, self.missing)
        if isinstance(raw, Table) or name not in raw:
            raise InputError(f"source {name} needs an array of that name, of shape {source.shape}.")
        return source.encode(raw[name])

    def save(self, path: Path) -> None:
        write_text(path, self.model_dump_json() + "\n")

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            stored = json.loads(path.read_bytes())
            require_readable(stored["format_version"], FORMAT_VERSION, f"{path}: an encoding")
            return cls.model_validate(stored)
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
        except (ValidationError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged, or is not an encoding of RouteCert.") from error
