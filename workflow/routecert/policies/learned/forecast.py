"""Forecast how well routes will certify, for no cap in particular. It guides; it proves nothing."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from routecert.base.arrays import Reals
from routecert.design.forecast import normal_score

CAPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4)

_LEVEL = 0.05
_KEPT = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.975, 1.0])
_FEWEST_WORTH_A_TEST = 10
# A class of fewer cases than this counts for less, since its accuracy is mostly noise.
_CASES_FOR_HALF_WEIGHT = 20


def answered_shares(
    patterns: Reals, confidence: Reals, error: Reals, calibration_cases: int
) -> Reals:
    """Return the share expected to be answered at each of `CAPS`, with all patterns tested at once.

    Each pattern may keep its surest cases. The chance that such a group passes a binomial test
    comes from the arcsine approximation, so small and inaccurate patterns both count against.
    """
    order = np.lexsort((-confidence, patterns))
    _, first, sizes = np.unique(patterns[order], return_index=True, return_counts=True)
    scale = calibration_cases / len(patterns)
    tests = max(1, int((sizes * scale >= _FEWEST_WORTH_A_TEST).sum()))
    kept = np.ceil(sizes[:, None] * _KEPT).astype(int)
    errors = np.concatenate([[0], np.cumsum(error[order])])
    risk = (errors[first[:, None] + kept] - errors[first[:, None]]) / kept
    tested = kept * scale
    scores = normal_score(tested, risk + 0.5 / tested, np.array(CAPS)[:, None, None])
    passes = ndtr(scores + ndtri(_LEVEL / tests))
    answered = np.maximum.accumulate(passes[..., ::-1], axis=2)[..., ::-1]
    return np.asarray((answered * np.diff(kept, prepend=0)).sum(axis=(1, 2)) / len(patterns))


def balanced_accuracy(error: Reals, labels: NDArray[np.int64]) -> float:
    """Return the accuracy with classes weighed alike, so that a rare one is worth buying for."""
    weights = 1 / (np.bincount(labels)[labels] + _CASES_FOR_HALF_WEIGHT)
    return float(1 - np.average(error, weights=weights))
