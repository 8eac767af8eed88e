"""Read a study's data, split it, and encode it."""

from pathlib import Path

from routecert.data.overview import overview
from routecert.data.preparation import prepare_cases
from routecert.data.records import read_records
from routecert.data.settings import DataSettings


def prepare(
    settings: DataSettings,
    path: Path,
    out_train: Path,
    out_dev: Path,
    out_calibration: Path,
    out_test: Path,
    out_encoding: Path,
) -> None:
    """Write the four splits and their encoding, and print what was read.

    `path` is the study's own, or else its format's embedded file or download.
    """
    records = read_records(settings, path)
    prepared = prepare_cases(records, settings)
    outputs = {"train": out_train, "dev": out_dev, "calibration": out_calibration, "test": out_test}
    for split, out in outputs.items():
        prepared.splits[split].save(out)
    prepared.encoding.save(out_encoding)
    print(
        f"Read {records.name}.",
        *records.notes,
        overview(prepared.splits, prepared.encoding),
        sep="\n",
    )
