"""Drawing from the completion model, with each case's own keys."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.special import softmax
from torch import Tensor

from routecert.base.arrays import Flags
from routecert.policies.lookahead.completion import Belief
from routecert.routing.draws import Keys, fold, fold_mask, normals, state_keys, uniforms
from routecert.routing.state import State

# Each use of a key has a counter of its own, so that no two uses share a draw.
_INNER, _OUTER, _CLASS, _LATENT, _NOISE, _IMAGINED = range(6)


@dataclass(frozen=True)
class Draws:
    """Some of the `strata` draws that are made for each state.

    Attributes:
        keys: Shape (state, draw).
        numbers: Which of its state's draws each is, from 0; it broadcasts against `keys`.
    """

    keys: Keys
    numbers: NDArray[np.intp]
    strata: int

    @property
    def imagined_keys(self) -> Keys:
        """The keys of the states in which these draws have come true."""
        return fold(self.keys, _IMAGINED).ravel()

    def noise(self, source: int, width: int) -> NDArray[np.float32]:
        """Return standard normal noise for one source, as (state, draw, width)."""
        return normals(fold(fold(self.keys, _NOISE), source), width)


def inner_draws(state: State, count: int) -> Draws:
    """Return the draws that complete each state."""
    numbers = np.arange(count)
    return Draws(fold(fold(state_keys(state), _INNER)[:, None], numbers), numbers, count)


def outer_draws(state: State, groups: Flags, numbers: NDArray[np.intp], count: int) -> Draws:
    """Return the draws of each state's candidate group, independent of any other group's."""
    keys = fold_mask(fold(state_keys(state), _OUTER), groups)
    return Draws(fold(keys[:, None], numbers), numbers, count)


def draw_latents(belief: Belief, draws: Draws, spread: float) -> tuple[Tensor, Tensor, Tensor]:
    """Return the latent, the class and the context of each draw, a row a draw.

    Classes are stratified: draw k of K comes from the k-th K-th of their distribution. Together the
    draws still follow that distribution, and they miss a likely class less often.
    """
    mean, log_variance, logits = (part.cpu().numpy() for part in belief[:3])
    scale = (spread * np.exp(log_variance.astype(np.float64) / 2)).astype(np.float32)
    latent = mean[:, None] + scale[:, None] * normals(fold(draws.keys, _LATENT), mean.shape[1])
    below = softmax(logits.astype(np.float64) / max(spread, 1e-9), axis=1).cumsum(axis=1)
    places = (draws.numbers + uniforms(fold(draws.keys, _CLASS))) / draws.strata
    classes = (places[:, :, None] >= below[:, None, :-1]).sum(axis=2)
    device = belief.context.device
    return (
        torch.from_numpy(latent).flatten(0, 1).to(device),
        torch.from_numpy(classes).flatten().to(device),
        belief.context.repeat_interleave(draws.keys.shape[1], dim=0),
    )
