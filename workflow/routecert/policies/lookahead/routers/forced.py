"""One source at a time by its residual gain, and on even when no source is expected to help."""

from routecert.base.arrays import Arrays
from routecert.policies.lookahead.estimator import LookAhead
from routecert.policies.lookahead.greedy import Greedy, residual_gain
from routecert.routing.spec import PolicySpec
from routecert.routing.state import Router


def load(spec: PolicySpec, arrays: Arrays, device: str) -> Router:
    return Greedy(LookAhead.load(spec, arrays, device), residual_gain)
