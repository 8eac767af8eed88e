"""The format `mosei`: CMU-MOSEI's sentiment in seven classes, from MulT's or MMSA's pickle."""

from pathlib import Path

import numpy as np

from routecert.base.errors import InputError
from routecert.data.formats.clips import Part, numeric_entry, read_clips
from routecert.data.records import Records
from routecert.data.settings import DataSettings


def read(settings: DataSettings, path: Path) -> Records:
    return read_clips(settings, path, _rounded_sentiments)


def _rounded_sentiments(part: Part, place: str) -> list[str]:
    name = "regression_labels" if "regression_labels" in part else "labels"
    scores = numeric_entry(part, name, place)
    if scores.size != len(scores):
        raise InputError(f"{place}: {name} has shape {scores.shape}. It needs one score a clip.")
    classes = np.round(scores.ravel())
    outside = np.flatnonzero(~(np.abs(classes) <= 3))
    if len(outside):
        raise InputError(
            f"{place}, clip {outside[0] + 1}: {name} is {scores.ravel()[outside[0]]:g}. "
            "A sentiment lies between -3 and 3."
        )
    return [str(int(score)) for score in classes]
