"""The CPU time to read a clean log, and to certify it, as a ratio to another checkout's.

python benchmarks/reading.py OTHER_CHECKOUT [--rows 1000000] [--rounds 3]

The two take turns, each in a fresh process, and the least time of each counts. Their digests must
agree.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

TIMED = """
import json, sys, time
import routecert
try:
    from routecert.logs.reader import read_log
except ImportError:
    from routecert.routelog.reader import read_log
certify, found = routecert.certify, {}
for path in sys.argv[1:] * 2:
    start = time.process_time()
    log = read_log(path)
    digest, read = log.digest, time.process_time()
    certify(log)
    found[path] = [digest, read - start, time.process_time() - start]
print(json.dumps(found))
"""


def clean_log(rows: int) -> pl.DataFrame:
    rng = np.random.default_rng(0)
    confidence, said = rng.uniform(0.5, 1, rows), rng.integers(3, size=rows)
    classes = pl.Series(["cat", "dog", "fox"])
    return pl.DataFrame(
        {
            "case_id": np.arange(rows),
            "pattern": pl.Series(["a", "b", "a+b", "a+b+c"]).gather(rng.integers(4, size=rows)),
            "prediction": classes.gather(said),
            "confidence": confidence,
            "label": classes.gather((said + (rng.random(rows) > confidence)) % 3),
        }
    )


def timed(checkout: Path, paths: list[str]) -> dict[str, list[float]]:
    variables = os.environ | {"PYTHONPATH": str(checkout / "workflow"), "POLARS_MAX_THREADS": "1"}
    command = [sys.executable, "-B", "-c", TIMED, *paths]
    return json.loads(subprocess.check_output(command, env=variables))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("other", type=Path)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        log, paths = clean_log(given.rows), [f"{folder}/log.csv", f"{folder}/log.parquet"]
        log.write_csv(paths[0])
        log.write_parquet(paths[1])
        checkouts = [Path(__file__).parents[1], given.other] * given.rounds
        runs = [timed(checkout, paths) for checkout in checkouts]
    for path in paths:
        if len({run[path][0] for run in runs}) > 1:
            sys.exit(f"The digests of {Path(path).name} differ.")
        for at, work in ((1, "read and digest"), (2, "and certify")):
            here, there = (min(run[path][at] for run in runs[side::2]) for side in (0, 1))
            print(
                f"{Path(path).name:<12} {work:<16} {here:.3f} s here, {there:.3f} s there: "
                f"{here / there:.2f}"
            )


if __name__ == "__main__":
    main()
