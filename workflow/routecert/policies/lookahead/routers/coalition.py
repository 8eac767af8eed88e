"""The paper's policy: buy the best single source, or the best group if no single one helps."""

import numpy as np

from routecert.base.arrays import Arrays
from routecert.policies.lookahead.estimator import LookAhead, residual_sets
from routecert.policies.lookahead.search import best_group, groups_of
from routecert.routing.spec import PolicySpec
from routecert.routing.state import Move, Router, State


class Coalition:
    """Buys while the residual set holds several answers and some group is expected to shrink it."""

    def __init__(self, look: LookAhead) -> None:
        self.look = look
        self._singles = groups_of(look.spec.terms, [1])
        self._rescues = groups_of(look.spec.terms, range(2, look.settings.max_group + 1))

    def step(self, state: State) -> Move:
        posteriors = self.look.posteriors(state)
        sizes = residual_sets(posteriors).sum(axis=1)
        buy = np.zeros_like(state.held)
        for groups in (self._singles, self._rescues):
            stuck = (sizes > 1) & ~buy.any(axis=1)
            buy[stuck] = best_group(self.look, state.take(stuck), sizes[stuck], groups)
        return self.look.move(posteriors, buy)


def load(spec: PolicySpec, arrays: Arrays, device: str) -> Router:
    return Coalition(LookAhead.load(spec, arrays, device))
