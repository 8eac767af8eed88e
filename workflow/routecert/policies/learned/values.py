"""Fit the value of each move by backward induction, from the largest basket to the empty one."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from routecert.base.arrays import Reals
from routecert.policies.learned.held_out import Basket, HeldOut
from routecert.policies.learned.menu import Menu, locate, options

_PENALTIES = (10.0, 300.0, 1e5)
_PENALTY_ON_MAIN_TERMS = 0.1
_LEAST_VARIANCE = 0.02
_LEAST_SPREAD = 0.02


@dataclass(frozen=True)
class Endings:
    """Where a menu leaves each held-out case. The fields are those of `BasketAnswers`."""

    baskets: NDArray[np.intp]
    patterns: Reals
    confidence: Reals
    error: Reals
    spent: Reals


class Ridge:
    """Weighted ridge regressions on fixed terms, fitted to the first `training` cases."""

    def __init__(self, main: Reals, minor: Reals, weights: Reals, training: int) -> None:
        terms = np.hstack([main, minor])
        spread = terms[:training].std(axis=0)
        spread[0] = 1
        self._size = terms.shape[1]
        self._varying = np.flatnonzero(spread > 1e-6)
        self._spread = np.maximum(spread[self._varying], _LEAST_SPREAD)
        self._terms = terms[:, self._varying] / self._spread
        self._weights = weights[:training] / weights[:training].mean()
        weighted = self._terms[:training] * self._weights[:, None]
        gram = self._terms[:training].T @ weighted
        self._fits = []
        for penalty in _PENALTIES:
            diagonal = np.where(self._varying < main.shape[1], _PENALTY_ON_MAIN_TERMS, penalty)
            inverse = np.linalg.inv(gram + np.diag(diagonal))
            leverage = np.einsum("ij,ij->i", self._terms[:training] @ inverse, weighted)
            self._fits.append((inverse, leverage[:, None]))

    def fit(self, targets: Reals) -> tuple[Reals, Reals]:
        """Return coefficients and predictions. A training case's prediction leaves it out."""
        known = targets[: len(self._weights)]
        moments = self._terms[: len(known)].T @ (known * self._weights[:, None])
        trials = []
        solutions = [inverse @ moments for inverse, _ in self._fits]
        fitted = np.hsplit(self._terms @ np.hstack(solutions), len(solutions))
        for scaled, predictions, (_, leverage) in zip(solutions, fitted, self._fits, strict=True):
            residuals = (known - predictions[: len(known)]) / (1 - leverage)
            predictions[: len(known)] = known - residuals
            # Only differences between targets decide a move.
            misfit = self._weights @ (residuals[:, 1:] - residuals[:, :1]) ** 2
            trials.append((misfit.sum(), scaled, predictions))
        _, scaled, predictions = min(trials, key=lambda trial: trial[0])
        coefficients = np.zeros((self._size, targets.shape[1]))
        coefficients[self._varying] = scaled / self._spread[:, None]
        return coefficients, predictions


class Induction:
    """Turns a set of stops into a menu, and follows the held-out cases through it."""

    def __init__(self, cases: HeldOut) -> None:
        self.cases = cases
        self._ridge = lru_cache(maxsize=48)(self._build_ridge)
        self._terms = sum(part.shape[1] for part in cases.value_terms(Basket()))

    def solve(self, stops: Collection[Basket], price: float) -> tuple[Menu, Endings]:
        """Minimise error plus `price` times the share of the full cost that is spent.

        A case first buys what two stops share, so that it can see that before it picks one.
        """
        cases = self.cases
        shared = {first & second for first, second in combinations(stops, 2)}
        order = sorted({Basket(), *stops, *shared}, key=lambda each: (len(each), sorted(each)))
        baskets = np.array([cases.mask(basket) for basket in order])
        may_stop = np.array([basket in stops for basket in order])
        outcomes = [cases.outcome(basket) for basket in order]
        losses = np.array([each.error + price * each.spent / cases.full_cost for each in outcomes])
        values = np.zeros((len(order), self._terms, len(order)))
        everyone = np.arange(len(cases))
        ends = np.repeat(np.arange(len(order))[:, None], len(cases), axis=1)
        for at in reversed(range(len(order))):
            here = outcomes[at]
            allowed = options(cases.terms, baskets, may_stop, at, here.asked, here.held, here.spent)
            moves = np.flatnonzero(allowed.any(axis=0))
            expected: Reals = np.zeros((len(cases), len(moves)))
            if len(moves) > 1:
                # What is spent already is the same for every move, and need not be predicted.
                ahead = losses[ends[moves], everyone] - price * here.spent / cases.full_cost
                values[at][:, moves], expected = self._ridge(order[at]).fit(ahead.T)
            chosen = moves[np.where(allowed[:, moves], expected, np.inf).argmin(axis=1)]
            # A start may complete a larger basket, and the router then takes the case to be there.
            located = locate(baskets, cases.starts, cases.starts | baskets[at])[cases.start_of]
            ends[at] = ends[np.where(located == at, chosen, located), everyone]
        fields = (
            np.array([getattr(outcome, name) for outcome in outcomes])[ends[0], everyone]
            for name in ("patterns", "confidence", "error", "spent")
        )
        sharpness = np.array([outcome.sharpness for outcome in outcomes])
        return Menu(baskets, may_stop, sharpness, values), Endings(ends[0], *fields)

    def _build_ridge(self, basket: Basket) -> Ridge:
        # A loss varies about as much as its mean, and the sure cases must not inherit that noise.
        weights = 1 / (1 - self.cases.outcome(basket).confidence.astype(float) + _LEAST_VARIANCE)
        return Ridge(*self.cases.value_terms(basket), weights, self.cases.training)
