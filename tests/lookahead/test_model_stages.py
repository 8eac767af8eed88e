from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from routecert.base.errors import InputError
from routecert.base.weights import load_weights
from routecert.data.cases import Cases
from routecert.pipeline.jobs.code import modules_behind
from routecert.pipeline.stages import completion, policy, reference
from routecert.policies.lookahead.model_settings import CompletionSettings, ReferenceSettings
from routecert.policies.lookahead.routers import coalition
from routecert.policies.lookahead.settings import LookAheadSettings
from routecert.routing.loop import route
from routecert.routing.spec import load_router
from routecert.routing.terms import Terms
from tiny import COSTS, tiny_cases, tiny_models, tiny_policy, xor_cases

STORED = Path(__file__).parents[1] / "stored" / "v1" / "lookahead"


def saved(cases, path):
    cases.save(path)
    return path


def assemble(reference_folder, completion_folder, out):
    policy.assemble(
        "coalition",
        reference_folder / "reference.safetensors",
        completion_folder / "completion.safetensors",
        reference_folder / "train.parquet",
        Terms(costs=COSTS["tiny"]),
        LookAheadSettings(),
        0,
        out,
    )
    return out


@pytest.mark.parametrize(
    ("stage", "settings"),
    [(reference, ReferenceSettings(epochs=2)), (completion, CompletionSettings(epochs=2))],
)
def test_weights_depend_on_the_seed_and_not_on_the_dev_cases(tmp_path, stage, settings):
    train = saved(tiny_cases(50, gaps=0.2), tmp_path / "train.parquet")

    def weights(seed, dev_seed):
        cases = tiny_cases(20, seed=dev_seed)
        # One class is unknown to training.
        cases = replace(cases, labels=cases.labels - 1, label_names=cases.true_classes)
        dev = saved(cases, tmp_path / "dev.parquet")
        stage.train(train, dev, settings, seed, "cpu", tmp_path / "weights")
        return (tmp_path / "weights").read_bytes()

    assert weights(0, 1) == weights(0, 2) != weights(1, 1)


def test_a_source_that_no_training_case_has_does_not_stop_training_or_routing(tmp_path):
    cases = tiny_cases(30)
    cases.available[:, 0], cases.blocks[0][:] = False, 0
    train = saved(cases, tmp_path / "train.parquet")
    for stage, settings in [(reference, ReferenceSettings), (completion, CompletionSettings)]:
        out = tmp_path / f"{stage.__name__.rpartition('.')[2]}.safetensors"
        stage.train(train, train, settings(epochs=2), 0, "cpu", out)
    log = route(*load_router(assemble(tmp_path, tmp_path, tmp_path / "policy")), tiny_cases(5))
    assert log["case_id"].n_unique() == 5


def test_the_completion_stage_does_not_import_the_reference():
    assert "routecert.policies.lookahead.reference" not in modules_behind(
        "routecert.pipeline.stages.completion"
    )


def test_the_references_answer_is_the_prediction_at_the_full_pattern(tmp_path):
    cases = tiny_cases(200, gaps=0.2)
    weights = tiny_models() / "reference.safetensors"
    reference.answer(weights, saved(cases, tmp_path / "cases"), "cpu", tmp_path / "answers")
    terms = Terms(costs=COSTS["tiny"], start=(("a", "b", "c"),))
    log = route(*load_router(tiny_policy(tmp_path / "policy", terms=terms)), cases)
    expected = log.select("case_id", reference="prediction")
    assert_frame_equal(pl.read_parquet(tmp_path / "answers"), expected)


def test_cases_of_another_study_are_refused(tmp_path):
    cases = saved(xor_cases(5), tmp_path / "other.parquet")
    with pytest.raises(InputError, match=r"other.parquet: its sources are \['a', 'b'\]"):
        reference.answer(tiny_models() / "reference.safetensors", cases, "cpu", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_models_of_two_studies_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"completion.safetensors: its sources"):
        assemble(tiny_models(), tiny_models("xor"), tmp_path / "policy")


def test_costs_in_another_order_are_refused(tmp_path):
    with pytest.raises(InputError, match="in the same order"):
        tiny_policy(tmp_path / "policy", terms=Terms(costs=dict.fromkeys("cba", 1)))


def test_a_policy_may_fit_arrays_of_its_own_on_the_training_cases(tmp_path, monkeypatch):
    def fit(look, cases):
        return {"count": np.array([len(cases)])}

    monkeypatch.setattr(coalition, "fit", fit, raising=False)
    assert load_weights(tiny_policy(tmp_path / "policy"), "policy")[1]["fitted.count"] == [512]


def test_stored_weights_of_version_1_still_route_as_they_did(tmp_path):
    cases = Cases.load(STORED / "cases.parquet")
    expected = pl.read_parquet(STORED / "routes.parquet")
    for path in (STORED / "policy.safetensors", assemble(STORED, STORED, tmp_path / "policy")):
        log = route(*load_router(path), cases)
        assert_frame_equal(log.select(expected.columns), expected, abs_tol=1e-4)
