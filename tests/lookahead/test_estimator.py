from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from routecert.policies.lookahead.estimator import LookAhead, holding
from routecert.policies.lookahead.search import best_group, groups_of
from routecert.routing.spec import load_router
from routecert.routing.state import State
from routecert.routing.terms import Terms
from tiny import tiny_cases, tiny_policy

NOTHING = np.zeros(3, bool)


@pytest.fixture
def look(tmp_path) -> LookAhead:
    return load_router(tiny_policy(tmp_path / "policy.safetensors"))[1].look


class Tabulated:
    """An estimator that reads residual sizes from a table of (case, group, draw)."""

    def __init__(self, terms, groups, table, room):
        self.spec = SimpleNamespace(terms=terms)
        self.groups, self.table = groups, table
        self.outer_draws, self.states_in_a_tile, self.chunk = table.shape[2], room, 3
        self.asked = []

    def imagine(self, state, groups, numbers):
        positions = (groups[:, None] == self.groups).all(axis=2).argmax(axis=1)
        return state.keys.astype(int), positions, numbers.ravel()

    def residual_sizes(self, index):
        self.asked += zip(*index, strict=True)
        return self.table[index]


def cold(count, sources):
    nothing = np.zeros((count, sources), bool)
    return State(np.arange(count, dtype=np.uint64), (), nothing, nothing, np.zeros(count))


@given(
    costs=st.lists(st.sampled_from([1.0, 2.0, 3.0]), min_size=2, max_size=4),
    budget=st.sampled_from([None, 0.5, 3.0]),
    draws=st.integers(1, 4),
    room=st.sampled_from([0, 100, 10_000]),
    seed=st.integers(0, 1000),
)
def test_pruning_chooses_what_scoring_every_group_chooses(costs, budget, draws, room, seed):
    terms = Terms(costs={str(source): cost for source, cost in enumerate(costs)}, budget=budget)
    groups = groups_of(terms, [1, 2])
    random = np.random.default_rng(seed)
    sizes, table = random.integers(1, 5, 40), random.integers(1, 5, (40, len(groups), draws))
    prices = groups @ costs
    scores = (sizes[:, None, None] - table).sum(axis=2) / prices * (prices <= (budget or np.inf))
    expected = groups[scores.argmax(axis=1)] & (scores.max(axis=1) > 0)[:, None]
    look = Tabulated(terms, groups, table, room)
    assert (best_group(look, cold(40, len(costs)), sizes, groups) == expected).all()
    assert len(set(look.asked)) == len(look.asked)


def test_a_group_that_cannot_win_is_never_drawn():
    terms = Terms(costs={"dear": 10, "cheap": 1})
    groups = groups_of(terms, [1])
    look = Tabulated(terms, groups, np.full((1, 2, 5), 2), room=0)
    assert best_group(look, cold(1, 2), np.array([3]), groups).tolist() == [[False, True]]
    assert {group for _, group, _ in look.asked} == {1}


def test_groups_leave_out_free_sources():
    groups = groups_of(Terms(costs={"a": 1, "free": 0, "b": 1}), [1, 2, 3])
    assert groups.astype(int).tolist() == [[1, 0, 0], [0, 0, 1], [1, 0, 1]]


def test_an_imagined_state_holds_and_pays_for_the_group_and_no_more(look):
    state = holding(tiny_cases(4), np.array([True, False, False]))
    after = look.imagine(state, np.tile([False, True, False], (4, 1)))
    assert after.held.tolist() == [[True, True, False]] * 20
    assert (after.spent == 2).all()
    assert (after.blocks[0] == np.repeat(state.blocks[0], 5, axis=0)).all()
    assert len(np.unique(after.blocks[1], axis=0)) == len(set(after.keys.tolist())) == 20
    assert not after.blocks[2].any()
    assert not state.blocks[1].any()


def test_expected_is_the_mean_over_imagined_states_in_chunks_of_any_size(look):
    state = holding(tiny_cases(6), NOTHING)
    groups = groups_of(look.spec.terms, [1])
    by_hand = np.column_stack(
        [
            look.residual_sizes(look.imagine(state, np.tile(group, (6, 1)))).reshape(6, 5).mean(1)
            for group in groups
        ]
    )
    allowed = np.arange(18).reshape(6, 3) % 4 > 0
    look.chunk = 12
    means = look.expected(state, groups, allowed, lambda after, _: look.residual_sizes(after))
    np.testing.assert_array_equal(means, np.where(allowed, by_hand, np.nan))


def test_with_nothing_open_one_pass_gives_the_reference_itself(look):
    cases = tiny_cases(30, gaps=0.3)
    posteriors = look.posteriors(holding(cases))
    assert look.passes == 30
    assert (
        posteriors == look.reference.probabilities(cases.blocks, cases.available)[:, None]
    ).all()


def test_the_belief_follows_the_held_blocks(look):
    cases = tiny_cases(200)
    blind = look.latent(holding(cases, NOTHING)).classes
    seeing = look.latent(holding(cases, np.array([False, True, False]))).classes
    assert np.abs(blind - 1 / 3).max() < 0.1
    assert (seeing.argmax(axis=1) == cases.labels).mean() > 0.9


def test_the_deployable_estimator_ignores_the_truth(look):
    cases = tiny_cases(3)
    state, groups = holding(cases, NOTHING), np.ones((3, 3), bool)
    told = look.imagine(replace(state, truth=cases.blocks), groups)
    assert (np.hstack(told.blocks) == np.hstack(look.imagine(state, groups).blocks)).all()
