"""One official fold of PTB-XL as a file: its records' labels and their eight independent leads."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from routecert.base.outputs import whole_or_nothing

FOLDS = range(1, 11)
LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")
SAMPLES = 1000
STEPS_PER_MILLIVOLT = 1000


@dataclass(frozen=True)
class Ecgs:
    """ECG records, a row of `table` for each (lead, sample) array of `signals`.

    The table has `ecg_id`, `patient_id`, `fold`, `mi`, `first` (the patient's lowest `ecg_id`) and
    `findings` (the diagnostic subclasses). Signals are kept as the recorded 16-bit steps.
    """

    table: pl.DataFrame
    signals: NDArray[np.int16]

    def __len__(self) -> int:
        return self.table.height

    def one_per_patient(self) -> "Ecgs":
        """Keep each patient's first record, so that cases are independent."""
        return Ecgs(self.table.filter("first"), self.signals[self.table["first"].to_numpy()])

    def millivolts(self, leads: int = len(LEADS)) -> NDArray[np.float32]:
        """Return the first so many of `LEADS`, shaped (record, lead, sample)."""
        return np.asarray(self.signals[:, :leads] / np.float32(STEPS_PER_MILLIVOLT), np.float32)

    def save(self, path: Path) -> None:
        signals = pl.Series("signals", self.signals.reshape(len(self), -1))
        with whole_or_nothing(path) as draft:
            self.table.with_columns(signals).write_parquet(draft, compression="lz4")

    @classmethod
    def load(cls, paths: Sequence[Path]) -> "Ecgs":
        """Read the files of several folds as one set of records."""
        tables, signals = [], []
        for path in paths:
            table = pl.read_parquet(path)
            signals.append(table.drop_in_place("signals").to_numpy())
            tables.append(table)
        return cls(pl.concat(tables), np.concatenate(signals).reshape(-1, len(LEADS), SAMPLES))
