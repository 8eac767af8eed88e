"""Train the classifier's networks side by side, each without one fold of the cases."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import cross_entropy

from routecert.base.arrays import Flags
from routecert.base.progress import track
from routecert.data.cases import Cases
from routecert.policies.learned.classifier import Classifier, Layers, calibrating_factor
from routecert.policies.learned.features import Expansion

DrawPatterns = Callable[[np.random.Generator, int], Flags]

_BATCH = 128
_CHECKS = 10
_CASES_IN_A_CHECK = 1000
_CASES_FOR_EXPANSION = 20_000
_DROPOUT = 0.1
_WEIGHT_DECAY = 0.1
_BATCHES_OF_NOISE = 8


@dataclass(frozen=True)
class Course:
    """One run of training.

    Attributes:
        sources: The sources that `draw` can give. The others' inputs are not even computed.
        draw: Returns so many patterns to train on.
        noise: The standard deviation of what is added to each input, as a share of its own.
        seed: Courses with one seed see the same batches and are checked on the same cases.
    """

    sources: Flags
    draw: DrawPatterns
    steps: int
    rate: float
    noise: float
    seed: int


def deal_folds(cases: Cases, folds: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Return each case's fold. A unit stays whole; without units, each class is spread evenly."""
    if cases.units is not None:
        units, positions = np.unique(cases.units, return_inverse=True)
        if len(units) > 1:
            return np.asarray(rng.permutation(len(units))[positions] % folds)
    order = np.lexsort((rng.random(len(cases)), cases.labels))
    return np.argsort(order) % folds


def untrained(cases: Cases, networks: int, width: int, rng: np.random.Generator) -> Classifier:
    """Return a classifier with expansions fitted to the cases, and random weights."""
    sample = cases.take(rng.permutation(len(cases))[:_CASES_FOR_EXPANSION])
    expansions = [
        Expansion.fit(block[has], sample.labels[has], len(cases.sources))
        for block, has in zip(sample.blocks, sample.available.T, strict=True)
    ]
    widths = [len(expansion.columns) for expansion in expansions]
    classes = len(cases.classes)
    shares = (np.bincount(cases.labels, minlength=classes) + 0.5) / len(cases)
    layers = (
        rng.normal(size=(sum(widths), networks, width)) * 0.5 / np.sqrt(np.sqrt(widths).sum()),
        np.zeros((len(widths), networks, width)),
        np.zeros((networks, 1, width)),
        rng.normal(size=(networks, width, width)) / np.sqrt(width),
        np.zeros((networks, 1, width)),
        rng.normal(size=(networks, width, classes)) / width,
        np.tile(np.log(shares), (networks, 1, 1)),
    )
    return Classifier(expansions, Layers(*(array.astype(np.float32) for array in layers)))


