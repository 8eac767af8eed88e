"""Each design row's chance of an error, from a small logistic model.

A search over many cutoffs finds the spots where the design cases happened to be lucky, most of all
in small cells. Scoring it on fitted chances removes those spots. Nothing here bears on validity.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from routecert.base.arrays import Flags, Floats, Integers
from routecert.certificate.sample import Sample

# The share of a row's own outcome that is kept, in case the model misses something.
OBSERVED = 0.15


def error_chances(design: Sample, groups: Sequence[Integers]) -> Floats:
    """Fit each group of rows on the rank of its confidence and on what the path said before."""
    bases = [_basis(design.confidence[rows]) for rows in groups]
    log_odds = np.zeros(design.last.size)
    for rows, basis in zip(groups, bases, strict=True):
        log_odds[rows] = _fit(basis, design.wrong[rows])
    if design.cases < design.last.size:
        before = _history(design, log_odds)
        for rows, basis in zip(groups, bases, strict=True):
            earlier = before[rows] - before[rows].mean(axis=0)
            log_odds[rows] = _fit(np.column_stack([basis, earlier]), design.wrong[rows])
    chances: Floats = (1 - OBSERVED) * special.expit(log_odds) + OBSERVED * design.wrong
    return chances


def _basis(confidence: Floats) -> Floats:
    """Return a level, a line and some bumps, each scaled to a coefficient of about 1."""
    ordered = np.sort(confidence)
    ranks = np.searchsorted(ordered, confidence) + np.searchsorted(ordered, confidence, "right")
    place = special.ndtri(ranks / (2 * confidence.size))
    knots = np.linspace(-2.2, 2.2, 3 + round(confidence.size ** (1 / 3) / 3))
    bumps = np.exp(-(((place[:, None] - knots) / (knots[1] - knots[0])) ** 2))
    return np.column_stack([np.full(place.size, 3.0), place, 0.5 * bumps])


def _history(design: Sample, log_odds: Floats) -> Floats:
    """Return how strongly the last two rows backed each row's prediction, and if they differed."""
    columns = []
    for back in (1, 2):
        exists = design.step >= back
        differs = np.roll(design.prediction, back) != design.prediction
        backing = np.where(differs, -1, 1) * np.roll(log_odds, back)
        columns += [0.3 * backing * exists, 0.5 * differs * exists]
    return np.column_stack(columns)


def _fit(features: Floats, wrong: Flags) -> Floats:
    """Return the fitted log-odds of a logistic regression with a standard normal prior."""
    weights = np.zeros(features.shape[1])
    for _ in range(10):
        chance = special.expit(features @ weights)
        curvature = (features.T * (chance * (1 - chance))) @ features + np.eye(weights.size)
        step = np.linalg.solve(curvature, features.T @ (wrong - chance) - weights)
        weights += step / max(1.0, np.abs(step).max())
    return features @ weights
