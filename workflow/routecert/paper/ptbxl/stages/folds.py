"""Check every record of a PTB-XL folder, and write a file for each official fold."""

import logging
from pathlib import Path

import numpy as np

from routecert.base.errors import InputError
from routecert.base.progress import track
from routecert.paper.ptbxl.records.folds import FOLDS, LEADS, SAMPLES, Ecgs
from routecert.paper.ptbxl.records.layout import HASHES, read_hashes
from routecert.paper.ptbxl.records.reading import read_index, read_signals

_FAULTS_SHOWN = 10

_log = logging.getLogger(__name__)


def ptbxl_folds(*, folder: Path, out: list[Path]) -> None:
    """Write folds 1 to 10 to `out`, or name the records that are missing, truncated or altered."""
    hashes = read_hashes(folder)
    index = read_index(folder, hashes)
    _log.info(
        "Checking %d records against their headers' checksums%s.",
        index.height,
        f" and {HASHES}" if hashes else f"; the folder has no {HASHES}",
    )
    signals = np.empty((index.height, len(LEADS), SAMPLES), np.int16)
    faults = []
    for row, (ecg_id, name) in enumerate(track(index.select("ecg_id", "name").rows(), "records")):
        try:
            signals[row] = read_signals(folder, name, hashes)
        except InputError as error:
            faults.append(f"ecg_id {ecg_id}, {error}")
    if faults:
        raise InputError(
            f"{folder}: {len(faults)} of {index.height} records cannot be used. Restore them "
            "from the publisher's copy, or leave out `folder:` to download one.\n  "
            + "\n  ".join(faults[:_FAULTS_SHOWN])
            + ("\n  ..." if len(faults) > _FAULTS_SHOWN else "")
        )
    for fold, path in zip(FOLDS, out, strict=True):
        rows = (index["fold"] == fold).to_numpy()
        records = Ecgs(index.filter(rows).drop("name"), signals[rows])
        patients = records.table.filter("first")
        _log.info("Fold %d: %d patients, %d with MI.", fold, patients.height, patients["mi"].sum())
        records.save(path)
