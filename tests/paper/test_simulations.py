import numpy as np
import pytest

from paper.made_up_routes import row
from routecert.paper.routes import halvings
from routecert.paper.simulations import counterexample, coupling, xor
from routecert.paper.threshold_reuse import coverage_by_routing
from routecert.stats.binomial import exact


def test_threshold_free_routing_holds_while_confidence_routing_falls_to_a_half():
    table = coupling.table(seeds=1, resplits=12)
    assert table.select("routing", "coupling").n_unique() == table.height == 10
    free = table.filter(routing="threshold-free")
    assert [*free["coverage"], *free["worst_coverage"]] == pytest.approx([0.9] * 10, abs=0.015)
    # An honest case is lost only at the last pattern: 0.1 * (1 + 0.1 + 0.01) / 3. A misled one has
    # one or two chances of 0.9 to stop at a wrong class.
    routed = table.filter(routing="confidence-routed", valid=False)
    expected = [1 - 0.037 * (1 - rate) - 0.945 * rate for rate in coupling.COUPLINGS]
    assert routed["coverage"].to_list() == pytest.approx(expected, abs=0.025)


def test_a_frozen_threshold_may_route_the_same_cases_at_no_loss():
    paths, resolved = coupling.draw_paths(4000, 0.5, np.random.default_rng(0))
    rows = coverage_by_routing(paths, resolved, halvings(np.arange(4000), 20, 0), exact(0.1))
    frozen = next(each for each in rows if each["routing"] == "frozen")
    assert (frozen["coverage"], frozen["worst_coverage"]) == pytest.approx((0.9, 0.9), abs=0.02)


def test_routing_on_the_threshold_leaves_a_pattern_with_no_coverage():
    table = counterexample.table(draws=200)
    assert row(table, routing="confidence-routed", pattern="above the bar")["coverage"] == 0
    free = table.filter(routing="threshold-free")["coverage"]
    assert free.to_list() == pytest.approx([0.9, 0.9], abs=0.015)


def test_only_a_policy_that_goes_past_one_source_answers_an_exclusive_or():
    table = xor.table(counts=(2,), cases=120, resplits=2)
    assert row(table, policy="coalition")["answered"] > 0.9
    assert row(table, policy="coalition")["risk"] == 0
    assert row(table, policy="one_at_a_time")["answered"] == 0
    assert row(table, policy="one_at_a_time")["resolved"] < 0.15
