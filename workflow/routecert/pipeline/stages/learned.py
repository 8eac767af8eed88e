"""Fit the learned router."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from routecert.base.errors import InputError
from routecert.data.cases import Cases
from routecert.policies.learned.fitting import fit_router
from routecert.policies.learned.settings import LearnedSettings
from routecert.policies.networks.devices import choose_device
from routecert.routing.spec import save_policy
from routecert.routing.terms import Terms


def fit(
    train: Path,
    dev: Path,
    terms: Terms,
    settings: LearnedSettings,
    seed: int,
    device: str,
    out: Path,
    train_answers: Path | None = None,
    dev_answers: Path | None = None,
) -> None:
    """Fit the router to the training cases, choose its stops, and save it as a policy.

    Given the reference model's answers, it learns to agree with those instead of the labels.
    """
    splits = _cases(train, train_answers), _cases(dev, dev_answers)
    save_policy(out, *fit_router(*splits, terms, settings, seed, choose_device(device)))


def _cases(path: Path, answers: Path | None) -> Cases:
    cases = Cases.load(path)
    if answers is None:
        return cases
    table = pq.read_table(answers).to_pydict()
    if table["case_id"] != cases.ids.tolist():
        raise InputError(f"{answers}: these are not the answers for the cases of {path}.")
    positions = {name: position for position, name in enumerate(cases.classes)}
    labels = np.array([positions[name] for name in table["reference"]], np.int64)
    return replace(cases, labels=labels)
