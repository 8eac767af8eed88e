"""The cost-aware policy that buys single sources, and stops as soon as none is expected to help."""

from routecert.base.arrays import Arrays
from routecert.policies.lookahead.estimator import LookAhead
from routecert.policies.lookahead.search import BestGroup
from routecert.routing.spec import PolicySpec
from routecert.routing.state import Router


def load(spec: PolicySpec, arrays: Arrays, device: str) -> Router:
    return BestGroup(LookAhead.load(spec, arrays, device), sizes=[1])
