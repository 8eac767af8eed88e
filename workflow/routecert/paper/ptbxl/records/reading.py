"""PTB-XL in its publisher's layout: two CSV files, and a WFDB record for each ECG."""

import ast
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

import numpy as np
import polars as pl
import wfdb
from numpy.typing import NDArray

from routecert.base.errors import InputError
from routecert.paper.ptbxl.records.folds import FOLDS, LEADS, SAMPLES, STEPS_PER_MILLIVOLT
from routecert.paper.ptbxl.records.layout import DATABASE, STATEMENTS, check_hash

_HERTZ = 100
_MISSING_SAMPLE = -32768


def read_index(folder: Path, hashes: Mapping[str, str] | None) -> pl.DataFrame:
    """Return a row for each record: the columns of `Ecgs.table`, and `name`, its path.

    MI is any statement whose diagnostic class is MI, at any likelihood.
    """
    statements = _read_csv(folder, STATEMENTS, hashes, ["diagnostic_class", "diagnostic_subclass"])
    diagnoses = {row[0]: row[1:] for row in statements.iter_rows()}
    columns = ["patient_id", "strat_fold", "scp_codes", "filename_lr"]
    database = _read_csv(folder, DATABASE, hashes, columns)
    rows = [
        _describe(f"{folder / DATABASE}, row {number}", row, diagnoses)
        for number, row in enumerate(database.iter_rows(), start=2)
    ]
    schema = pl.Schema(
        {
            "ecg_id": pl.Int64(),
            "patient_id": pl.Int64(),
            "fold": pl.Int64(),
            "mi": pl.Boolean(),
            "findings": pl.List(pl.String),
            "name": pl.String(),
        }
    )
    index = pl.DataFrame(rows, schema=schema, orient="row").sort("ecg_id")
    _check_folds(folder / DATABASE, index)
    return index.with_columns(first=pl.col("patient_id").is_first_distinct())


def read_signals(folder: Path, name: str, hashes: Mapping[str, str] | None) -> NDArray[np.int16]:
    """Return one record's `LEADS`, after checking it against its header and any list of hashes."""
    header, samples = folder / f"{name}.hea", folder / f"{name}.dat"
    for path in (header, samples):
        if not path.is_file():
            raise InputError(f"{path}: missing.")
    try:
        # An absolute path keeps wfdb from taking the name for a remote one.
        record = wfdb.rdrecord(str(folder.absolute() / name), physical=False, return_res=16)
    except Exception as error:  # wfdb raises plain Exception, IndexError and more on bad files
        raise InputError(_why_unreadable(header, samples)) from error
    if (
        (record.fs, record.sig_len) != (_HERTZ, SAMPLES)
        or not set(LEADS) <= set(record.sig_name)
        or set(zip(record.adc_gain, record.baseline, record.units, strict=True))
        != {(STEPS_PER_MILLIVOLT, 0, "mV")}
    ):
        raise InputError(
            f"{header}: altered. A record has {SAMPLES} samples at {_HERTZ} Hz of leads "
            f"{', '.join(LEADS)}, in steps of 1/{STEPS_PER_MILLIVOLT} mV from zero."
        )
    signals: NDArray[np.int16] = record.d_signal.T
    totals = signals.sum(axis=1, dtype=np.int64).tolist()
    for lead, total, checksum in zip(record.sig_name, totals, record.checksum, strict=True):
        if checksum is None or (total - checksum) % 2**16:
            raise InputError(f"{samples}: altered. Lead {lead} fails its header's checksum.")
    for suffix in (".hea", ".dat"):
        check_hash(folder, name + suffix, hashes)
    kept = signals[[record.sig_name.index(lead) for lead in LEADS]]
    if (kept == _MISSING_SAMPLE).any():
        raise InputError(f"{samples}: some samples are marked as not recorded.")
    return kept


def _why_unreadable(header: Path, samples: Path) -> str:
    size, whole = samples.stat().st_size, 12 * SAMPLES * 2
    if size < whole:
        return f"{samples}: truncated, {size} of {whole} bytes."
    return f"{header}: truncated or altered; it is not the WFDB header of {samples.name}."


def _read_csv(
    folder: Path, name: str, hashes: Mapping[str, str] | None, columns: list[str]
) -> pl.DataFrame:
    """Return the file's first column, which is its key, and the named ones, all as text."""
    path = folder / name
    if not path.is_file():
        raise InputError(f"{path}: missing. `folder:` must name the top folder of PTB-XL.")
    check_hash(folder, name, hashes)
    try:
        table = pl.read_csv(path.read_bytes(), infer_schema=False, encoding="utf8-lossy")
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{path}: truncated or altered; it cannot be read as CSV.") from error
    for column in columns:
        if column not in table.columns[1:]:
            raise InputError(f"{path}: has no column {column}.")
    return table.select(table.columns[0], *columns)


def _describe(
    place: str, row: tuple[str, ...], diagnoses: Mapping[str, tuple[str | None, ...]]
) -> tuple[int, int, int, bool, list[str], str]:
    ecg_id, patient_id, fold, codes, name = row
    try:
        numbers = int(ecg_id), int(float(patient_id)), int(fold)
        found = [diagnoses[code] for code in ast.literal_eval(codes)]
        path = PurePosixPath(name)
    except KeyError as error:
        raise InputError(f"{place}: statement {error} is not in {STATEMENTS}.") from error
    except (TypeError, ValueError, SyntaxError, OverflowError) as error:
        raise InputError(
            f"{place}: cannot read ecg_id, patient_id, strat_fold, scp_codes and filename_lr."
        ) from error
    if numbers[2] not in FOLDS:
        raise InputError(f"{place}: strat_fold is {fold}; the folds are 1 to 10.")
    if path.is_absolute() or ".." in path.parts:
        raise InputError(f"{place}: filename_lr {name} points outside the folder.")
    findings = sorted({subclass for _, subclass in found if subclass})
    return *numbers, any(kind == "MI" for kind, _ in found), findings, name


def _check_folds(path: Path, index: pl.DataFrame) -> None:
    if len(repeated := index.filter(pl.col("ecg_id").is_duplicated())):
        raise InputError(f"{path}: ecg_id {repeated['ecg_id'][0]} occurs twice.")
    if len(shared := index.filter(pl.col("fold").n_unique().over("patient_id") > 1)):
        raise InputError(
            f"{path}: patient {shared['patient_id'][0]} is in more than one fold, so the folds "
            "would not be independent."
        )
    if empty := sorted(set(FOLDS) - set(index["fold"])):
        raise InputError(f"{path}: no record is in fold {empty[0]}.")
