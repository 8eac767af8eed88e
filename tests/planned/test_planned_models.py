import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import LinearSVC
from skops import io

from routecert import InputError
from routecert.policies.planned.models.crossfit import ENOUGH_HELD_OUT, Folds, cross_fit
from routecert.policies.planned.models.estimator import Estimator
from routecert.policies.planned.models.learners import Fold, scorer_of_trees
from routecert.policies.planned.models.scorer import Scorer, blend

RNG = np.random.default_rng(0)
X = RNG.normal(size=(400, 3)).astype(np.float32)
Y = (X[:, 0] > 0).astype(int) + (X[:, 1] * X[:, 2] + X[:, 0] > 0.5)
BOTH = ("linear", "trees")


def folds_of(labels, classes=3, units=None):
    return Folds.deal(labels, classes, units, 4, 0)


@pytest.fixture(scope="module")
def scorer():
    return blend([(0.5, cross_fit(X, folds_of(Y), [kind])[0]) for kind in BOTH])


@pytest.mark.parametrize("classes", [2, 3])
def test_copied_trees_score_as_scikit_learn_does(classes):
    labels = Y % classes
    model = HistGradientBoostingClassifier(max_iter=6).fit(X, labels)
    copy = scorer_of_trees(model, Fold(X, labels, X, labels, classes, 0))
    np.testing.assert_allclose(copy.probabilities(X), model.predict_proba(X), atol=1e-12)


@given(first=st.integers(0, 390), size=st.integers(1, 9))
def test_a_stored_model_gives_a_case_the_same_bits_in_any_batch(scorer, first, size):
    assert scorer.forest is not None
    assert scorer.weights is not None
    part = Scorer.from_arrays(scorer.arrays()).probabilities(X[first : first + size])
    assert part.tobytes() == scorer.probabilities(X)[first : first + size].tobytes()


def test_held_out_scores_know_nothing_of_their_own_labels():
    noise, labels = RNG.normal(size=(300, 30)).astype(np.float32), RNG.integers(2, size=300)
    folds = folds_of(labels, 2)
    deployed, held_out = cross_fit(noise, folds, BOTH)
    assert (held_out.argmax(axis=1) == labels[folds.rows]).mean() < 0.5 + 3.1 * 0.5 / 300**0.5
    assert (deployed.probabilities(noise).argmax(axis=1) == labels).mean() > 0.5


def test_cases_with_the_same_inputs_carry_the_one_score_that_they_get_live():
    coarse, folds = np.sign(X[:, :2]), folds_of(Y)
    deployed, held_out = cross_fit(coarse, folds, BOTH)
    np.testing.assert_array_equal(held_out, deployed.probabilities(coarse[folds.rows]))


def test_a_class_of_one_case_breaks_no_fold():
    labels = np.r_[3, Y[1:]]
    assert np.allclose(cross_fit(X, folds_of(labels, 4), BOTH)[1].sum(axis=1), 1)


def test_a_unit_stays_within_a_fold():
    units = np.array([f"p{case % 23}" for case in range(400)], dtype=object)
    folds = folds_of(Y, units=units)
    assert sorted(folds.rows) == list(range(400))
    assert sum(len(set(units[left])) for left in folds.left_out) == 23


def test_a_large_table_fits_only_the_folds_that_the_design_needs():
    folds = folds_of(np.zeros(10 * ENOUGH_HELD_OUT, int))
    assert [left.size for left in folds.left_out] == [ENOUGH_HELD_OUT]


def test_the_network_learns_what_a_line_cannot_and_is_stored_as_arrays():
    labels = (X[:, 1] * X[:, 2] > 0).astype(np.int64)
    deployed = cross_fit(X, Folds.deal(labels, 2, None, 2, 0), ("network",))[0]
    fresh = RNG.normal(size=(500, 3)).astype(np.float32)
    said = Scorer.from_arrays(deployed.arrays()).probabilities(fresh).argmax(axis=1)
    assert (said == (fresh[:, 1] * fresh[:, 2] > 0)).mean() > 0.85


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(StandardScaler(), SelectKBest(k=2), LogisticRegression()),
        RandomForestClassifier(3),
        HistGradientBoostingClassifier(max_iter=2),
        KNeighborsClassifier(),
        CalibratedClassifierCV(LinearSVC(), cv=2),
    ],
    ids=lambda model: type(model).__name__,
)
def test_scikit_learns_own_classifiers_are_stored_whole(model):
    fitted = Estimator.fit(model, X, 2 * Y, 5, 0)
    again = Estimator.from_arrays(fitted.arrays()).probabilities(X)
    np.testing.assert_array_equal(again, fitted.probabilities(X))
    assert not again[:, [1, 3]].any()


def doubled(values):
    return 2 * values


def test_a_function_of_the_users_is_neither_stored_nor_loaded():
    model = make_pipeline(FunctionTransformer(doubled), LogisticRegression())
    fitted = Estimator.fit(model, X, Y, 3, 0)
    with pytest.raises(InputError, match=r"cannot be stored.*doubled"):
        fitted.arrays()
    stored = {"estimator": np.frombuffer(io.dumps(fitted.fitted), np.uint8)}
    with pytest.raises(InputError, match="doubled, which RouteCert does not load"):
        Estimator.from_arrays(stored)
