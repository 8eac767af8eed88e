"""The format `arrays`: an .npz file with one array for each source, cases along the first axis."""

import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from routecert.base.errors import InputError
from routecert.base.suggestions import did_you_mean
from routecert.data.formats.table import roles_of, without_sources
from routecert.data.records import Records
from routecert.data.settings import DataSettings
from routecert.tables.reader import read_table


def read(settings: DataSettings, path: Path) -> Records:
    roles = roles_of(settings)
    for role, name in roles.items():
        if name in settings.sources:
            raise InputError(f"{path}: {name} is the study's {role}, so it cannot be a source.")
    described = list(dict.fromkeys([*roles.values(), *settings.groups]))
    arrays = load_arrays(path, [*described, *settings.sources])
    cases = len(arrays[roles["label"]])
    for name, array in arrays.items():
        if len(array) != cases:
            raise InputError(
                f"{path}: {name} has {len(array):,} cases along its first axis, "
                f"and {roles['label']} has {cases:,}."
            )
    for name in settings.sources:
        if arrays[name].dtype.kind not in "biuf":
            raise InputError(f"{path}: {name} holds {arrays[name].dtype}. A source holds numbers.")
    columns = [_as_column(path, name, arrays[name]) for name in described]
    # The extra column keeps a case with an empty label from being skipped as a blank row.
    frame = pl.DataFrame(columns).with_row_index("position in the arrays")
    records = without_sources(
        read_table(frame, name=str(path)), roles, settings.groups, settings.exact_names
    )
    return replace(records, values={name: arrays[name] for name in settings.sources})


def load_arrays(path: Path, names: Iterable[str]) -> dict[str, NDArray[Any]]:
    """Return the named arrays of an .npz file. Arrays of objects are pickles, and are refused."""
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path} is not an .npz file. Write it with numpy.savez.")
    with np.load(path, allow_pickle=False) as archive:
        return {name: _load_array(path, archive, name) for name in names}


def _load_array(path: Path, archive: Any, name: str) -> NDArray[Any]:
    if name not in archive:
        hint = did_you_mean(name, archive)
        raise InputError(f'{path} has no array "{name}". It has {", ".join(archive)}.{hint}')
    try:
        array = np.asarray(archive[name])
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path}: {name} is damaged or holds Python objects. Save numbers as a numeric array, "
            "and text with .astype(str)."
        ) from error
    if array.ndim == 0 or array.size == 0:
        raise InputError(f"{path}: {name} has shape {array.shape}. It needs values for each case.")
    return array


def _as_column(path: Path, name: str, array: NDArray[Any]) -> pl.Series:
    if array.size != len(array):
        raise InputError(f"{path}: {name} has shape {array.shape}. It needs one value a case.")
    if array.dtype.kind == "S":
        array = np.char.decode(array, "utf-8", "replace")
    return pl.Series(name, array.ravel().tolist())
