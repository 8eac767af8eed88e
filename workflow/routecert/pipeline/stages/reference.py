"""Train the reference model, and ask it for its answers."""

import logging
from pathlib import Path

import polars as pl
import torch

from routecert.base.outputs import whole_or_nothing
from routecert.base.progress import track
from routecert.base.weights import save_weights
from routecert.data.cases import Cases
from routecert.policies.lookahead.model_settings import ReferenceSettings
from routecert.policies.lookahead.passes import ReferencePasses
from routecert.policies.lookahead.reference import (
    FusionTransformer,
    load_reference,
    train_reference,
)
from routecert.policies.networks.devices import choose_device
from routecert.policies.networks.storage import Layout, arrays_of

_CASES_IN_A_BATCH = 4096

_log = logging.getLogger(__name__)


def train(
    train: Path, dev: Path, settings: ReferenceSettings, seed: int, device: str, out: Path
) -> None:
    """Fit the model to the training cases. The dev cases are only scored, for the job's log."""
    chosen = choose_device(device)
    model = train_reference(Cases.load(train), settings, seed, chosen)
    answers = _answers(model, dev, chosen)
    right = (answers["reference"] == answers["label"]).sum()
    _log.info("reference model: right on %d of %d dev cases", right, len(answers))
    save_weights(out, "reference", model.header, arrays_of(model))


def answer(weights: Path, cases: Path, device: str, out: Path) -> None:
    """Write `case_id` and `reference`: the model's class from all of a case's available sources."""
    answers = _answers(load_reference(weights), cases, choose_device(device))
    with whole_or_nothing(out) as draft:
        answers.drop("label").write_parquet(draft)


def _answers(model: FusionTransformer, path: Path, device: torch.device) -> pl.DataFrame:
    passes = ReferencePasses(model, device)
    classes = pl.Series(model.layout.classes, dtype=pl.String)
    parts = []
    for cases in track(Cases.batches(path, _CASES_IN_A_BATCH), "Batches answered"):
        model.layout.require(Layout.of(cases), path)
        answers = passes.probabilities(cases.blocks, cases.available).argmax(axis=1)
        columns = {
            "case_id": pl.Series(cases.ids.tolist(), dtype=pl.String),
            "reference": classes.gather(answers),
            "label": pl.Series(cases.true_classes.tolist(), dtype=pl.String),
        }
        parts.append(pl.DataFrame(columns))
    return pl.concat(parts)
