"""A control: buy the cheapest source until one answer is left."""

import numpy as np
from numpy.typing import NDArray

from routecert.base.arrays import Arrays, Flags
from routecert.policies.lookahead.estimator import LookAhead
from routecert.policies.lookahead.greedy import Greedy
from routecert.routing.spec import PolicySpec
from routecert.routing.state import Router, State


def cheapness(look: LookAhead, state: State, allowed: Flags) -> NDArray[np.float64]:
    return np.broadcast_to(-np.array(list(look.spec.terms.costs.values())), allowed.shape)


def load(spec: PolicySpec, arrays: Arrays, device: str) -> Router:
    return Greedy(LookAhead.load(spec, arrays, device), cheapness)
