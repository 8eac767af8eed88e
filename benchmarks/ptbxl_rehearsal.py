"""Estimate, from folds 7 and 8 alone, how the ECG study's two certificates will fare.

    python benchmarks/ptbxl_rehearsal.py results/ptbxl/routes/dev.parquet

Each rehearsal designs on a random half of the dev patients, and draws a calibration fold and a
test fold from the other half, with replacement. The real design has twice as many patients.
"""

import argparse
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

import routecert
from routecert.paper.ptbxl.outcomes import headline

CALIBRATION_PATIENTS, TEST_PATIENTS = 1942, 1904
ANSWERED = pl.col("answered_share")
DESIGNS: dict[str, tuple[dict[str, Any], pl.Expr]] = {
    "deployed": ({"max_cost": 2.1}, (ANSWERED >= 0.8) & (pl.col("mean_cost") <= 2.2)),
    "class-capped": (
        {"class_alpha": {"MI": 0.15}},
        (ANSWERED >= 0.7) & (pl.col("mi_answered_share") >= 0.65),
    ),
}


def rehearse(log: pl.DataFrame, options: dict[str, Any], seed: int) -> dict[str, Any]:
    """Return the test fold's headline figures in one rehearsal."""
    random = np.random.default_rng(seed)
    paths = log.group_by("case_id", maintain_order=True).all().drop("case_id")
    design, rest = np.array_split(random.permutation(paths.height), 2)

    def log_of(patients: NDArray[np.int64], first_id: int) -> pl.DataFrame:
        return paths[patients].with_row_index("case_id", first_id).explode(paths.columns)

    calibration = log_of(random.choice(rest, CALIBRATION_PATIENTS), 100_000)
    test = log_of(random.choice(rest, TEST_PATIENTS), 200_000)
    dev = log_of(design, 0)
    certificate = routecert.certify(calibration, dev=dev, stopping="certified", **options)
    return headline(certificate.stops(test))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dev")
    parser.add_argument("--rehearsals", type=int, default=20)
    arguments = parser.parse_args()
    log = pl.read_parquet(arguments.dev)
    for name, (options, aim) in DESIGNS.items():
        table = pl.DataFrame([rehearse(log, options, seed) for seed in range(arguments.rehearsals)])
        summary = table.select(
            pl.col("answered_share", "mean_cost", "mi_answered_share").median().round(3),
            certified=(ANSWERED > 0).sum(),
            aim_met=aim.sum(),
        )
        print(f"{name}, medians and counts of {table.height}: {summary.row(0, named=True)}")


if __name__ == "__main__":
    main()
