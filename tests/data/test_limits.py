import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from routecert.data.column_fitting import fit_signal
from routecert.data.encoding import Encoding
from routecert.data.limits import fit_limits

LAWS = {
    "normal": lambda rng, shape: rng.normal(rng.uniform(0, 8, shape[1]), 1, shape),
    "lognormal": lambda rng, shape: rng.lognormal(3, 1.5, shape),
    "counts": lambda rng, shape: rng.poisson(rng.uniform(0, 9, shape[1]), shape).astype(float),
    "sparse": lambda rng, shape: rng.lognormal(0, 1, shape) * (rng.random(shape) < 0.03),
    "student": lambda rng, shape: rng.standard_t(3, shape),
}


@pytest.mark.parametrize("law", LAWS)
def test_sixty_columns_decline_under_one_in_a_hundred_and_never_pass_minus_999(law):
    values = LAWS[law](np.random.default_rng(0), (11_000, 60))
    limits = fit_limits(values[:1000])
    assert limits.exceeded(values[1000:]).any(axis=1).mean() < 0.01
    assert limits.exceeded(np.full(60, -999.0)).all()


@given(st.lists(st.floats(-1e30, 1e30).filter(lambda value: value % 10 not in (1, 9)), min_size=1))
def test_no_training_value_is_outside_unless_it_is_a_code(values):
    column = np.array(values)[:, None]
    assert not fit_limits(column).exceeded(column).any()


def test_a_code_among_the_training_values_does_not_widen_the_limits():
    values = np.random.default_rng(0).lognormal(size=(500, 1))
    values[::10] = -999
    assert (fit_limits(values).exceeded(values) == (values == -999)).all()


@pytest.mark.parametrize(("factor", "declined"), [(1, 0), (1000, 1), (0.001, 1), (0, 1)])
def test_a_signal_in_another_unit_is_declined(factor, declined):
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(1500, 2, 50)) * rng.lognormal(-2, 0.5, (1500, 1, 1))
    encoding = Encoding(sources=(fit_signal("ecg", signals[:1000]),))
    objections = encoding.encode_cases({"ecg": factor * signals[1000:]}).objections
    assert (objections.codes > 0).mean() == pytest.approx(declined, abs=0.01)
