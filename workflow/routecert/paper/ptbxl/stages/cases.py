"""Write PTB-XL folds as cases that any rule can route, and the encoding that deployment reads."""

from pathlib import Path

import numpy as np

from routecert.data.cases import Cases
from routecert.data.encoding import Encoding
from routecert.data.sources import ArraySource
from routecert.paper.ptbxl.leads import CLASSES, LEADS_READ, SOURCES
from routecert.paper.ptbxl.records.folds import SAMPLES, Ecgs


def cases(*, folds: list[Path], out: Path) -> None:
    """Write one case a patient, named by `ecg_id`. A block is its leads in mV, end to end."""
    records = Ecgs.load(folds).one_per_patient()
    groups = np.split(records.millivolts(), LEADS_READ[:-1], axis=1)
    Cases(
        sources=SOURCES,
        classes=CLASSES,
        ids=records.table["ecg_id"].cast(str).to_numpy(),
        blocks=tuple(group.reshape(len(records), -1) for group in groups),
        available=np.ones((len(records), len(SOURCES)), bool),
        labels=records.table["mi"].to_numpy().astype(np.int64),
    ).save(out)


def encoding(*, out: Path) -> None:
    """A live source is an array of (lead, sample) in mV, which passes unchanged."""
    counts = np.diff(LEADS_READ, prepend=0).tolist()
    sources = (
        ArraySource(name=name, shape=(count, SAMPLES))
        for name, count in zip(SOURCES, counts, strict=True)
    )
    Encoding(sources=tuple(sources)).save(out)
