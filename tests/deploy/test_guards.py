"""Blanks, impossible values, units and groups: calibration, a table and a live case agree."""

import warnings

import polars as pl
import pytest
from scipy import stats

import routecert
from routecert import InputError, RouteCertWarning
from ward import deployed, fetch_from, prepared, ward

RECORDS = ward(4000, seed=0)
LIVE = ward(2000, seed=1, ordered_for_all=True)
ROW = LIVE.row(0, named=True)


@pytest.fixture(scope="module")
def policy():
    return deployed(RECORDS, alpha=0.05)[0]


def wrong(decisions):
    return int((decisions["prediction"] != LIVE["dx"]).sum())


@pytest.mark.filterwarnings("ignore:.*not like")
def test_a_pending_test_passes_for_health_only_where_the_study_opts_in(policy):
    pending = LIVE.with_columns(tsh=None, salt=None)
    decisions = policy.predict(pending)
    assert not decisions["answered"].any()
    assert decisions["reason"].str.starts_with("lab is blank").all()
    trusting, _ = deployed(RECORDS, alpha=0.05, gaps="unavailable")
    assert wrong(trusting.predict(pending)) == (LIVE["dx"] == "ill").sum()


def test_cases_with_results_are_answered_with_the_risk_of_the_law(policy):
    risk = 0.1 * stats.norm.cdf(-2) + 0.9 * stats.norm.cdf(-3)
    decisions = policy.predict(LIVE)
    assert decisions["answered"].mean() > 0.99
    assert wrong(decisions) <= stats.binom.ppf(0.999, LIVE.height, risk)


def test_calibration_declines_what_deployment_would():
    records = RECORDS.with_columns(salt=pl.when(pl.col("age") > 85).then(-999).otherwise("salt"))
    policy, log = deployed(records, alpha=0.05)
    cases = records.filter(pl.col("visit").is_in(log["case_id"].implode()))
    usable = cases["tsh"].is_not_null() & (cases["salt"] != -999)
    assert policy.certificate.apply(log)["answered"].to_list() == usable.to_list()
    assert policy.predict(cases).drop("reason").equals(policy.certificate.apply(log))
    assert any("had results" in note for note in policy.certificate.notes)


@pytest.mark.parametrize(
    ("change", "reason", "cost"),
    [
        ({"salt": None}, "salt is blank", 1),
        ({"tsh": "NA"}, "tsh is blank", 1),
        ({"tsh": None, "salt": None}, "lab is blank", 0),
        ({"age": None}, "age is blank", 0),
        ({"tsh": -999}, "tsh lies far outside", 1),
        ({"tsh": -9}, "tsh lies far outside", 1),
        ({"salt": 3220.0}, "salt lies far outside", 1),
        ({"salt": 0.14}, "salt lies far outside", 1),
        ({"age": 999}, "age lies far outside", 0),
    ],
    ids=str,
)
def test_a_blank_or_impossible_value_is_declined_by_name(policy, change, reason, cost):
    decision = policy.run(fetch_from(ROW | change), case_id=ROW["visit"])
    assert (decision.answered, decision.prediction, decision.cost) == (False, None, cost)
    assert decision.reason.startswith(reason)
    assert decision.rows[-1]["declined_because"] == decision.reason
    assert policy.certificate.stops(pl.DataFrame(decision.rows))["reason"][0] == decision.reason
    in_a_table = policy.predict(pl.DataFrame([ROW | change])).row(0, named=True)
    assert (in_a_table["reason"], in_a_table["cost"]) == (decision.reason, cost)
    case = policy.start(case_id=ROW["visit"])
    while case.wanted:
        case.give(case.wanted[0], fetch_from(ROW | change)(case.wanted[0]))
        case = policy.resume(case.to_json())
    assert case.decision == decision


@pytest.mark.filterwarnings("ignore:.*not like")
def test_minus_999_is_never_answered_even_where_blanks_are_allowed():
    policy, _ = deployed(RECORDS, alpha=0.05, gaps="unavailable")
    assert not policy.predict(LIVE.with_columns(tsh=-999))["answered"].any()


def test_a_path_that_the_rule_ended_is_marked_and_cannot_be_certified_again(tmp_path):
    policy, _ = deployed(ward(4000, 2, ordered_for_all=True), alpha=0.3, stopping="certified")
    policy.predict(LIVE, log=tmp_path / "log.parquet")
    log = pl.read_parquet(tmp_path / "log.parquet")
    assert log["cut_short"].any()
    assert set(log.filter("cut_short")["pattern"]) == {"history"}
    assert policy.run(fetch_from(ROW), case_id=ROW["visit"]).rows[-1]["cut_short"]
    with pytest.raises(InputError, match="cut"):
        routecert.certify(log.join(LIVE.select(case_id="visit", label="dx"), on="case_id"))


def test_ids_and_units_reach_the_log_and_their_loss_is_told(tmp_path):
    policy, _ = deployed(RECORDS, unit="patient")
    with warnings.catch_warnings(action="error"):
        policy.predict(LIVE, log=tmp_path / "log.parquet")
        case = policy.resume(policy.start(case_id=1, unit="p7").to_json())
    logged = pl.read_parquet(tmp_path / "log.parquet").filter(step=0)
    assert logged.select("case_id", "unit").rows() == LIVE.select("visit", "patient").rows()
    while case.wanted:
        case.give(case.wanted[0], fetch_from(ROW)(case.wanted[0]))
    assert {row["unit"] for row in case.decision.rows} == {"p7"}
    with pytest.warns(RouteCertWarning, match="Calibration had units.*column patient"):
        policy.predict(LIVE.drop("patient"))
    with pytest.warns(RouteCertWarning, match="Calibration had units.*unit="):
        policy.run(fetch_from(ROW))


def test_groups_come_from_a_free_source_or_the_caller_and_a_new_one_is_declined():
    policy, log = deployed(RECORDS, group_alpha={"site": 0.2, "wing": 0.2})
    assert (set(log["site"]), set(log["wing"])) == ({"A", "B"}, {"1", "2"})
    rows = [ROW, ROW | {"site": "C"}, ROW | {"wing": 3}, ROW | {"wing": None}]
    for row, answered in zip(rows, [True, False, False, False], strict=True):
        case = policy.start(case_id=1, groups={"wing": row["wing"]})
        while case.wanted:
            case.give(case.wanted[0], fetch_from(row)(case.wanted[0]))
            case = policy.resume(case.to_json())
        assert case.decision.answered == answered
        assert {logged["site"] for logged in case.decision.rows} == {row["site"]}
        in_a_table = policy.predict(pl.DataFrame([row])).select("answered", "reason", "cost")
        assert in_a_table.row(0) == (answered, case.decision.reason, case.decision.cost)
    with pytest.raises(InputError, match="within each wing"):
        policy.run(fetch_from(ROW))
    with pytest.raises(InputError, match="of one group"):
        policy.run(fetch_from(ROW), groups={"wing": 1, "site": "C"})


def test_the_data_is_told_the_columns_of_groups_and_not_their_levels():
    one, other = (prepared(RECORDS, group_alpha={"site": cap})[0] for cap in (0.1, 0.2))
    assert one.data == other.data
    with pytest.raises(ValueError, match="priced source lab"):
        prepared(RECORDS, group_alpha={"Salt": 0.1})
