"""The two-step planner: find the best plan of one or two sources, buy one, and plan again."""

from dataclasses import replace

from routecert.base.arrays import Arrays
from routecert.policies.lookahead.estimator import LookAhead
from routecert.policies.lookahead.greedy import best_source, residual_gain
from routecert.policies.lookahead.search import BestGroup
from routecert.routing.spec import PolicySpec
from routecert.routing.state import Move, Router, State


class TwoStep(BestGroup):
    """Plans as the open-loop control does. Of a pair it buys the source that is better alone."""

    def step(self, state: State) -> Move:
        plan = super().step(state)
        buy, pairs = plan.buy.copy(), plan.buy.sum(axis=1) > 1
        if pairs.any():
            gains = residual_gain(self.look, state.take(pairs), buy[pairs])
            buy[pairs] = best_source(gains, buy[pairs])
        return replace(plan, buy=buy)


def load(spec: PolicySpec, arrays: Arrays, device: str) -> Router:
    return TwoStep(LookAhead.load(spec, arrays, device), sizes=[1, 2])
