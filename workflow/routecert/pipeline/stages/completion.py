"""Train the completion model."""

import logging
from pathlib import Path

import torch

from routecert.base.weights import save_weights
from routecert.data.cases import Cases
from routecert.policies.lookahead.completion import random_patterns, train_completion
from routecert.policies.lookahead.model_settings import CompletionSettings
from routecert.policies.networks.devices import choose_device
from routecert.policies.networks.storage import arrays_of
from routecert.policies.networks.training import seeded

_DEV_CASES_SCORED = 4096

_log = logging.getLogger(__name__)


def train(
    train: Path, dev: Path, settings: CompletionSettings, seed: int, device: str, out: Path
) -> None:
    """Fit the model to the training cases. The dev cases are only scored, for the job's log."""
    model = train_completion(Cases.load(train), settings, seed, choose_device(device)).cpu()
    cases = next(Cases.batches(dev, _DEV_CASES_SCORED))
    cases = cases.take(cases.labels >= 0)
    with seeded(seed), torch.no_grad():
        loss = model.loss(
            model.scaled([torch.as_tensor(block) for block in cases.blocks]),
            torch.as_tensor(cases.available),
            random_patterns(len(cases), len(cases.sources), settings),
            torch.as_tensor(cases.labels),
        )
    _log.info("completion model: loss %.4f on %d dev cases", loss.item(), len(cases))
    save_weights(out, "completion", model.header, arrays_of(model))
