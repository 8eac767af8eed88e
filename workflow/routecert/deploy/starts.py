"""The sources that a live case starts with, which must be a start that calibration had."""

from collections.abc import Collection

import numpy as np

from routecert.base.errors import InputError
from routecert.routing.loop import drawn_starts
from routecert.routing.spec import PolicySpec
from routecert.routing.state import case_keys

_STARTS_LISTED = 6


def start_of(spec: PolicySpec, case_id: str, held: Collection[str]) -> tuple[str, ...]:
    """Return the start that is `held`, free sources added, or else the one that the id draws."""
    terms = spec.terms
    free = {name for name, cost in terms.prices.items() if cost == 0}
    if set(held) <= free:
        return _named(spec, drawn_starts(spec, case_keys(spec.seed, [case_id]))[0].tolist())
    start = tuple(name for name in terms.sources if name in held or name in free)
    known = [_named(spec, mask) for mask in dict.fromkeys(terms.starts())]
    if start not in known:
        listed = ", ".join("+".join(names) or "none" for names in known[:_STARTS_LISTED])
        raise InputError(
            f"No calibration case started with {'+'.join(start)}, so the certificate does not "
            f"cover this one. They started with {listed}"
            f"{', ...' if len(known) > _STARTS_LISTED else ''}. Hand over the other sources when "
            "the policy asks for them, or certify a study that has this start."
        )
    return start


def _named(spec: PolicySpec, mask: Collection[bool]) -> tuple[str, ...]:
    return tuple(np.array(spec.terms.sources)[list(mask)].tolist())
