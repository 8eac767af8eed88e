"""The three stages of the ECG study and its two classes."""

import numpy as np

from routecert.base.arrays import Block
from routecert.base.errors import InputError
from routecert.routing.terms import Terms

SOURCES = ("I", "II", "V1-V6")
PATTERNS = ("I", "I+II", "I+II+V1-V6")
LEADS_READ = (1, 2, 8)
CLASSES = ("non-MI", "MI")


def by_source(signals: Block) -> dict[str, Block]:
    """Cut the eight independent leads, shaped (record, lead, sample), into the three sources."""
    return dict(zip(SOURCES, np.split(signals, LEADS_READ[:-1], axis=1), strict=True))


def require_ecg_sources(terms: Terms) -> None:
    """Refuse a study whose sources are not the three groups of leads."""
    if terms.sources != SOURCES:
        raise InputError(
            f"A study of format ptbxl has the sources {', '.join(SOURCES)}, in that order, and "
            f"this one has {', '.join(terms.sources) or 'none'}. Only their costs may change."
        )
