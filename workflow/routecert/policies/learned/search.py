"""Choose the few baskets at which the router stops: cheap, accurate and well filled."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from routecert.policies.learned.baskets import Scout
from routecert.policies.learned.forecast import answered_shares, balanced_accuracy
from routecert.policies.learned.held_out import Basket, HeldOut
from routecert.policies.learned.settings import LearnedSettings
from routecert.policies.learned.values import Induction
from routecert.routing.state import COST_DECIMALS

# What the full cost counts for against one error, when a single case chooses its next move.
_PRICES = (*np.geomspace(0.005, 5, 46).tolist(), 1000.0)
_FIRST_PRICES = (0.03, 0.1, 0.3, 1.0)

# A smaller gain in quality is taken for noise, and is not stretched to count as 1.
_LEAST_GAIN = 0.05
_PENALTY_FOR_A_STOP = 0.002
_LEAST_PROGRESS = 0.002
# No usual test can pass on fewer calibration cases, so such a stop is a last resort.
_FEWEST_CASES_AT_A_STOP = 22
_PENALTY_IF_THIN = 0.05


@dataclass(frozen=True)
class Choice:
    stops: frozenset[Basket]
    price: float


@dataclass(frozen=True)
class _Measures:
    quality: float
    cost: float
    thin_stops: int


class BasketSearch:
    """A local search for the plan with the most quality less weighted cost on held-out cases.

    Attributes:
        gain: The most quality that one basket adds to buying nothing. It is the unit of quality.
    """

    def __init__(self, cases: HeldOut, settings: LearnedSettings, calibration_cases: int) -> None:
        self.induction = Induction(cases)
        self.gain = 1.0
        self._scout = Scout(cases)
        self._cases, self._settings, self._calibration_cases = cases, settings, calibration_cases
        self._measure = cache(self._try_out)

    def best(self) -> Choice:
        pool = self._scout.shortlist()
        fixed = [Choice(frozenset([basket]), _FIRST_PRICES[1]) for basket in pool]
        qualities = [self._measure(plan).quality for plan in fixed]
        self.gain = max(max(qualities) - qualities[0], _LEAST_GAIN)
        # A basket that is too dear or too poor for every case may be right for some of them.
        weights = self._settings.cost_weight * np.array([0, 0.5, 1, 2])
        firsts = [max(fixed, key=partial(self._merit, cost_weight=weight)) for weight in weights]
        firsts.append(max(fixed, key=self._score))
        return max((self._climb(first, pool) for first in firsts), key=self._score)

    def settled(self, plan: Choice) -> Choice:
        """Return an earlier search's plan at its best price, less a stop that no longer pays."""
        fewer = [plan.stops - {stop} for stop in sorted(plan.stops, key=sorted)]
        plans = [Choice(stops, plan.price) for stops in (plan.stops, *fewer) if stops]
        return max(map(self._repriced, plans), key=self._score)

    def _repriced(self, plan: Choice) -> Choice:
        if len(plan.stops) == 1:
            return plan
        return max((plan, *(Choice(plan.stops, price) for price in _PRICES)), key=self._score)

    def _climb(self, plan: Choice, pool: list[Basket]) -> Choice:
        while True:
            better = max((plan, *self._neighbours(plan, pool)), key=self._score)
            (excess, merit), (old_excess, old_merit) = self._score(better), self._score(plan)
            if excess == old_excess and merit < old_merit + _LEAST_PROGRESS:
                return better
            plan = self._repriced(better)

    def _neighbours(self, plan: Choice, pool: list[Basket]) -> Iterator[Choice]:
        """Yield the plan with one stop dropped, changed by one source, or added."""
        additions = list(pool)
        for stop in sorted(plan.stops, key=sorted):
            others = plan.stops - {stop}
            if others:
                yield Choice(others, plan.price)
            near = self._scout.near(stop)
            yield from (Choice(others | {basket}, plan.price) for basket in near)
            additions += near
        if len(plan.stops) < self._settings.patterns:
            prices = _FIRST_PRICES if len(plan.stops) == 1 else (plan.price, plan.price / 2)
            additions = [basket for basket in additions if basket not in plan.stops]
            yield from (Choice(plan.stops | {new}, price) for new in additions for price in prices)

    def _score(self, plan: Choice) -> tuple[float, float]:
        """Rank first by how far the mean cost is past its limit, and then by merit."""
        limit = self._settings.mean_cost
        excess = 0.0 if limit is None else max(self._measure(plan).cost - limit, 0)
        return -round(excess, COST_DECIMALS), self._merit(plan, self._settings.cost_weight)

    def _merit(self, plan: Choice, cost_weight: float) -> float:
        measures = self._measure(plan)
        share = measures.cost / self._cases.full_cost
        penalty = _PENALTY_FOR_A_STOP * len(plan.stops) + _PENALTY_IF_THIN * measures.thin_stops
        return measures.quality / self.gain - cost_weight * share - penalty

    def _try_out(self, plan: Choice) -> _Measures:
        _, endings = self.induction.solve(plan.stops, plan.price)
        answered = answered_shares(
            endings.patterns, endings.confidence, endings.error, self._calibration_cases
        )
        accuracy = balanced_accuracy(endings.error, self._cases.labels)
        shares = np.unique(endings.baskets, return_counts=True)[1] / len(self._cases)
        thin = int((shares * self._calibration_cases < _FEWEST_CASES_AT_A_STOP).sum())
        return _Measures(float(answered.mean() + accuracy) / 2, float(endings.spent.mean()), thin)
