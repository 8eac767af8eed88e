"""The search's one-pass scans, against replaying each policy."""

import numpy as np
import pytest

from certification.known_laws import cascade_log
from routecert.certificate.cells import CellMap
from routecert.certificate.replay import replay
from routecert.certificate.rule import Rule
from routecert.certificate.sample import Sample
from routecert.design import smoothing
from routecert.design.gates import ANSWER, DECLINE, Gates
from routecert.logs.reader import read_log


@pytest.mark.parametrize(("kind", "cases"), [("exact", 900), ("pooled", 900), ("pooled", 100)])
def test_a_scan_gives_what_replaying_each_setting_gives(kind, cases, monkeypatch):
    monkeypatch.setattr(smoothing, "OBSERVED", 1.0)
    design = Sample.of(read_log(cascade_log(cases, 0)), "label", paths=True)
    gates = Gates(design, Rule(cells=CellMap(kind=kind), stops_early=True), [], 3)
    rng, tops = np.random.default_rng(0), np.array([len(v) - 1 for v in gates.values])
    for _ in range(25):
        settings = np.array([rng.integers(tops // 2, tops + 1), rng.integers(0, tops // 2 + 1)])
        side, gate = rng.choice([ANSWER, DECLINE]), rng.integers(len(tops))
        scan = gates.scan(settings, side, gate)
        settings[side, gate] = rng.integers(tops[gate] + 1)
        stops = replay(gates.rule(settings), design)
        counts = [count for cell in gates.cells for count in stops.counts().get(cell, (0, 0))]
        assert scan[settings[side, gate]] == pytest.approx([*counts, stops.mean_cost * cases])
