"""A control: buy the cheapest source until one answer is left."""

import numpy as np
from numpy.typing import NDArray

from routecert.base.arrays import Arrays, Flags
from routecert.policies.lookahead.estimator import LookAhead
from routecert.policies.lookahead.greedy import Greedy, single_sources
from routecert.policies.lookahead.search import prices_of
from routecert.routing.spec import PolicySpec
from routecert.routing.state import Router, State


def cheapness(look: LookAhead, state: State, allowed: Flags) -> NDArray[np.float64]:
    return -prices_of(look.spec.terms, single_sources(state), state)


def load(spec: PolicySpec, arrays: Arrays, device: str) -> Router:
    return Greedy(LookAhead.load(spec, arrays, device), cheapness)
