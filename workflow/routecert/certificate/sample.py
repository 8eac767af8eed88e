"""A route log as arrays, and the random splits of it."""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from routecert.base.arrays import Flags, Floats, Integers
from routecert.base.errors import InputError
from routecert.certificate.cells import CellMap
from routecert.logs.log import RouteLog


@dataclass(frozen=True)
class Sample:
    """The rows of some cases, case by case and step by step.

    `pattern` indexes `patterns`, `prediction` and `target` index `classes`, and the columns of
    `probabilities` go by `probability_classes`. `last` marks the row that ends each case.
    """

    patterns: tuple[str, ...]
    classes: tuple[str, ...]
    pattern: Integers
    prediction: Integers
    confidence: Floats
    last: Flags
    target: Integers
    cost: Floats | None = None
    probability_classes: tuple[str, ...] = ()
    probabilities: Floats | None = None

    @classmethod
    def of(
        cls, log: RouteLog, target: str | None, *, paths: bool, classes: tuple[str, ...] = ()
    ) -> Self:
        """Take a log's paths or its last rows, with the probabilities of `classes`."""
        table = log.table if paths else log.terminal
        for name in classes:
            if name not in log.probability_classes:
                raise InputError(
                    f"{log.name}: no column p_{name}. Prediction sets need the probability of "
                    "every class."
                )
            log.require(f"p_{name}", "for prediction sets")
        last = np.ones(table.height, bool)
        if paths:
            last[:-1] = table["step"].to_numpy()[1:] == 0
        columns = [f"p_{name}" for name in classes]
        return cls(
            patterns=log.patterns,
            classes=log.classes,
            pattern=_codes(table["pattern"]),
            prediction=_codes(table["prediction"]),
            confidence=table["confidence"].to_numpy(),
            last=last,
            target=_codes(table[target or "prediction"]),
            cost=table["cost"].to_numpy() if log.has("cost") else None,
            probability_classes=classes,
            probabilities=table.select(columns).to_numpy() if classes else None,
        )

    @cached_property
    def cases(self) -> int:
        return int(np.count_nonzero(self.last))

    @cached_property
    def wrong(self) -> Flags:
        return np.not_equal(self.prediction, self.target)

    @cached_property
    def case(self) -> Integers:
        """The position of each row's case."""
        return np.cumsum(self.last) - self.last

    @cached_property
    def step(self) -> Integers:
        first = np.flatnonzero(np.roll(self.last, 1))
        return np.arange(self.last.size) - first[self.case]

    def keep(self, cases: Flags) -> Self:
        """Return the sample of the marked cases."""
        return self.take(cases if self.cases == self.last.size else cases[self.case])

    def take(self, rows: Flags | Integers) -> Self:
        """Return the sample of these rows, which must be whole paths."""
        arrays: dict[str, Any] = {
            name: value[rows]
            for name in self.__dataclass_fields__
            if isinstance(value := getattr(self, name), np.ndarray)
        }
        return replace(self, **arrays)

    def carve(self, cases: int, rng: np.random.Generator) -> tuple[Self, Self]:
        """Return a random part of this many cases, and the rest."""
        carved = random_part(self.cases, cases, rng)
        return self.keep(carved), self.keep(~carved)

    def cell_codes(self, cells: CellMap) -> tuple[tuple[str, ...], Integers]:
        """Return the names of the cells in order, and the index among them of each pattern."""
        of_pattern = [cells.cell_of(pattern) for pattern in self.patterns]
        index = {name: code for code, name in enumerate(sorted(set(of_pattern)))}
        kind = np.min_scalar_type(len(index))
        return tuple(index), np.array([index[name] for name in of_pattern], dtype=kind)

    def rows_by_cell(self, cells: CellMap) -> dict[str, Integers]:
        """Return the rows of each cell that has any."""
        names, codes = self.cell_codes(cells)
        groups = group_positions(codes[self.pattern], len(names))
        return {name: rows for name, rows in zip(names, groups, strict=True) if rows.size}


def group_positions(codes: Integers, groups: int) -> list[Integers]:
    """Return the positions at which each code occurs."""
    ends = np.cumsum(np.bincount(codes, minlength=groups))
    return np.split(np.argsort(codes, kind="stable"), ends[:-1])


def split_generator(wrong: Flags, seed: int, purpose: int = 0) -> np.random.Generator:
    """Return the generator for splitting these cases.

    Over seeds every split is as likely, whatever the cases. But most users keep one seed, which
    would carve the same places from every log, and in a file that was sorted before it was numbered
    the places tell which cases are wrong. So a checksum of the errors enters too.
    """
    return np.random.default_rng([seed, purpose, zlib.crc32(np.packbits(wrong).tobytes())])


def random_part(total: int, size: int, rng: np.random.Generator) -> Flags:
    """Mark `size` of `total` positions, every such choice being as likely."""
    marked = np.zeros(total, bool)
    marked[rng.choice(total, size, replace=False, shuffle=False)] = True
    return marked


def one_case_a_unit(log: RouteLog, rng: np.random.Generator) -> Flags:
    """Mark one random case of each unit."""
    order = rng.permutation(log.cases)
    marked = np.zeros(log.cases, bool)
    marked[order] = log.terminal["unit"].gather(order).is_first_distinct().to_numpy()
    return marked


def _codes(column: pl.Series) -> Integers:
    return column.to_physical().to_numpy()
