"""Forks: what a case holds chooses what it buys next."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from routecert.base.arrays import Block, Floats, Integers
from routecert.base.stored import Record
from routecert.data.columns import CategoryColumn, NumberColumn
from routecert.data.encoding import Encoding
from routecert.data.sources import ColumnsSource
from routecert.policies.planned.models.model import Sources

MOST_BRANCHES = 5
MOST_COLUMNS_ASKED = 24
# The normal score by which another source must beat the usual one, at some level of a question.
CONVINCING = 3.5
FEWEST_AT_A_LEVEL = 30


class Question(Record):
    """Sorts cases into levels, by the answer so far or by one column of a source.

    Attributes:
        subject, levels: The words for what is asked, and for each level.
        first: The column's first feature in its source's block.
        cuts: For a number, the encoded values between the levels.
    """

    kind: Literal["answer", "number", "category"]
    subject: str
    levels: tuple[str, ...]
    source: int = 0
    first: int = 0
    cuts: tuple[float, ...] = ()

    def column_levels(self, blocks: Sequence[Block]) -> Integers:
        features = blocks[self.source][:, self.first :]
        if self.kind == "number":
            return np.searchsorted(self.cuts, features[:, 0])
        indicators = features[:, : len(self.levels) - 1]
        return np.where(indicators.any(axis=1), indicators.argmax(axis=1), len(self.levels) - 1)


class Fork(Record):
    """Once `after` is held, a case buys the source that `branches` names for its level."""

    after: Sources
    question: Question
    branches: tuple[int, ...]


@dataclass(frozen=True)
class Split:
    """A source for each level, and how many times the best single source's worth that brings."""

    branches: tuple[int, ...]
    advantage: float


def answer_question(classes: Sequence[str]) -> Question:
    return Question(kind="answer", subject="the answer so far", levels=tuple(classes))


def column_questions(encoding: Encoding, blocks: Sequence[Block]) -> Iterator[Question]:
    """Yield a question for each column of the sources that have few."""
    for at, source in enumerate(encoding.sources):
        if not isinstance(source, ColumnsSource) or len(source.columns) > MOST_COLUMNS_ASKED:
            continue
        first = 0
        for column in source.columns:
            place = {"subject": column.name, "source": at, "first": first}
            if isinstance(column, CategoryColumn):
                yield Question(kind="category", levels=(*column.levels, "anything else"), **place)
            elif isinstance(column, NumberColumn) and (cuts := _cuts(blocks[at][:, first])):
                yield Question(kind="number", levels=_ranges(column, cuts), cuts=cuts, **place)
            first += column.width


def best_split(worth: Mapping[int, Floats], levels: Integers, count: int) -> Split | None:
    """Return the best source for each level, if some level clearly wants another than the rest.

    `worth` has each source's gain for its price, case by case.
    """
    sources, values = list(worth), np.array(list(worth.values()), np.float32)
    members = (levels[:, None] == np.arange(count)).astype(np.float32)
    usual = int(values.sum(axis=1).argmax())
    beyond = values - values[usual]
    sums = beyond @ members
    scores = sums / np.sqrt(beyond**2 @ members + 1e-12)
    scores[:, members.sum(axis=0) < FEWEST_AT_A_LEVEL] = 0
    winners = np.where(scores > CONVINCING, sums, 0)
    won = np.bincount(winners.argmax(axis=0), winners.max(axis=0), len(sources))
    others = [at for at in np.argsort(-won, kind="stable")[: MOST_BRANCHES - 1] if won[at] > 0]
    if not others:
        return None
    kept = [usual, *others]
    chosen = np.array(kept)[sums[kept].argmax(axis=0)]
    alone = max(float(values[usual].sum()), 1e-9)
    advantage = 1 + float(sums[chosen, np.arange(count)].sum()) / alone
    return Split(tuple(sources[at] for at in chosen), advantage)


def _cuts(values: Block) -> tuple[float, ...]:
    """Cut midway between values: at every one if they are few, or else at quantiles."""
    distinct, parts = np.unique(values).astype(np.float64), 8 if values.size >= 2000 else 4
    below = np.arange(distinct.size - 1)
    if distinct.size > 8:
        quantiles = np.quantile(values, np.arange(1, parts) / parts, method="lower")
        below = np.unique(np.searchsorted(distinct, quantiles).clip(max=distinct.size - 2))
    return tuple(((distinct[below] + distinct[below + 1]) / 2).tolist())


def _ranges(column: NumberColumn, cuts: Sequence[float]) -> tuple[str, ...]:
    if column.kind == "yes/no" and len(cuts) == 1:
        return "0 or no", "1 or yes"
    ends = [f"{value:.6g}" for value in np.interp(cuts, column.scores, column.knots)]
    between = (f"{low} to {high}" for low, high in pairwise(ends))
    return f"up to {ends[0]}", *between, f"above {ends[-1]}"
