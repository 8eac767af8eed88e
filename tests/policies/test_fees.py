import numpy as np
import pytest

from routecert.routing.loop import route
from routecert.routing.spec import load_router
from routecert.routing.state import cost_of
from routecert.routing.terms import Terms
from tiny import tiny_cases, tiny_policy

BLOOD = {"blood": {"cost": 2.1, "sources": ["a", "b"]}}
TERMS = Terms(costs={"a": 0, "b": 1, "c": 4}, fees=BLOOD)


def test_a_fee_is_paid_with_the_first_of_its_sources_and_never_again():
    groups = np.array([[1, 0, 0], [1, 1, 0], [0, 0, 1], [1, 1, 1]], bool)
    assert cost_of(TERMS, groups).tolist() == [2.1, 3.1, 4, 7.1]
    assert cost_of(TERMS, groups[0], held=np.array([False, True, False])) == 0


def test_a_source_with_only_a_fee_is_not_free():
    assert TERMS.starts() == [(False, False, False)]


def test_a_fee_of_an_unknown_source_is_refused():
    with pytest.raises(ValueError, match='names "b", which is no source'):
        Terms(costs={"a": 1}, fees=BLOOD)


@pytest.mark.parametrize(
    ("budget", "path"),
    [
        (None, [("none", 0), ("a", 2.1), ("a+b", 3.1), ("a+b+c", 7.1)]),
        (3.1, [("none", 0), ("a", 2.1), ("a+b", 3.1)]),
        (2, [("none", 0)]),
    ],
)
def test_a_stored_policy_pays_a_fee_once_and_within_its_budget(tmp_path, budget, path):
    terms = TERMS.model_copy(update={"budget": budget})
    policy = load_router(tiny_policy(tmp_path / "policy", "everything", terms=terms))
    assert route(*policy, tiny_cases(1)).select("pattern", "cost").rows() == path
