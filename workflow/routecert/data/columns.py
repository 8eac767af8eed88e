"""How one column of a table becomes features.

Encoding is look-up and interpolation alone, cell by cell, so that a live case gets the same bits
as it would in a table of any length.
"""

import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from routecert.base.arrays import Flags, Floats
from routecert.base.errors import RouteCertWarning
from routecert.data.cells import as_numbers, read_names, read_numbers, read_yes_no
from routecert.data.limits import Limits
from routecert.data.stored import Stored
from routecert.tables.table import Table, quoted

# The features of each row, which rows have a gap, and which are outside the limits.
Features = tuple[Floats, Flags, Flags]

_FEWEST_UNKNOWN_TO_WARN = 10


class NumberColumn(Stored):
    """One feature: the line through the points (knot, score), level beyond its two ends."""

    kind: Literal["number", "skewed", "yes/no"]
    name: str
    knots: tuple[float, ...] = Field(min_length=1)
    scores: tuple[float, ...]
    marks_gaps: bool = False
    limits: Limits | None = None

    @model_validator(mode="after")
    def _is_a_function(self) -> Self:
        if len(self.knots) != len(self.scores) or any(a >= b for a, b in pairwise(self.knots)):
            raise ValueError("knots must rise, and each must have one score")
        return self

    @property
    def width(self) -> int:
        return 1 + self.marks_gaps

    def encode(self, table: Table, missing: Sequence[str]) -> Features:
        read = read_yes_no if self.kind == "yes/no" else read_numbers
        values = read(table, self.name, missing)
        gaps = np.isnan(values)
        scores = np.where(gaps, 0.0, np.interp(values, self.knots, self.scores))
        wild = self.limits.exceeded(values) if self.limits else np.zeros_like(gaps)
        return np.column_stack([scores, gaps] if self.marks_gaps else [scores]), gaps, wild

    def encode_plain(self, cell: object, missing: Sequence[str]) -> list[float] | None:
        """Return what `encode` gives for a number within the limits, or else None."""
        cell = cell.item() if isinstance(cell, np.generic) else cell
        if not (isinstance(cell, int | float) and self.limits) or cell in as_numbers(missing):
            return None
        if not self.limits.low[0] <= cell <= self.limits.high[0]:
            return None
        return [float(np.interp(cell, self.knots, self.scores)), *[0.0] * self.marks_gaps]


class CategoryColumn(Stored):
    """One indicator for each level. A rare or unseen category sets none of them.

    A value that matches no level exactly takes the first that it matches but for capitals.
    """

    kind: Literal["category"] = "category"
    name: str
    levels: tuple[str, ...] = Field(min_length=1)
    marks_gaps: bool = False

    @property
    def width(self) -> int:
        return len(self.levels) + self.marks_gaps

    def encode(self, table: Table, missing: Sequence[str]) -> Features:
        found = read_names(table, self.name, missing)
        positions = {value: self._position(value) for value in found.drop_nulls().unique()}
        codes = found.replace_strict(positions, default=-1, return_dtype=pl.Int64).to_numpy()
        indicators = (codes[:, None] == np.arange(len(self.levels))).astype(np.float64)
        gaps = found.is_null().to_numpy()
        self._warn_if_mostly_unknown(table, found.filter(~gaps & (codes < 0)), (~gaps).sum())
        features = np.column_stack([indicators, gaps]) if self.marks_gaps else indicators
        return features, gaps, np.zeros_like(gaps)

    def encode_plain(self, cell: object, missing: Sequence[str]) -> list[float] | None:
        """Return what `encode` gives for a level as it is spelt here, or else None."""
        if not isinstance(cell, str) or cell not in self.levels:
            return None
        return [float(cell == level) for level in self.levels] + [0.0] * self.marks_gaps

    def _position(self, value: str) -> int:
        if value in self.levels:
            return self.levels.index(value)
        folded = [level.casefold() for level in self.levels]
        return folded.index(value.casefold()) if value.casefold() in folded else -1

    def _warn_if_mostly_unknown(self, table: Table, unknown: pl.Series, filled: int) -> None:
        if len(unknown) >= max(_FEWEST_UNKNOWN_TO_WARN, filled / 2):
            warnings.warn(
                f"{table.name}: {len(unknown):,} of {filled:,} values of {self.name}, such as "
                f"{quoted(unknown[0])}, were rare or unseen in training, and tell the models "
                f"nothing. Known values include {', '.join(map(quoted, self.levels[:3]))}.",
                RouteCertWarning,
                stacklevel=2,
            )


Column = NumberColumn | CategoryColumn
