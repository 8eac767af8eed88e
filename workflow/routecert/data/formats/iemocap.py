"""The format `iemocap`: IEMOCAP's four emotions, from MulT's pickle."""

from pathlib import Path

import numpy as np

from routecert.base.errors import InputError
from routecert.data.formats.clips import Part, numeric_entry, read_clips
from routecert.data.records import Records
from routecert.data.settings import DataSettings

_EMOTIONS = ("neutral", "happy", "sad", "angry")


def read(settings: DataSettings, path: Path) -> Records:
    return read_clips(settings, path, _emotions)


def _emotions(part: Part, place: str) -> list[str]:
    """Each emotion has a pair of flags, absent and present. The present ones are one-hot."""
    flags = numeric_entry(part, "labels", place)
    if flags.shape[1:] != (len(_EMOTIONS), 2):
        raise InputError(f"{place}: labels has shape {flags.shape}. It must be (case, 4, 2).")
    for side in (flags[:, :, 1], flags[:, :, 0]):
        if np.array_equal(side, np.eye(len(_EMOTIONS))[side.argmax(axis=1)]):
            return [_EMOTIONS[position] for position in side.argmax(axis=1)]
    raise InputError(f"{place}: neither slice of labels gives every clip exactly one emotion.")
