import numpy as np
import polars as pl
import pytest

import routecert
from planned_laws import ladder, sources_of

QUICK = {"label": "y", "planned": {"models": ["linear"], "folds": 2}}


def dev_log(error):
    """Its confidence says nothing, so the least true risk of any rule is `error`."""
    rng = np.random.default_rng(0)
    label = rng.integers(2, size=2000)
    wrong = np.arange(2000) < 2000 * error
    return pl.DataFrame(
        {"pattern": "a", "prediction": label ^ wrong, "confidence": 0.5, "label": label}
    )


def test_a_cap_just_above_the_error_rate_needs_more_cases_or_a_looser_alpha():
    # With 300 cases at 8%, a test of 10% at level 0.1 has a power of 0.47, and of 15% of 0.99.
    outlook = routecert.outlook(dev_log(0.08), calibration_cases=300, alpha=0.1)
    assert 0.2 < outlook.asked.chance < 0.7
    assert outlook.safest.alpha == 0.15
    assert "spends delta again" in " ".join(str(outlook).split())
    assert routecert.outlook(dev_log(0.06), calibration_cases=150).larger.cases in (600, 1200)


def test_a_cap_below_the_error_rate_is_out_of_reach_with_any_number_of_cases():
    outlook = routecert.outlook(dev_log(0.14), calibration_cases=300, alpha=0.1)
    assert outlook.asked.chance < 0.1
    assert outlook.larger is None


def test_a_policy_that_would_never_find_the_rare_class_is_said_first():
    table = ladder(2000, share_ill=0.04)
    outlook = routecert.outlook(table, sources=sources_of(fine=1), alpha=0.1, **QUICK)
    assert str(outlook).startswith("This policy never answers ill")
    assert 'class_alpha={"ill"' in outlook.cautions[0]
    assert outlook.safest.alpha <= 0.03


def test_the_outlook_is_the_same_whatever_the_tested_cases_hold():
    split = pl.Series(np.resize(["train", "dev", "calibration", "test"], 1200))
    table = ladder(1200).with_columns(split=split)
    spoilt = table.with_columns(
        y=pl.when(split.is_in(["train", "dev"])).then("y").otherwise(pl.lit("ill"))
    )
    keys = QUICK | {"sources": sources_of(rough=1), "split": "split"}
    assert routecert.outlook(table, **keys) == routecert.outlook(spoilt, **keys)


def test_a_log_needs_the_number_of_cases_that_will_be_tested():
    with pytest.raises(routecert.InputError, match="calibration_cases is missing"):
        routecert.outlook(dev_log(0.1))
