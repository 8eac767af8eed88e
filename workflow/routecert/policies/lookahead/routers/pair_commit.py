"""The open-loop control: find the best plan of one or two sources, and buy all of it.

Pairs compete with single sources at every step, where the coalition asks them last.
"""

from routecert.base.arrays import Arrays
from routecert.policies.lookahead.estimator import LookAhead
from routecert.policies.lookahead.search import BestGroup
from routecert.routing.spec import PolicySpec
from routecert.routing.state import Router


def load(spec: PolicySpec, arrays: Arrays, device: str) -> Router:
    return BestGroup(LookAhead.load(spec, arrays, device), sizes=[1, 2])
