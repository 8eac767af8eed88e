"""The kinds of network that can score a stage. Each maps a stage's inputs to class logits."""

from collections.abc import Callable

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from routecert.base.arrays import Arrays, Flags
from routecert.policies.networks.xresnet import XResNet1d18
from routecert.routing.state import Blocks

Logits = NDArray[np.float32]

# Takes the blocks of the stage's sources, and which of those each case holds.
Member = Callable[[Blocks, Flags], Logits]


def perceptron(inputs: int, width: int, classes: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, width),
        nn.SiLU(),
        nn.Dropout(0.1),
        nn.Linear(width, width),
        nn.SiLU(),
        nn.Linear(width, classes),
    )


def perceptron_inputs(blocks: Blocks, held: Flags) -> NDArray[np.float32]:
    """Return the blocks side by side, and a mark for each source that did not come."""
    return np.concatenate([*blocks, ~held], axis=1, dtype=np.float32)


def _load_perceptron(arrays: Arrays, device: torch.device) -> Member:
    width, inputs = arrays["0.weight"].shape
    network = perceptron(inputs, width, len(arrays["5.bias"]))
    network.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})
    # In float64 a case's rounded confidence all but never depends on its batch.
    network.to(device, torch.float64).eval()

    @torch.inference_mode()
    def member(blocks: Blocks, held: Flags) -> Logits:
        inputs = torch.from_numpy(perceptron_inputs(blocks, held)).to(device, torch.float64)
        return np.asarray(network(inputs).cpu().numpy())

    return member


def _load_xresnet(arrays: Arrays, device: torch.device) -> Member:
    """Each block is some leads, one after another. The first output is the second class's logit."""
    network = XResNet1d18.from_arrays(arrays, device)

    def member(blocks: Blocks, held: Flags) -> Logits:
        signals = np.concatenate(blocks, axis=1).reshape(len(held), network.leads, -1)
        logit = network.score(signals)[:, 0]
        return np.column_stack([np.zeros_like(logit), logit])

    return member


KINDS: dict[str, Callable[[Arrays, torch.device], Member]] = {
    "perceptron": _load_perceptron,
    "xresnet": _load_xresnet,
}
