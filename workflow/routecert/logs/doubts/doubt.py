"""What is said of a log that can be used, but should be looked at first."""

from typing import NamedTuple


class Doubt(NamedTuple):
    """`text` has the sign and the remedy. `cause` is its short form, if it can make cells fail."""

    text: str
    cause: str | None = None
