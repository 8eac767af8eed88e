"""Which sources each stage of a cascade reads."""

import numpy as np

from routecert.base.arrays import Flags
from routecert.base.errors import InputError
from routecert.policies.cascade.settings import CascadeSettings
from routecert.routing.state import cost_of
from routecert.routing.terms import Terms


def stage_sources(settings: CascadeSettings, terms: Terms) -> Flags:
    """Return, as (stage, source), all that each stage reads: its own sources and earlier ones."""
    free = tuple(name for name, cost in terms.prices.items() if cost == 0)
    paid = [(name,) for name in terms.sources if name not in free]
    stages = settings.stages or ([free, *paid] if free else paid)
    settings.require_sources(terms.sources)
    adds = np.array([[name in (*stage, *free) for name in terms.sources] for stage in stages])
    reads: Flags = np.logical_or.accumulate(adds)
    if terms.budget is None:
        return reads
    # A case that starts with a source does not pay for it, and so can get further.
    starts = np.array(terms.starts())
    cheapest = cost_of(terms, reads[:, None] & ~starts, starts).min(axis=1)
    if cheapest[0] > terms.budget:
        raise InputError(
            f"The cascade's first stage costs {cheapest[0]:g}, and the budget is "
            f"{terms.budget:g}. Raise budget, or start cascade.stages with cheaper sources."
        )
    return np.asarray(reads[cheapest <= terms.budget])
