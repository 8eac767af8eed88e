"""Policies that differ only in a score: buy the best single source until one answer is left."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from routecert.base.arrays import Flags
from routecert.policies.lookahead.estimator import LookAhead, Measure, residual_sets
from routecert.policies.lookahead.search import prices_of
from routecert.routing.state import Move, State

# A number for each case and source, of which only the allowed ones are read. Higher is better.
Score = Callable[[LookAhead, State, Flags], NDArray[Any]]
# Given the present states, what each state that could follow them has gained.
Reward = Callable[[LookAhead, State], Measure]

_NO_GAIN = 1e-12


class Greedy:
    """Buys the affordable source with the best score while the residual set has several answers."""

    def __init__(self, look: LookAhead, score: Score) -> None:
        self.look = look
        self._score = score

    def step(self, state: State) -> Move:
        posteriors = self.look.posteriors(state)
        allowed = state.affordable(self.look.spec.terms, single_sources(state))
        going = allowed.any(axis=1) & (residual_sets(posteriors).sum(axis=1) > 1)
        buy = np.zeros_like(state.held)
        if going.any():
            scores = self._score(self.look, state.take(going), allowed[going])
            buy[going] = best_source(scores, allowed[going])
        return self.look.move(posteriors, buy)


def single_sources(state: State) -> Flags:
    """Return each source as a group of its own."""
    return np.eye(state.held.shape[1], dtype=bool)


def best_source(scores: NDArray[Any], allowed: Flags) -> Flags:
    """Mark each case's allowed source with the highest score, and the first of equal ones."""
    best = np.where(allowed, scores, -np.inf).argmax(axis=1)
    return np.asarray(allowed & (np.arange(allowed.shape[1]) == best[:, None]))


def per_cost(reward: Reward) -> Score:
    """Score a source by its mean reward over the look-ahead's draws, for each unit of its cost."""

    def score(look: LookAhead, state: State, allowed: Flags) -> NDArray[np.float64]:
        singles = single_sources(state)
        gains = look.expected(state, singles, allowed, reward(look, state))
        prices = prices_of(look.spec.terms, singles, state)
        # Divided by its price, a loss would look best at the dearest source.
        return np.where(gains > _NO_GAIN, gains / prices, (gains - 2 * _NO_GAIN) * prices)

    return score


def rise_in(worth: Callable[[LookAhead, State], NDArray[Any]]) -> Reward:
    """Reward a purchase by how much it raises some worth of a state."""

    def reward(look: LookAhead, state: State) -> Measure:
        before = worth(look, state)
        return lambda after, origin: worth(look, after) - before[origin]

    return reward


residual_gain = per_cost(rise_in(lambda look, state: -look.residual_sizes(state)))
