"""Find the baskets of sources worth a closer look, without trying every subset."""

from collections.abc import Iterable
from functools import cache
from itertools import combinations

import numpy as np

from routecert.policies.learned.held_out import Basket, HeldOut

# What the full cost counts for against one unit of log loss.
_PRICE_OF_STEPS = 0.5
_PRICES_OF_SHORTLIST = np.geomspace(0.01, 30, 10)
_BASKETS_FOR_EACH_PRICE = 2
_NEIGHBOURS = 4
_MOST_SOURCES_FOR_ALL_PAIRS = 24


class Scout:
    """Ranks baskets by the log loss and the cost that result if every case buys them."""

    def __init__(self, cases: HeldOut) -> None:
        self._cases = cases
        self._measure = cache(self._losses_and_cost)

    def shortlist(self) -> list[Basket]:
        """Return the empty basket, and then those that do best at some price.

        Growing a basket finds the sources that help alone. Trying pairs, and shrinking the full
        basket, finds those that help only together.
        """
        sources = self._cases.for_sale
        found = [Basket(), Basket(sources)]
        if len(sources) <= _MOST_SOURCES_FOR_ALL_PAIRS:
            found += map(Basket, combinations(sources, 2))
        grown, shrunk = found[:2]
        for _ in sources:
            larger, smaller = self._larger(grown), self._smaller(shrunk)
            grown, shrunk = larger[0], smaller[0]
            found += larger + smaller
        best = [Basket()]
        for price in _PRICES_OF_SHORTLIST:
            best += self._ranked(dict.fromkeys(found), price)[:_BASKETS_FOR_EACH_PRICE]
        return list(dict.fromkeys(best))

    def near(self, basket: Basket) -> list[Basket]:
        """Return the best few baskets with one source more, and with one fewer."""
        return self._larger(basket)[:_NEIGHBOURS] + self._smaller(basket)[:_NEIGHBOURS]

    def _larger(self, basket: Basket) -> list[Basket]:
        others = [source for source in self._cases.for_sale if source not in basket]
        return self._ranked((basket | {source} for source in others), _PRICE_OF_STEPS)

    def _smaller(self, basket: Basket) -> list[Basket]:
        # The way down to a basket within the budget leads through those above it.
        smaller = (basket - {source} for source in sorted(basket))
        return self._ranked(smaller, _PRICE_OF_STEPS, budgeted=False)

    def _ranked(
        self, baskets: Iterable[Basket], price: float, budgeted: bool = True
    ) -> list[Basket]:
        def loss(basket: Basket) -> float:
            unlimited, limited, cost = self._measure(basket)
            return (limited if budgeted else unlimited) + price * cost

        return sorted(baskets, key=loss)

    def _losses_and_cost(self, basket: Basket) -> tuple[float, float, float]:
        """Return the log loss without and with the budget, and the share of the full cost."""
        cases = self._cases
        outcome, budget = cases.outcome(basket), cases.terms.budget
        affordable = outcome.spent <= (np.inf if budget is None else budget)
        limited = np.where(affordable, outcome.log_loss, cases.outcome(Basket()).log_loss)
        cost = outcome.spent.mean() / cases.full_cost
        return float(outcome.log_loss.mean()), float(limited.mean()), float(cost)
