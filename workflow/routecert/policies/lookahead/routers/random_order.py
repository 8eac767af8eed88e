"""A control: buy sources in a random order until one answer is left."""

import numpy as np
from numpy.typing import NDArray

from routecert.base.arrays import Arrays, Flags
from routecert.policies.lookahead.estimator import LookAhead
from routecert.policies.lookahead.greedy import Greedy
from routecert.routing.draws import fold, uniforms
from routecert.routing.spec import PolicySpec
from routecert.routing.state import Router, State

# Apart from the counters that the completions fold into a key.
_ORDER = 100


def luck(look: LookAhead, state: State, allowed: Flags) -> NDArray[np.float64]:
    return uniforms(fold(fold(state.keys, _ORDER)[:, None], np.arange(allowed.shape[1])))


def load(spec: PolicySpec, arrays: Arrays, device: str) -> Router:
    return Greedy(LookAhead.load(spec, arrays, device), luck)
