"""Write PTB-XL folds as cases that any rule can route, and the encoding that deployment reads."""

from pathlib import Path

import numpy as np

from routecert.data.cases import Cases
from routecert.data.column_fitting import fit_signal
from routecert.data.encoding import Encoding
from routecert.paper.ptbxl.leads import CLASSES, SOURCES, by_source
from routecert.paper.ptbxl.records.folds import Ecgs


def encoding(*, folds: list[Path], out: Path) -> None:
    """A source is an array of (lead, sample) in mV. The training `folds` give its limits."""
    groups = by_source(Ecgs.load(folds).one_per_patient().millivolts())
    Encoding(sources=tuple(fit_signal(*group) for group in groups.items())).save(out)


def cases(*, folds: list[Path], encoding: Path, out: Path) -> None:
    """Write one case a patient, named by `ecg_id`, encoded and guarded as a live one is."""
    records = Ecgs.load(folds).one_per_patient()
    encoded = Encoding.load(encoding).encode_cases(by_source(records.millivolts()))
    Cases(
        sources=SOURCES,
        classes=CLASSES,
        ids=records.table["ecg_id"].cast(str).to_numpy(),
        blocks=encoded.blocks,
        available=encoded.available,
        labels=records.table["mi"].to_numpy().astype(np.int64),
        objections=encoded.objections,
    ).save(out)
