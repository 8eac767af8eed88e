"""The format `activities`: Daily and Sports Activities (Barshan and Altun, doi:10.24432/C5C59F)."""

import re
from pathlib import Path

import polars as pl

from routecert.base.errors import InputError
from routecert.base.progress import track
from routecert.data.formats.table import from_table
from routecert.data.formats.windows import feature_frame, inertial_channels, read_samples, summarise
from routecert.data.records import Records
from routecert.data.settings import DataSettings
from routecert.tables.reader import read_table

_PLACES = ("torso", "right_arm", "left_arm", "right_leg", "left_leg")
_CHANNELS = [channel for place in _PLACES for channel in inertial_channels(place)]
_ROLES = {"id": "segment_id", "unit": "subject", "label": "activity"}
_SAMPLES_IN_A_SEGMENT = 125
_SEGMENT = re.compile(r"a(\d+)/p(\d+)/s(\d+)\.txt")
_FEATURE_TABLE = "dsa_features.parquet"


def read(settings: DataSettings, path: Path) -> Records:
    """Read the publisher's segments, or a table of their features where there is one."""
    if (path / _FEATURE_TABLE).is_file():
        path = path / _FEATURE_TABLE
    if path.is_file():
        return from_table(read_table(path, expected=list(_ROLES.values())), settings, _ROLES)
    return from_table(read_table(segment_features(path), name=str(path)), settings, _ROLES)


def segment_features(folder: Path) -> pl.DataFrame:
    """Return a row for each five-second segment under `folder`."""
    rows, summaries = [], []
    for file in track(sorted(folder.glob("**/a*/p*/s*.txt")), "reading segments"):
        found = _SEGMENT.fullmatch("/".join(file.parts[-3:]))
        if not found:
            continue
        with file.open("rb") as lines:
            samples = read_samples(lines, str(file), len(_CHANNELS), delimiter=",")
        if len(samples) != _SAMPLES_IN_A_SEGMENT:
            raise InputError(
                f"{file} has {len(samples)} rows. A segment has {_SAMPLES_IN_A_SEGMENT}, "
                "so unpack the publisher's file again."
            )
        activity, subject, segment = found.groups()
        rows.append((f"a{activity}-p{subject}-s{segment}", int(subject), int(activity)))
        summaries.append(summarise(samples))
    if not rows:
        raise InputError(
            f"{folder} holds no file like a01/p1/s01.txt. Unpack Daily and Sports Activities "
            "there, or set `folder` to your copy."
        )
    roles = pl.DataFrame(rows, schema=list(_ROLES.values()), orient="row")
    return roles.hstack(feature_frame(summaries, _CHANNELS))
