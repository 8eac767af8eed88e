"""Windows of sensor samples: reading them, and summing each up in a few numbers."""

import warnings
from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from routecert.base.errors import InputError

STATISTICS = ("mean", "std", "min", "max")


def inertial_channels(place: str) -> list[str]:
    """Return the nine channels of one body unit, in the order that both publishers use."""
    return [f"{place}_{sensor}_{axis}" for sensor in ("acc", "gyro", "mag") for axis in "xyz"]


def read_samples(
    lines: Iterable[bytes], name: str, width: int, delimiter: str | None = None
) -> NDArray[np.float64]:
    """Return a headerless text file's rows of `width` finite numbers."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            text = (line.decode("utf-8-sig") for line in lines)
            samples = np.loadtxt(text, delimiter=delimiter, ndmin=2)
    except ValueError as error:
        cause = str(error).split(";")[0].rstrip(".")
        raise InputError(f"{name}: {cause}. Each row must have {width} numbers.") from error
    if not len(samples):
        raise InputError(f"{name} is empty. Unpack the publisher's file again.")
    if samples.shape[1] != width:
        raise InputError(f"{name} has {samples.shape[1]} columns. It must have {width}.")
    broken = np.flatnonzero(~np.isfinite(samples).all(axis=1))
    if len(broken):
        raise InputError(f"{name}, row {broken[0] + 1}: a value is not a finite number.")
    return samples


def summarise(window: NDArray[np.float64]) -> NDArray[np.float32]:
    """Return the `STATISTICS` of each channel of a (sample, channel) window, channel by channel."""
    statistics = [window.mean(axis=0), window.std(axis=0), window.min(axis=0), window.max(axis=0)]
    return np.column_stack(statistics).ravel().astype(np.float32)


def feature_frame(
    summaries: Sequence[NDArray[np.float32]], channels: Sequence[str]
) -> pl.DataFrame:
    """Return summaries as a table with columns such as `torso_acc_x_mean`."""
    names = [f"{channel}_{statistic}" for channel in channels for statistic in STATISTICS]
    return pl.DataFrame(np.stack(summaries), schema=names, orient="row")
