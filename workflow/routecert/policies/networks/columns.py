"""Column-wise views of narrow sources, fitted on training cases: ramps and normal scores."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.special import ndtri, xlogy
from torch import Tensor, nn

from routecert.data.cases import Cases

# A wider source is taken for a signal or an embedding, in which no one column decides.
_MOST_NUMERIC_COLUMNS = 32
_MOST_COLUMNS = 128

_CELLS = 512
_LARGEST_SCORE = 3.5
# A step must raise the log-likelihood of the labels by this much, which chance seldom does.
_LEAST_EVIDENCE = 8.0
_SPLITS_IN_A_TREE = 48
_CASES_IN_A_TREE = 20_000

# Two neighbouring values of a column, between which the classes change.
Step = tuple[float, float]


def narrow_sources(cases: Cases) -> tuple[bool, ...]:
    """Return which sources are narrow. Yes-or-no columns, as of a category, count for less."""
    return tuple(
        block.shape[1] <= _MOST_COLUMNS
        and sum(len(np.unique(column)) > 2 for column in block[present].T) <= _MOST_NUMERIC_COLUMNS
        for block, present in zip(cases.blocks, cases.available.T, strict=True)
    )


def jittered(blocks: Sequence[Tensor], narrow: Sequence[bool], deviation: float) -> list[Tensor]:
    """Add noise to the wide blocks. In a narrow one it would blur the thresholds that matter."""
    return [
        block if exact or not deviation else block + deviation * torch.randn_like(block)
        for block, exact in zip(blocks, narrow, strict=True)
    ]


class Ramps(nn.Module):
    """Each column as ramps from 0 to 1, so that a linear layer can draw a sharp threshold.

    This is the piecewise linear encoding of Gorishniy, Rubachev and Babenko (2022). Half of the
    ramps join quantiles. The others are steps, where a decision tree would split.
    """

    starts: Tensor
    slopes: Tensor

    def __init__(self, width: int, bins: int) -> None:
        super().__init__()
        self.bins = bins
        self.register_buffer("starts", torch.zeros(width, 2 * bins))
        self.register_buffer("slopes", torch.zeros(width, 2 * bins))

    def adapt(self, block: NDArray[np.float32], steps: Sequence[Sequence[Step]]) -> None:
        """Place the ramps, given each column's steps. Those that a column cannot use stay flat."""
        for column, values in enumerate(block.T):
            if len(np.unique(values)) <= 2:
                continue
            knots = np.unique(np.quantile(values, np.linspace(0, 1, self.bins + 1)))
            for position, (low, high) in enumerate([*pairwise(knots), *steps[column][: self.bins]]):
                self.starts[column, position] = float(low)
                self.slopes[column, position] = 1 / max(float(high - low), 1e-6)

    def forward(self, block: Tensor) -> Tensor:
        return ((block[:, :, None] - self.starts) * self.slopes).clamp(0, 1).flatten(1)


class _Split(NamedTuple):
    evidence: float
    column: int
    step: Step
    rows: NDArray[np.intp]


def tree_steps(table: NDArray[np.float32], labels: NDArray[np.int64]) -> list[list[Step]]:
    """Return, for each column, where a decision tree that is grown best first splits it."""
    indicators = np.eye(labels.max(initial=0) + 1)[labels]

    def best_split(rows: NDArray[np.intp]) -> _Split:
        best = _Split(0.0, 0, (0.0, 0.0), rows)
        whole = indicators[rows].sum(axis=0)
        for column, values in enumerate(table[rows].T):
            order = values.argsort(kind="stable")
            cuts = np.flatnonzero(np.diff(values[order]))
            below = indicators[rows[order]].cumsum(axis=0)[cuts]
            gains = _likelihood(below) + _likelihood(whole - below) - _likelihood(whole)
            if gains.max(initial=0) > best.evidence:
                low, high = values[order[cuts[gains.argmax()] + np.arange(2)]].tolist()
                best = _Split(float(gains.max()), column, (low, high), rows)
        return best

    steps: list[list[Step]] = [[] for _ in range(table.shape[1])]
    leaves = [best_split(np.arange(0, len(table), 1 + len(table) // _CASES_IN_A_TREE))]
    for _ in range(_SPLITS_IN_A_TREE):
        leaves.sort(key=lambda split: split.evidence)
        evidence, column, step, rows = leaves.pop()
        if evidence < _LEAST_EVIDENCE:
            break
        steps[column].append(step)
        left = table[rows, column] <= step[0]
        leaves += [best_split(rows[left]), best_split(rows[~left])]
    return steps


def _likelihood(counts: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the log-likelihood of class counts, on the last axis, under their own frequencies."""
    total = counts.sum(axis=-1)
    return np.asarray(xlogy(counts, counts).sum(axis=-1) - xlogy(total, total))


class NormalScores(nn.Module):
    """A map from each column to the normal quantile of its rank, and back.

    Cell i of the tables holds the training value whose score is nearest to the i-th point of an
    even grid, and that value's own score. Both directions interpolate, so both are continuous.
    """

    values: Tensor
    scores: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.register_buffer("values", torch.zeros(width, _CELLS))
        self.register_buffer("scores", torch.zeros(width, _CELLS))

    def adapt(self, block: NDArray[np.float32]) -> None:
        grid = np.linspace(-_LARGEST_SCORE, _LARGEST_SCORE, _CELLS)
        for column, values in enumerate(block.T if len(block) else ()):
            distinct, counts = np.unique(values, return_counts=True)
            scores = ndtri((counts.cumsum() - counts / 2) / len(values))
            nearest = np.searchsorted((scores[1:] + scores[:-1]) / 2, grid)
            self.values[column] = torch.tensor(distinct[nearest])
            self.scores[column] = torch.tensor(scores[nearest])

    def forward(self, block: Tensor) -> Tensor:
        columns = block.T.contiguous()
        upper = torch.searchsorted(self.values, columns).clamp(1, _CELLS - 1)
        low, high = self.values.gather(1, upper - 1), self.values.gather(1, upper)
        share = ((columns - low) / (high - low).clamp(min=1e-12)).clamp(0, 1)
        return _between(self.scores, upper - 1, share).T

    def inverse(self, scores: Tensor) -> Tensor:
        place = (scores.T + _LARGEST_SCORE) * ((_CELLS - 1) / (2 * _LARGEST_SCORE))
        place = place.clamp(0, _CELLS - 1)
        lower = place.long().clamp(0, _CELLS - 2)
        return _between(self.values, lower, place - lower).T


def _between(table: Tensor, lower: Tensor, share: Tensor) -> Tensor:
    low = table.gather(1, lower)
    return low + share * (table.gather(1, lower + 1) - low)
