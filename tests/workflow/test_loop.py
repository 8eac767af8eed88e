from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from routecert.data.cases import Cases
from routecert.routing.loop import route
from routecert.routing.spec import PolicySpec
from routecert.routing.state import Move, case_keys
from routecert.routing.terms import Terms

COSTS = {"a": 0.1, "b": 0.2, "c": 4.0}


class InOrder:
    """Buys the first affordable source, and is as sure as the sum of all that it can see."""

    def __init__(self, terms):
        self.terms = terms

    def step(self, state):
        affordable = state.affordable(self.terms, np.eye(3, dtype=bool))
        return Move(
            probabilities=np.tile([0.25, 0.75], (len(state), 1)),
            confidence=sum(block[:, 0] for block in state.blocks),
            buy=affordable & (affordable.cumsum(axis=1) == 1),
        )


def some_cases(size, **changes):
    cases = Cases(
        sources=tuple(COSTS),
        classes=("no", "yes"),
        ids=np.array([str(number) for number in range(size)], dtype=object),
        blocks=tuple(np.full((size, 1), value, np.float32) for value in (1, 10, 100)),
        available=np.ones((size, 3), bool),
        labels=np.arange(size) % 2,
    )
    return replace(cases, **changes)


def routed(cases, router=None, **terms):
    terms = Terms(**{"costs": COSTS} | terms)
    spec = PolicySpec(name="toy", classes=("no", "yes"), widths=(1, 1, 1), terms=terms, seed=0)
    return route(spec, router or InOrder(terms), cases)


def test_a_policy_sees_only_what_it_bought_and_may_spend_its_whole_budget():
    log = routed(some_cases(1), budget=0.3)
    assert log.select("step", "pattern", "confidence", "cost").rows() == [
        (0, "none", 0, 0),
        (1, "a", 1, 0.1),
        (2, "a+b", 11, 0.3),
    ]


def test_an_unavailable_source_is_free_and_the_case_goes_on():
    log = routed(some_cases(1, available=np.array([[True, False, True]])))
    assert log.select("pattern", "unavailable", "cost").row(-1) == ("a+c", "b", 4.1)


def test_a_free_source_and_the_start_are_held_without_payment():
    log = routed(some_cases(1), costs=COSTS | {"a": 0}, start=[["c"]])
    assert log.select("pattern", "cost").rows() == [("a+c", 0), ("a+b+c", 0.2)]


def test_a_random_start_is_one_source_each_as_likely():
    first = routed(some_cases(3000), start="random").filter(step=0)["pattern"].value_counts()
    assert set(first["pattern"]) == set(COSTS)
    assert all(abs(count - 1000) < 3.6 * (3000 * 2 / 9) ** 0.5 for count in first["count"])


def test_an_id_draws_as_its_text():
    assert case_keys(0, [17]) == case_keys(0, ["17"]) != case_keys(1, ["17"])


def test_a_class_that_training_lacks_is_logged_by_name():
    cases = some_cases(1, labels=np.array([-1]), label_names=np.array(["rare"], dtype=object))
    assert set(routed(cases)["label"]) == {"rare"}


def test_a_policy_cannot_overspend():
    with pytest.raises(RuntimeError, match="past its budget"):
        routed(some_cases(1), router=InOrder(Terms(costs=COSTS)), budget=1)


@given(size=st.integers(1, 30), shards=st.integers(1, 40), batch=st.integers(1, 9))
def test_shards_and_batches_give_the_whole_log(tmp_path_factory, size, shards, batch):
    path = tmp_path_factory.mktemp("cases") / "cases.parquet"
    some_cases(size).save(path)
    parts = [
        routed(part, start="random")
        for shard in range(shards)
        for part in Cases.batches(path, batch, shard, shards)
    ]
    assert_frame_equal(pl.concat(parts, how="diagonal"), routed(some_cases(size), start="random"))
