"""Turn blocks into the network's inputs: scaled columns, and ramps that resolve thresholds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from routecert.base.arrays import Reals

_LARGEST_SCORE = 5.0
_RAMPS_IN_ALL = 576
_RAMPS_IN_A_SOURCE = 96
_RAMPS_IN_A_COLUMN = 16
_SUMMARY_WIDTH = 8
_SPLIT_DEPTH = 2


@dataclass(frozen=True)
class Expansion:
    """The inputs made from one source. Each is a column, clipped, less a centre, times a gain.

    An input that is clipped far out is a standard score. One clipped to a short interval is a ramp.

    Attributes:
        axes: The inputs' leading principal axes, shape (input, axis).
    """

    columns: NDArray[np.int64]
    low: Reals
    high: Reals
    centre: Reals
    gain: Reals
    axes: Reals

    def __call__(self, block: Reals) -> Reals:
        inputs = np.clip(block[:, self.columns], self.low, self.high)
        inputs -= self.centre
        inputs *= self.gain
        return inputs

    @classmethod
    def fit(cls, block: Reals, labels: NDArray[np.int64], sources: int) -> Self:
        """Fit to the training cases that have the source, which is one of so many `sources`."""
        if not len(block):
            block, labels = np.zeros((1, block.shape[1])), np.zeros(1, np.int64)
        block = block.astype(np.float64)
        mean, reach = block.mean(axis=0), _LARGEST_SCORE * block.std(axis=0)
        bounds = [*zip(range(block.shape[1]), mean - reach, mean + reach, strict=True)]
        bounds += _ramps(block, labels, min(_RAMPS_IN_A_SOURCE, _RAMPS_IN_ALL // sources))
        columns, low, high = (np.array(values) for values in zip(*bounds, strict=True))
        clipped = np.clip(block[:, columns], low, high)
        centre = clipped.mean(axis=0)
        # Without the root of the width, a wide source would drown the narrow ones.
        spread = np.maximum(clipped.std(axis=0), (high - low) / (2 * _LARGEST_SCORE))
        spread *= len(columns) ** 0.25
        gain = np.divide(1, spread, out=np.zeros_like(spread), where=high > low)
        return cls(columns, low, high, centre, gain, _axes((clipped - centre) * gain))


def _ramps(
    block: Reals, labels: NDArray[np.int64], most: int
) -> Sequence[tuple[int, float, float]]:
    ordered = np.sort(block, axis=0)
    graded = np.flatnonzero((ordered[1:] > ordered[:-1]).sum(axis=0) > 1).tolist()
    count = min(_RAMPS_IN_A_COLUMN, most // max(len(graded), 1), len(block) // 50)
    if count < 4:
        return []
    # Classes weigh the same, so that knots are dense where a rare class lives.
    weights = 1 / (np.bincount(labels)[labels] + 10)
    ramps = []
    for column in graded:
        order = np.argsort(block[:, column], kind="stable")
        values = block[order, column]
        levels = np.linspace(0, 1, count + 1)
        quantiles = np.quantile(values, levels, weights=weights[order], method="inverted_cdf")
        knots = np.unique([*quantiles, *_steps(values, labels[order], _SPLIT_DEPTH)])
        ramps += [(column, knots[index], knots[index + 1]) for index in range(len(knots) - 1)]
    return ramps


def _steps(values: Reals, labels: NDArray[np.int64], depth: int) -> list[float]:
    """Return the sorted values on both sides of each split that plainly separates classes."""
    cuts = np.flatnonzero(values[1:] > values[:-1])
    if not depth or not len(cuts):
        return []
    counts = np.cumsum(labels[:, None] == np.unique(labels), axis=0)
    gains = _entropy(counts[-1]) - _entropy(counts[cuts]) - _entropy(counts[-1] - counts[cuts])
    if gains.max() < counts.shape[1] * np.log(len(values)):
        return []
    cut = cuts[gains.argmax()] + 1
    below = _steps(values[:cut], labels[:cut], depth - 1)
    return [*below, values[cut - 1], values[cut], *_steps(values[cut:], labels[cut:], depth - 1)]


def _entropy(counts: NDArray[np.int64]) -> Reals:
    total = counts.sum(axis=-1)
    return np.asarray(xlogy(total, total) - xlogy(counts, counts).sum(axis=-1))


def _axes(inputs: Reals) -> Reals:
    """Return leading principal axes by subspace iteration, which stays cheap on embeddings."""
    width = min(_SUMMARY_WIDTH, inputs.shape[1])
    axes = np.random.default_rng(0).normal(size=(inputs.shape[1], width))
    for _ in range(4):
        axes = np.linalg.qr(inputs.T @ (inputs @ axes))[0]
    return axes
