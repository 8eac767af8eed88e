"""What sets of sources cost, given the starts and the budget."""

from collections.abc import Iterable

import numpy as np

from routecert.base.arrays import Floats
from routecert.policies.planned.models.model import Sources
from routecert.routing.state import cost_of
from routecert.routing.terms import Terms


def price_of(terms: Terms, sources: Iterable[int]) -> Floats:
    """Return what it costs to come to hold these sources, from each start."""
    starts = np.array(terms.starts())
    wanted = np.zeros(starts.shape[1], bool)
    wanted[list(sources)] = True
    return cost_of(terms, wanted & ~starts, starts)


def is_affordable(terms: Terms, sources: Iterable[int]) -> bool:
    return terms.budget is None or bool(price_of(terms, sources).max() <= terms.budget)


def common_start(terms: Terms) -> Sources:
    """Return the sources with which every case starts."""
    return tuple(np.flatnonzero(np.all(terms.starts(), axis=0)).tolist())


def union(*sets: Iterable[int]) -> Sources:
    return tuple(sorted(set().union(*sets)))
