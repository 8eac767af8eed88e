"""What each format version wrote must keep working. These files are never made again."""

from pathlib import Path

import polars as pl
import pytest

import ward
from clinic import KINDS, fetch_from
from routecert import InputError, Policy, RouteCertWarning
from routecert.base.outputs import sha256_of
from routecert.logs.reader import read_log

STORED = Path(__file__).parents[1] / "stored" / "v1" / "deployment"
DECISIONS = pl.read_csv(STORED / "decisions.csv")

pytestmark = pytest.mark.filterwarnings("ignore:.*format version 1")


@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_bundle_decides_as_it_did(kind):
    with pytest.warns(RouteCertWarning, match="format version 1 .* pending test"):
        policy = Policy.load(STORED / kind)
    decisions = policy.predict(STORED / "cases.csv")
    assert decisions.drop("reason").equals(DECISIONS.filter(policy=kind).drop("policy"))


def test_a_stored_log_has_the_digest_and_the_policy_that_its_certificate_records():
    log = read_log(STORED / "learned-calibration.parquet")
    certificate = Policy.load(STORED / "learned").certificate
    assert log.digest == certificate.logs["calibration"].digest
    assert log.policy == sha256_of(STORED / "learned" / "policy.safetensors")
    assert certificate.apply(log)["answered"].mean() == certificate.answered_share


def test_a_stored_case_resumes_and_ends_as_it_did():
    case = Policy.load(STORED / "cascade").resume((STORED / "cascade-case.json").read_text())
    fetch = fetch_from(pl.read_csv(STORED / "cases.csv").row(0, named=True))
    while case.wanted:
        case.give(case.wanted[0], fetch(case.wanted[0]))
    expected = DECISIONS.filter(policy="cascade").select("pattern", "prediction").row(0)
    assert (case.decision.pattern, case.decision.prediction) == expected


def test_a_bundle_and_a_case_of_version_2_decide_as_they_did():
    """They have a fee, a unit, a group, limits, a unit of measure and classes kept apart."""
    folder = STORED.parents[1] / "v2" / "deployment"
    policy = Policy.load(folder / "bundle")
    expected = pl.read_csv(folder / "decisions.csv", schema_overrides={"prediction": pl.String})
    assert policy.predict(folder / "cases.csv").drop("reason").equals(expected.drop("reason"))
    rows = pl.read_csv(folder / "cases.csv", infer_schema=False).to_dicts()
    live = [
        policy.run(ward.fetch_from(r), unit=r["patient"], groups={"wing": r["wing"]}) for r in rows
    ]
    assert [(d.prediction, d.cost) for d in live] == expected.select("prediction", "cost").rows()
    case = policy.resume((folder / "case.json").read_text())
    case.give("lab", ward.fetch_from(rows[3])("lab"))
    assert case.decision.prediction == expected["prediction"][3]


@pytest.mark.parametrize("cell", ["not done", "<0.2"])
def test_a_stored_bundle_refuses_the_cells_that_it_did(cell):
    cases = pl.read_csv(STORED / "cases.csv").with_columns(iron=pl.lit(cell))
    with pytest.raises(InputError, match="iron"):
        Policy.load(STORED / "cascade").predict(cases)
