"""Run the paper's ECG protocol on the nine networks' scores."""

import logging
from pathlib import Path

import polars as pl

from routecert.base.outputs import whole_or_nothing, write_text
from routecert.paper.ptbxl.paper_tables import paper_tables
from routecert.paper.ptbxl.protocol import Protocol, ScoredFold, fix_protocol

_log = logging.getLogger(__name__)


def fix(*, calibrating: Path, choosing: Path, out: Path) -> None:
    """Write the calibrators and the threshold."""
    folds = (ScoredFold.from_scores(pl.read_parquet(path)) for path in (calibrating, choosing))
    protocol = fix_protocol(*folds)
    _log.info("The threshold is %g.", protocol.threshold)
    write_text(out, protocol.model_dump_json(indent=2) + "\n")


def tabulate(*, protocol: Path, calibration: Path, test: Path, out: list[Path]) -> None:
    """Write, as CSV, the table that each path's stem names."""
    fixed = Protocol.model_validate_json(protocol.read_bytes())
    tables = paper_tables(fixed, pl.read_parquet(calibration), pl.read_parquet(test))
    for path in out:
        with whole_or_nothing(path) as draft:
            tables[path.stem].write_csv(draft)
