"""A bundle of format version 2 with a fork, trees and linear terms must decide as it did."""

from pathlib import Path

import polars as pl

import routecert

STORED = Path(__file__).parents[1] / "stored/v2/planned"


def test_a_stored_planned_bundle_gives_the_stored_paths():
    policy = routecert.Policy.load(STORED / "bundle")
    for case in pl.read_csv(STORED / "cases.csv").to_dicts():
        decision = policy.run(lambda source, case=case: {source: case[source]})
        found = decision.pattern, decision.prediction, decision.rows[-1]["confidence"]
        assert found == (case["pattern"], case["prediction"], case["confidence"])
