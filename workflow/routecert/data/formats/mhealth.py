"""The format `mhealth`: the raw logs of MHEALTH (Banos et al., doi:10.24432/C5TW22)."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from routecert.base.errors import InputError
from routecert.data.formats.table import from_table
from routecert.data.formats.windows import feature_frame, inertial_channels, read_samples, summarise
from routecert.data.records import Records
from routecert.data.settings import DataSettings
from routecert.tables.reader import read_table

SAMPLES_IN_A_WINDOW = 128

_CHANNELS = [
    *(f"chest_acc_{axis}" for axis in "xyz"),
    "ecg_lead1",
    "ecg_lead2",
    *inertial_channels("left_ankle"),
    *inertial_channels("right_arm"),
]
_ROLES = {"id": "window", "unit": "subject", "label": "activity"}
_LOG = re.compile(r"(?:.*/)?mHealth_subject(\d+)\.log")
_ACTIVITIES = range(13)


def read(settings: DataSettings, path: Path) -> Records:
    """Read the publisher's zip file, or a folder into which it was unpacked."""
    rows, summaries, total = [], [], 0
    for subject, samples in _logs(path):
        total += len(samples)
        for start in window_starts(samples[:, -1]):
            rows.append((f"s{subject}-{start + 1}", subject, int(samples[start, -1])))
            summaries.append(summarise(samples[start : start + SAMPLES_IN_A_WINDOW, :-1]))
    if not rows:
        raise InputError(
            f"{path} holds no file like mHealth_subject1.log with {SAMPLES_IN_A_WINDOW} rows of "
            "one activity. Set `folder` to your copy, or remove the key to download one."
        )
    frame = pl.DataFrame(rows, schema=list(_ROLES.values()), orient="row")
    table = read_table(frame.hstack(feature_frame(summaries, _CHANNELS)), name=str(path))
    records = from_table(table, settings, _ROLES)
    note = (
        f"A case is a window of {SAMPLES_IN_A_WINDOW} samples of one activity. Of {total:,} "
        f"samples, {total - len(rows) * SAMPLES_IN_A_WINDOW:,} have no activity or fill no window."
    )
    return replace(records, notes=(note, *records.notes))


def window_starts(activities: NDArray[np.float64]) -> Iterator[int]:
    """Yield the first row of each window. Windows do not overlap, or span a change of activity."""
    changes = (np.flatnonzero(np.diff(activities)) + 1).tolist()
    for first, end in pairwise([0, *changes, len(activities)]):
        if activities[first] != 0:
            yield from range(first, end - SAMPLES_IN_A_WINDOW + 1, SAMPLES_IN_A_WINDOW)


def _logs(path: Path) -> Iterator[tuple[int, NDArray[np.float64]]]:
    if path.is_dir():
        for subject, name in _by_subject([file.as_posix() for file in path.rglob("*.log")]):
            with Path(name).open("rb") as lines:
                yield subject, _checked(read_samples(lines, name, len(_CHANNELS) + 1), name)
        return
    try:
        with zipfile.ZipFile(path) as archive:
            for subject, member in _by_subject(archive.namelist()):
                name = f"{path}, {member}"
                with archive.open(member) as zipped:
                    yield subject, _checked(read_samples(zipped, name, len(_CHANNELS) + 1), name)
    except (zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is neither a folder nor a whole zip file.") from error


def _by_subject(names: list[str]) -> list[tuple[int, str]]:
    return sorted((int(found[1]), name) for name in names if (found := _LOG.fullmatch(name)))


def _checked(samples: NDArray[np.float64], name: str) -> NDArray[np.float64]:
    unknown = np.flatnonzero(~np.isin(samples[:, -1], _ACTIVITIES))
    if len(unknown):
        raise InputError(
            f"{name}, row {unknown[0] + 1}: the activity is {samples[unknown[0], -1]:g}. "
            "The last column must be a whole number from 0 to 12."
        )
    return samples
