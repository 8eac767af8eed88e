"""Fitting a cascade on plain feature blocks: cross-fitted perceptrons, stacked across stages."""

import logging

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import cross_entropy

from routecert.base.arrays import Arrays, Flags
from routecert.base.errors import InputError
from routecert.base.progress import track
from routecert.data.cases import Cases
from routecert.policies.cascade.fitted import Cascade, Network
from routecert.policies.cascade.members import Logits, perceptron, perceptron_inputs
from routecert.policies.cascade.settings import CascadeSettings
from routecert.policies.cascade.stacking import stack

_BATCH = 128
_LEARNING_RATE = 3e-3
_WEIGHT_DECAY = 0.05
_PATIENCE = 12

_log = logging.getLogger(__name__)


def fit_cascade(
    train: Cases, reads: Flags, settings: CascadeSettings, seed: int, device: torch.device
) -> Cascade:
    """Fit an ensemble for each stage, and weigh it against the earlier stages' ensembles.

    Each member leaves out one part of the training cases, which ends its training and gives the
    scores that the weights are fitted on. No dev case is read, so the dev log is held out.
    """
    torch.manual_seed(seed)
    parts = _parts(train, settings.members, seed)
    labels, classes = torch.tensor(train.labels, device=device), len(train.classes)
    held_out = np.empty((len(reads), len(train), classes))
    weights, biases = np.zeros((len(reads), len(reads))), np.empty((len(reads), classes))
    networks = []
    for stage, mask in enumerate(track(reads, "Stages")):
        blocks = tuple(train.blocks[source] for source in np.flatnonzero(mask))
        inputs = torch.from_numpy(perceptron_inputs(blocks, train.available[:, mask])).to(device)
        for part in range(settings.members):
            left_out = parts == part
            arrays, logits = fit_member(inputs, labels, left_out, classes, settings)
            held_out[stage, left_out] = logits
            networks.append(Network("perceptron", stage, arrays))
        weights[stage, : stage + 1], biases[stage] = stack(held_out[: stage + 1], train.labels)
        mixed = np.tensordot(weights[stage, : stage + 1], held_out[: stage + 1], 1) + biases[stage]
        accuracy = (mixed.argmax(axis=1) == train.labels).mean()
        _log.info("Stage %d: cross-fitted accuracy %.3f.", stage + 1, accuracy)
    shared = np.repeat(weights, settings.members, axis=1) / settings.members
    return Cascade(reads, tuple(networks), shared, biases, allows_gaps=True)


def _parts(train: Cases, count: int, seed: int) -> NDArray[np.intp]:
    """Deal the cases into parts, keeping each unit's cases together if there are enough units."""
    if len(train) < count:
        raise InputError(
            f"cascade.members is {count}, and there are only {len(train)} training cases."
        )
    groups = np.arange(len(train))
    if train.units is not None and len(set(train.units)) >= count:
        groups = np.unique(train.units, return_inverse=True)[1]
    return np.asarray(np.random.default_rng(seed).permutation(groups.max() + 1)[groups] % count)


def fit_member(
    inputs: Tensor, labels: Tensor, left_out: Flags, classes: int, settings: CascadeSettings
) -> tuple[Arrays, Logits]:
    """Return the weights that do best on the cases left out, and their logits for those cases."""
    network = perceptron(inputs.shape[1], settings.width, classes).to(inputs.device)
    optimiser = torch.optim.AdamW(
        network.parameters(), _LEARNING_RATE, weight_decay=_WEIGHT_DECAY, fused=True
    )
    fitted, checked = (torch.from_numpy(np.flatnonzero(rows)) for rows in (~left_out, left_out))
    lowest, best_epoch = np.inf, 0
    for epoch in range(settings.epochs):
        network.train()
        for rows in fitted[torch.randperm(len(fitted))].split(_BATCH):
            optimiser.zero_grad()
            cross_entropy(network(inputs[rows]), labels[rows]).backward()
            optimiser.step()
        with torch.no_grad():
            logits = network.eval()(inputs[checked])
        loss = cross_entropy(logits, labels[checked]).item()
        if not np.isfinite(loss):
            raise InputError("The cascade's training diverged. Check the scale of the features.")
        if loss < lowest:
            lowest, best_epoch = loss, epoch
            arrays = {
                key: value.cpu().numpy().copy() for key, value in network.state_dict().items()
            }
            best = arrays, logits.cpu().numpy()
        elif epoch - best_epoch >= _PATIENCE:
            break
    return best
