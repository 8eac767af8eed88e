"""Feature pickles of video clips, in the layout that CMU-MOSEI and IEMOCAP share."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from routecert.base.errors import InputError
from routecert.data.formats.pickles import load_plain_pickle
from routecert.data.records import Records
from routecert.data.settings import DataSettings

_PARTS = {"train": "train", "valid": "dev", "test": "test"}
_CLIPS_AT_ONCE = 256

Part = Mapping[str, Any]


def read_clips(
    settings: DataSettings, path: Path, classes_of: Callable[[Part, str], list[str]]
) -> Records:
    """Return each clip's mean frames. `classes_of(part, place)` gives the labels of one part."""
    stored = load_plain_pickle(path)
    labels: list[str] = []
    ids: list[str] = []
    splits: list[str] = []
    pooled: dict[str, list[NDArray[np.float32]]] = {name: [] for name in settings.sources}
    for key, split in _PARTS.items():
        if not isinstance(stored, dict) or not isinstance(stored.get(key), dict):
            raise InputError(f"{path} has no part {key}. It must be a dict of train, valid, test.")
        place = f"{path}, part {key}"
        classes = classes_of(stored[key], place)
        labels += classes
        ids += [f"{key}-{number}" for number in range(1, len(classes) + 1)]
        splits += [split] * len(classes)
        for name, earlier in pooled.items():
            frames = numeric_entry(stored[key], name, place)
            width = earlier[0].shape[1] if earlier else frames.shape[-1]
            if frames.ndim != 3 or (len(frames), frames.shape[2]) != (len(classes), width):
                raise InputError(
                    f"{place}: {name} has shape {frames.shape}. It must be (case, frame, feature) "
                    f"with {len(classes):,} cases and {width} features."
                )
            earlier.append(mean_frame(frames))
    videos = [video for key in _PARTS for video in _videos(stored[key].get("id"))]
    named = len(videos) == len(labels)
    return Records(
        name=str(path),
        values={name: np.concatenate(parts) for name, parts in pooled.items()},
        labels=pl.Series(labels),
        ids=pl.Series(ids),
        units=pl.Series(videos) if named else None,
        splits=pl.Series(splits),
        notes=(
            "The clips of one video form a unit."
            if named
            else "The file names no videos or speakers, so its clips are taken as independent.",
        ),
    )


def numeric_entry(part: Part, name: str, place: str) -> NDArray[Any]:
    """Return one array of a part of the file."""
    if name not in part:
        raise InputError(f'{place} has no "{name}". It has {", ".join(map(str, part))}.')
    try:
        array = np.asarray(part[name])
    except ValueError as error:
        raise InputError(f"{place}: the cases of {name} differ in shape. Pad them.") from error
    if array.dtype.kind not in "biuf" or not array.ndim or not array.size:
        raise InputError(f"{place}: {name} must be an array of numbers, with the cases first.")
    return array


def mean_frame(frames: NDArray[Any]) -> NDArray[np.float32]:
    """Average the finite values of the frames that are not padding. NaN where there are none."""
    means = np.empty((len(frames), frames.shape[2]), dtype=np.float32)
    for start in range(0, len(frames), _CLIPS_AT_ONCE):
        clips = frames[start : start + _CLIPS_AT_ONCE]
        finite = np.isfinite(clips)
        counted = finite & (finite & (clips != 0)).any(axis=2, keepdims=True)
        sums = clips.sum(axis=1, where=counted, dtype=np.float64)
        with np.errstate(invalid="ignore"):
            means[start : start + len(clips)] = sums / counted.sum(axis=1)
    return means


def _videos(ids: Any) -> list[str]:
    """Return the video of each clip, from ids like "video$_$clip" or rows (video, start, end)."""
    if not isinstance(ids, list | np.ndarray):
        return []
    firsts = [row[0] if isinstance(row, list | np.ndarray) and len(row) else row for row in ids]
    texts = [first.decode("latin-1") if isinstance(first, bytes) else first for first in firsts]
    return [text.split("$_$")[0] for text in texts if isinstance(text, str)]
