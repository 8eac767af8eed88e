"""Measure how long a pool takes to design and certify, beside certified stopping in the same run.

    python benchmarks/pools.py

The pools are made up: each source sees its own evidence and some that all share, and a stronger
source costs more. Times are of CPU, and include reading the table.
"""

import time

import numpy as np
import polars as pl

import routecert


def pool_log(sources: int, cases: int) -> pl.DataFrame:
    """Return every source's answer on every case."""
    rng = np.random.default_rng(0)
    power = np.geomspace(1, 8, sources)[:, None]
    label = rng.integers(2, size=cases)
    noise = 0.7 * rng.standard_normal(cases) + 0.7 * rng.standard_normal((sources, cases))
    evidence = power * (label - 0.5) + np.sqrt(power) * noise
    return pl.DataFrame(
        {
            "case_id": np.tile(np.arange(cases), sources),
            "source": np.repeat([f"model {number:02}" for number in range(sources)], cases),
            "prediction": (evidence > 0).ravel().astype(int),
            "confidence": np.abs(evidence).ravel(),
            "cost": np.repeat((power.ravel() / 8) ** 2, cases),
            "label": np.tile(label, sources),
        }
    )


def seconds(log: pl.DataFrame, **options: object) -> float:
    start = time.process_time()
    certificate = routecert.certify(log, alpha=0.05, **options)
    assert certificate.status == "certified"
    return time.process_time() - start


if __name__ == "__main__":
    paths = pool_log(3, 6000).with_columns(step=pl.col("source").rank("dense") - 1)
    unit = seconds(paths.rename({"source": "pattern"}), stopping="certified")
    print(f"certified stopping, 3 stages, 6,000 cases: {unit:.2f} s")
    for sources, cases in [(9, 6000), (9, 60_000), (30, 6000)]:
        taken = seconds(pool_log(sources, cases), decline_cost=4)
        print(f"{sources} sources, {cases:,} cases: {taken:.2f} s, {taken / unit:.1f} times that")
