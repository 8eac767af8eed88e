"""The router's parts, against hand calculations and brute force."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax
from scipy.stats import binom

from routecert.data.cases import Cases
from routecert.policies.learned.classifier import calibrating_factor
from routecert.policies.learned.features import Expansion
from routecert.policies.learned.forecast import CAPS, answered_shares
from routecert.policies.learned.held_out import Basket, HeldOut
from routecert.policies.learned.router import LearnedRouter
from routecert.policies.learned.training import deal_folds, untrained
from routecert.policies.learned.values import Induction, Ridge
from routecert.routing.loop import drawn_starts, route
from routecert.routing.spec import PolicySpec, load_router
from routecert.routing.state import case_keys
from routecert.routing.terms import Terms
from tiny import tiny_cases


def test_a_unit_stays_in_one_fold():
    units = np.array([f"u{index % 7}" for index in range(200)], object)
    folds = deal_folds(replace(tiny_cases(200), units=units), 4, np.random.default_rng(0))
    assert len(set(zip(units, folds, strict=True))) == 7
    assert set(folds) == {0, 1, 2, 3}


def test_some_ramp_steps_exactly_at_a_threshold():
    block = np.random.default_rng(0).lognormal(size=(500, 1))
    labels = (block[:, 0] > 3).astype(np.int64)
    inputs = Expansion.fit(block, labels, sources=1)(block)
    assert any(np.array_equal(np.unique(each, return_inverse=True)[1], labels) for each in inputs.T)


def test_the_factor_undoes_overconfidence():
    rng = np.random.default_rng(0)
    logits = 2 * rng.normal(size=(5000, 3))
    labels = rng.multinomial(1, softmax(logits, axis=1)).argmax(axis=1)
    assert calibrating_factor(5 * logits, labels) == pytest.approx(1 / 5, rel=0.06)


def test_a_training_case_is_predicted_without_its_own_target():
    rng = np.random.default_rng(0)
    main = np.column_stack([np.ones(60), rng.normal(size=60)])
    ridge = Ridge(main, np.zeros((60, 0)), rng.uniform(1, 3, 60), training=40)
    targets = rng.normal(size=(60, 2))
    changed = targets.copy()
    changed[[7, 50], 1] += 100
    before, after = ridge.fit(targets)[1], ridge.fit(changed)[1]
    assert after[7] == pytest.approx(before[7])
    assert after[8, 1] != pytest.approx(before[8, 1])


@pytest.mark.parametrize("cases", [100, 1000])
@pytest.mark.parametrize("error", [0.01, 0.04, 0.08])
def test_the_forecast_is_near_the_power_of_the_exact_test(cases, error):
    counts = np.arange(cases + 1)
    power = [binom.pmf(counts, cases, error) @ (binom.cdf(counts, cases, c) <= 0.05) for c in CAPS]
    forecast = answered_shares(np.zeros(500), np.ones(500), np.full(500, error), cases)
    assert forecast == pytest.approx(power, abs=0.15)


def test_scattered_routes_are_forecast_to_answer_less():
    confidence, error = np.ones(470), np.full(470, 0.02)
    one, many = (answered_shares(np.arange(470) % n, confidence, error, 500) for n in (1, 47))
    assert one[CAPS.index(0.1)] > 0.99
    assert many[CAPS.index(0.1)] < 0.1


@given(
    stops=st.frozensets(st.frozensets(st.integers(0, 2)), min_size=1, max_size=3),
    costs=st.tuples(*[st.sampled_from([0, 0.1, 0.2, 1])] * 3),
    budget=st.sampled_from([None, 0, 0.3, 1.1]),
    start=st.sampled_from(["cold", "random", (("a",), ("b", "c"), ())]),
)
def test_the_router_takes_the_lawful_routes_that_the_search_scored(stops, costs, budget, start):
    train, dev = tiny_cases(100, gaps=0.2), tiny_cases(60, seed=1, gaps=0.2)
    terms = Terms(costs=dict(zip("abc", costs, strict=True)), budget=budget, start=start)
    spec = PolicySpec(name="learned", classes=dev.classes, widths=dev.widths, terms=terms, seed=0)
    classifier = untrained(train, 1, 8, np.random.default_rng(0))
    starts = np.array(terms.starts())
    drawn = drawn_starts(spec, case_keys(0, [*train.ids, *dev.ids]))
    start_of = (drawn[:, None] == starts).all(axis=2).argmax(axis=1)
    cases = HeldOut(classifier, terms, (train, dev), np.zeros(160, int), start_of)
    menu, endings = Induction(cases).solve({Basket(stop) for stop in stops}, price=0.05)
    # The loop itself refuses a repeated purchase and a broken budget.
    log = route(spec, LearnedRouter(terms, starts, classifier, menu), dev)
    log = log.group_by("case_id", maintain_order=True).last()
    assert log["cost"].to_numpy() == pytest.approx(endings.spent[100:])
    assert log["confidence"].to_numpy() == pytest.approx(endings.confidence[100:], abs=1e-5)


def test_routing_needs_no_torch():
    code = "import sys, routecert.policies.learned.router; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_stored_router_of_version_1_still_routes():
    """It was fitted to two signs, of which the class is 1 only if both are positive."""
    spec, router = load_router(Path(__file__).parents[1] / "stored/v1/learned.safetensors")
    signs = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]], np.float32)
    ids, everything = np.array(list("pqrs"), object), np.ones((4, 2), bool)
    cases = Cases(
        ("a", "b"), ("0", "1"), ids, tuple(signs.T[:, :, None]), everything, np.arange(4) // 3
    )
    log = route(spec, router, cases).group_by("case_id", maintain_order=True).last()
    assert log["pattern"].to_list() == ["a", "a", "a+b", "a+b"]
    assert log["prediction"].to_list() == ["0", "0", "0", "1"]
