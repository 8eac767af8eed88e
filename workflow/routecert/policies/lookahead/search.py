"""Finding the group that shrinks the residual set most for its cost, without scoring them all."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from routecert.base.arrays import Flags
from routecert.policies.lookahead.estimator import LookAhead, residual_sets
from routecert.routing.state import COST_DECIMALS, Move, State, cost_of
from routecert.routing.terms import Terms

# The search holds a few numbers for each case, group and outer draw, and for so many at once.
_DRAWS_IN_A_SEARCH = 2**22


class BestGroup:
    """Buys the best of all groups of these sizes, and stops as soon as none is expected to help."""

    def __init__(self, look: LookAhead, sizes: Iterable[int]) -> None:
        self.look = look
        self._groups = groups_of(look.spec.terms, sizes)

    def step(self, state: State) -> Move:
        posteriors = self.look.posteriors(state)
        sizes = residual_sets(posteriors).sum(axis=1)
        return self.look.move(posteriors, best_group(self.look, state, sizes, self._groups))


def groups_of(terms: Terms, sizes: Iterable[int]) -> Flags:
    """Return all groups of priced sources of these sizes, as (group, source), in study order."""
    priced = [source for source, cost in enumerate(terms.prices.values()) if cost > 0]
    members = [group for size in sizes for group in combinations(priced, size)]
    groups = np.zeros((len(members), len(terms.costs)), bool)
    for row, group in enumerate(members):
        groups[row, list(group)] = True
    return groups


def prices_of(terms: Terms, groups: Flags, state: State) -> NDArray[np.float64]:
    """Return, as (case, group), the costs that gains are divided by, which must not be zero."""
    prices = np.maximum(cost_of(terms, groups, state.held[:, None]), 10.0**-COST_DECIMALS)
    return np.broadcast_to(prices, (len(state), len(groups)))


def best_group(look: LookAhead, state: State, sizes: NDArray[np.int64], groups: Flags) -> Flags:
    """Return, as (case, source), the affordable group with the best positive gain per cost.

    The gain is the mean fall in the size of the residual set, from `sizes`, over the outer draws.
    Of equal groups the first wins. A case for which no group gains gets none.
    """
    buy = np.zeros_like(state.held)
    if len(groups):
        count = max(1, _DRAWS_IN_A_SEARCH // (len(groups) * look.outer_draws))
        for start in range(0, len(state), count):
            part = slice(start, start + count)
            buy[part] = _search(look, state.take(part), sizes[part], groups)
    return buy


def _search(look: LookAhead, state: State, sizes: NDArray[np.int64], groups: Flags) -> Flags:
    """Search best first, on a bound that takes every draw not yet made to leave one answer.

    A draw can only lower its group's bound, and after the last one the bound is the score. So once
    the group with the highest bound has made all its draws, it is the one that scoring every group
    would choose. Keys, not the order of the work, decide the draws.
    """
    draws = look.outer_draws
    prices = prices_of(look.spec.terms, groups, state)
    falls = state.affordable(look.spec.terms, groups) * (draws * (sizes[:, None] - 1))
    made = np.zeros_like(falls)
    active = np.arange(len(state))
    while True:
        bounds = falls[active] / prices[active]
        leaders = bounds.argmax(axis=1)
        unsettled = (falls[active, leaders] > 0) & (made[active, leaders] < draws)
        active, bounds = active[unsettled], bounds[unsettled]
        if not len(active):
            break
        # With few cases left, a tile has room for draws that may turn out not to be needed.
        room = max(1, look.states_in_a_tile // len(active))
        rows, candidates, numbers = _next_draws(bounds, made[active], draws, room)
        for start in range(0, len(rows), look.chunk):
            part = slice(start, start + look.chunk)
            cases = active[rows[part]]
            after = look.imagine(state.take(cases), groups[candidates[part]], numbers[part, None])
            np.subtract.at(falls, (cases, candidates[part]), look.residual_sizes(after) - 1)
            np.add.at(made, (cases, candidates[part]), 1)
    scores = falls / prices
    return np.asarray(groups[scores.argmax(axis=1)] & (scores.max(axis=1) > 0)[:, None])


def _next_draws(
    bounds: NDArray[np.float64], made: NDArray[np.int64], draws: int, room: int
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """Return the row, group and number of each case's `room` most promising draws."""
    to_beat = np.where(made == draws, bounds, 0).max(axis=1, keepdims=True)
    alive = (made < draws) & (bounds > 0) & (bounds >= to_beat)
    order = np.argsort(np.where(alive, -bounds, np.inf), axis=1, kind="stable")[:, :room]
    pending = np.take_along_axis(alive, order, axis=1)[:, :, None] & (
        np.arange(draws) >= np.take_along_axis(made, order, axis=1)[:, :, None]
    )
    turn = pending.reshape(len(pending), -1).cumsum(axis=1).reshape(pending.shape)
    rows, ranks, numbers = np.nonzero(pending & (turn <= room))
    return rows, order[rows, ranks], numbers
