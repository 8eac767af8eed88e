"""The nearest known name to a mistaken one."""

import difflib
from collections.abc import Iterable


def nearest(name: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """Return the known name that is most like this one, if any is alike enough."""
    return next(iter(difflib.get_close_matches(name, list(known), n=1, cutoff=likeness)), None)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return a question to append to a message, with its leading space, or nothing."""
    return f" Did you mean {near}?" if (near := nearest(name, known)) else ""
