"""How a log is to be read. A certificate records it, so that every later log is read alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field

# The columns that a user's own header can stand for, beside p_<class>.
COLUMNS = (
    *("pattern", "source", "prediction", "confidence", "label", "reference", "correct"),
    *("case_id", "unit", "step", "cost", "declined_because", "cut_short"),
)


@dataclass(frozen=True)
class Reading:
    """The default reads a log that has the format's own headers.

    Attributes:
        columns: For a column of the format, the log's own header.
        exact_names: Keep names such as 250 and 250.0 apart.
        no_answer: Predictions that stand for a failed call, which needs no confidence.
        classes: Spellings to prefer, so that 1 in a new log is the TRUE of calibration.
        first_format: Read as was done for certificates of format version 1, whose digests rest
            on it: TRUE is not 1, and `p_value` is a class's probability.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    exact_names: bool = False
    no_answer: tuple[str, ...] = ()
    classes: tuple[str, ...] = ()
    first_format: bool = False
