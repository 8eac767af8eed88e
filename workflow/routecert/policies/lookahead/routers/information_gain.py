"""Buy the source that is expected to lower the entropy of the answer most for its cost."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr

from routecert.base.arrays import Arrays
from routecert.policies.lookahead.estimator import LookAhead
from routecert.policies.lookahead.greedy import Greedy, per_cost, rise_in
from routecert.routing.spec import PolicySpec
from routecert.routing.state import Router, State


def negative_entropy(look: LookAhead, state: State) -> NDArray[np.float64]:
    return np.asarray(-entr(look.posteriors(state).mean(axis=1, dtype=np.float64)).sum(axis=1))


def load(spec: PolicySpec, arrays: Arrays, device: str) -> Router:
    return Greedy(LookAhead.load(spec, arrays, device), per_cost(rise_in(negative_entropy)))
