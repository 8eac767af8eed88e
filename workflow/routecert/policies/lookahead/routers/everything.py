"""A control: buy every source that the budget allows."""

from routecert.base.arrays import Arrays
from routecert.policies.lookahead.estimator import LookAhead
from routecert.policies.lookahead.greedy import best_source, single_sources
from routecert.policies.lookahead.routers.cheapest_first import cheapness
from routecert.routing.spec import PolicySpec
from routecert.routing.state import Move, Router, State


class Everything:
    """Buys one source a step, cheapest first, so that any earlier stop can be replayed."""

    def __init__(self, look: LookAhead) -> None:
        self.look = look

    def step(self, state: State) -> Move:
        allowed = state.affordable(self.look.spec.terms, single_sources(state))
        buy = best_source(cheapness(self.look, state, allowed), allowed)
        return self.look.move(self.look.posteriors(state), buy)


def load(spec: PolicySpec, arrays: Arrays, device: str) -> Router:
    return Everything(LookAhead.load(spec, arrays, device))
