"""Tiny cases, models and policy files, for any test that needs to route."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from routecert.data.cases import Cases
from routecert.pipeline.stages import completion, policy, reference
from routecert.policies.lookahead.model_settings import CompletionSettings, ReferenceSettings
from routecert.policies.lookahead.settings import LookAheadSettings
from routecert.routing.terms import Terms

COSTS = {"tiny": {"a": 1.0, "b": 2.0, "c": 0.5}, "xor": {"a": 1.0, "b": 1.0}}


def tiny_cases(count=200, seed=0, gaps=0.0):
    """Three classes. Source b tells them apart well, a less well, and c only tells z."""
    random = np.random.default_rng(seed)
    labels = random.integers(3, size=count)
    centres = (np.array([[2, 0], [0, 2], [0, 0]]), 3 * np.eye(3), np.array([[0], [0], [3]]))
    blocks = [centre[labels] + random.normal(size=centre[labels].shape) for centre in centres]
    return _cases("abc", "xyz", seed, blocks, random.random((count, 3)) >= gaps, labels)


def xor_cases(count=200, seed=0):
    """Two fair bits, whose exclusive or is the label."""
    bits = np.random.default_rng(seed).integers(2, size=(count, 2))
    blocks = [2.0 * bits[:, [0]] - 1, 2.0 * bits[:, [1]] - 1]
    return _cases("ab", "01", seed, blocks, np.ones((count, 2), bool), bits[:, 0] ^ bits[:, 1])


@cache
def tiny_models(kind="tiny"):
    """Return a folder with train.parquet and both models' weights, trained once in a process."""
    folder = Path(tempfile.mkdtemp(prefix="routecert-tiny-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    train = folder / "train.parquet"
    (xor_cases(512, seed=100) if kind == "xor" else tiny_cases(512, seed=100, gaps=0.05)).save(
        train
    )
    schedule = {"epochs": 30, "learning_rate": 0.01}
    sizes = ReferenceSettings(width=16, bins=2, **schedule)
    reference.train(train, train, sizes, 0, "cpu", folder / "reference.safetensors")
    sizes = CompletionSettings(latent=4, hidden=32, dropout=0, **schedule)
    completion.train(train, train, sizes, 0, "cpu", folder / "completion.safetensors")
    return folder


def tiny_policy(path, name="coalition", kind="tiny", terms=None, seed=0, **settings):
    """Write a policy on the tiny models; further keywords are look-ahead settings."""
    folder = tiny_models(kind)
    policy.assemble(
        name,
        folder / "reference.safetensors",
        folder / "completion.safetensors",
        folder / "train.parquet",
        terms or Terms(costs=COSTS[kind]),
        LookAheadSettings(**settings),
        seed,
        path,
    )
    return path


def _cases(sources, classes, seed, blocks, available, labels):
    return Cases(
        sources=tuple(sources),
        classes=tuple(classes),
        ids=np.array([f"{seed}-{number}" for number in range(len(labels))], dtype=object),
        blocks=tuple(
            np.where(available[:, [source]], block, 0).astype(np.float32)
            for source, block in enumerate(blocks)
        ),
        available=available,
        labels=labels.astype(np.int64),
    )