class _Networks:
    """A classifier's weights in torch, with the training cases' inputs from some of the sources."""

    def __init__(
        self,
        classifier: Classifier,
        cases: Cases,
        course: Course,
        rng: np.random.Generator,
        device: torch.device,
    ) -> None:
        self._classifier, self._cases, self._rng, self._device = classifier, cases, rng, device
        sources = course.sources
        widths = [len(expansion.columns) for expansion in classifier.expansions]
        owners = np.repeat(np.arange(len(sources)), widths)
        self._rows = sources[owners]
        self._owners = self.tensor(np.eye(len(sources), dtype=np.float32)[:, owners[self._rows]])
        parts = [np.zeros((len(cases), 0), np.float32)] + [
            classifier.expansions[source](cases.blocks[source]).astype(np.float32)
            for source in np.flatnonzero(sources).tolist()
        ]
        inputs = np.hstack(parts)
        self._inputs = self.tensor(inputs)
        # Drawing noise afresh would take longer than the step, so steps share a pool of it.
        pool = _BATCHES_OF_NOISE * _BATCH
        noise = rng.standard_normal((pool, inputs.shape[1]), np.float32)
        self._noise = self.tensor(course.noise * inputs.std(axis=0) * noise)
        kept = rng.random((pool, classifier.layers.second.shape[-1])) > _DROPOUT
        self._dropout = self.tensor(kept.astype(np.float32) / (1 - _DROPOUT))
        arrays = vars(classifier.layers) | {
            "first": classifier.layers.first[self._rows].swapaxes(0, 1),
            "presence": classifier.layers.presence.swapaxes(0, 1),
        }
        self.weights = {name: self.tensor(each).clone() for name, each in arrays.items()}
        for weight in self.weights.values():
            weight.requires_grad_()

    def tensor(self, array: NDArray[np.generic]) -> Tensor:
        return torch.as_tensor(np.ascontiguousarray(array), device=self._device)

    def logits(self, cases: NDArray[np.intp], patterns: Flags, noisy: bool) -> Tensor:
        """Return (network, class, case) logits; each network has its own row of `cases`."""
        weights = self.weights
        held = self.tensor(
            patterns.reshape(*cases.shape, -1) & self._cases.available[cases]
        ).float()
        batch = self._inputs.index_select(0, self.tensor(cases.ravel())).unflatten(0, cases.shape)
        at = int(self._rng.integers((_BATCHES_OF_NOISE - 1) * _BATCH))
        if noisy:
            batch += self._noise[at : at + _BATCH]
        batch *= held @ self._owners
        sums = torch.baddbmm(weights["first_bias"], held, weights["presence"])
        hidden = torch.baddbmm(sums, batch, weights["first"]).relu()
        if noisy:
            hidden = hidden * self._dropout[at : at + _BATCH]
        hidden = torch.baddbmm(weights["second_bias"], hidden, weights["second"]).relu()
        return torch.baddbmm(weights["last_bias"].mT, weights["last"].mT, hidden.mT)

    def snapshot(self) -> Classifier:
        arrays = {name: each.detach().cpu().numpy().copy() for name, each in self.weights.items()}
        first = self._classifier.layers.first.copy()
        first[self._rows] = arrays["first"].swapaxes(0, 1)
        arrays |= {"first": first, "presence": arrays["presence"].swapaxes(0, 1)}
        return Classifier(self._classifier.expansions, Layers(**arrays))


def train(
    classifier: Classifier,
    cases: Cases,
    folds: NDArray[np.intp],
    course: Course,
    device: torch.device,
) -> tuple[float, Classifier]:
    """Train each network without the fold of its number.

    Returns:
        The least calibrated log loss on left-out folds at any check, and the classifier then.
    """
    rng = np.random.default_rng(course.seed)
    networks = _Networks(classifier, cases, course, rng, device)
    left_out = folds == np.arange(classifier.networks)[:, None]
    seen = [np.flatnonzero(~row) for row in left_out]
    unseen = [rng.permutation(np.flatnonzero(row)) for row in left_out]
    checked = np.array([np.resize(rows, _CASES_IN_A_CHECK) for rows in unseen])
    checked_patterns = course.draw(rng, checked.size)

    @torch.no_grad()
    def check() -> tuple[float, Classifier]:
        logits = networks.logits(checked, checked_patterns, noisy=False)
        labels = cases.labels[checked]
        factor = calibrating_factor(logits.mT.flatten(0, 1).cpu().numpy(), labels.ravel())
        return float(cross_entropy(logits * factor, networks.tensor(labels))), networks.snapshot()

    optimiser = torch.optim.AdamW(networks.weights.values(), weight_decay=_WEIGHT_DECAY, fused=True)
    best, steps = check(), course.steps
    for step in track(range(1, steps + 1), "Training the learned router"):
        optimiser.param_groups[0]["lr"] = course.rate * min(20 * step, steps - step + 1) / steps
        batch = np.array([pool[rng.integers(len(pool), size=_BATCH)] for pool in seen])
        logits = networks.logits(batch, course.draw(rng, batch.size), noisy=True)
        optimiser.zero_grad()
        cross_entropy(logits, networks.tensor(cases.labels[batch])).backward()
        optimiser.step()
        if step * _CHECKS % steps < _CHECKS:
            best = min(best, check(), key=lambda result: result[0])
    return best
