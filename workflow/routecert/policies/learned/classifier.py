"""The classifier of the learned router, in numpy: it predicts from any set of sources."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from routecert.base.arrays import Arrays, Flags, Reals
from routecert.base.weights import nest, unnest
from routecert.policies.learned.features import Expansion
from routecert.routing.state import Blocks

_NEWTON_STEPS = 8


@dataclass(frozen=True)
class Layers:
    """The weights of several networks of one shape.

    Attributes:
        first: Shape (input, network, unit); the inputs of all sources in turn.
        presence: Shape (source, network, unit); added where the source is held.
        second, last: Shape (network, unit, unit or class). Biases are (network, 1, unit or class).
    """

    first: Reals
    presence: Reals
    first_bias: Reals
    second: Reals
    second_bias: Reals
    last: Reals
    last_bias: Reals

    def logits(self, sums: Reals, network: int) -> Reals:
        """Return one network's logits from the sum of what the held sources send to it."""
        hidden = np.maximum(sums + self.first_bias[network], 0) @ self.second[network]
        hidden += self.second_bias[network]
        return np.asarray(np.maximum(hidden, 0) @ self.last[network] + self.last_bias[network])


@dataclass(frozen=True)
class Classifier:
    expansions: Sequence[Expansion]
    layers: Layers

    @property
    def networks(self) -> int:
        return len(self.layers.second)

    def rows_of(self, source: int) -> slice:
        """Return where a source's inputs lie in the first layer."""
        first = sum(len(expansion.columns) for expansion in self.expansions[:source])
        return slice(first, first + len(self.expansions[source].columns))

    def predict(self, blocks: Blocks, held: Flags, sharpness: Reals) -> tuple[Reals, Reals]:
        """Return the networks' mean probabilities, and a short summary of the held sources.

        Each case's logits are multiplied by its `sharpness`, the inverse of a temperature.
        """
        shape = self.layers.first.shape[1:]
        sums = np.zeros((len(held), *shape))
        summaries = [np.zeros((len(held), each.axes.shape[1])) for each in self.expansions]
        for source in np.flatnonzero(held.any(axis=0)).tolist():
            rows = slice(None) if held[:, source].all() else held[:, source]
            inputs = self.expansions[source](blocks[source][rows])
            sent = np.tensordot(inputs, self.layers.first[self.rows_of(source)], axes=1)
            sent += self.layers.presence[source]
            sums[rows] += sent
            summaries[source][rows] = inputs @ self.expansions[source].axes
        logits = [self.layers.logits(sums[:, index], index) for index in range(self.networks)]
        probabilities = softmax(np.array(logits) * sharpness[:, None], axis=2)
        return probabilities.mean(axis=0), np.hstack(summaries)

    def to_arrays(self) -> Arrays:
        arrays = nest("layers", vars(self.layers))
        for source, expansion in enumerate(self.expansions):
            arrays |= nest(f"source_{source}", vars(expansion))
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """Rebuild in double precision, where a batch's size moves results by about 1e-15."""
        stored = unnest("layers", arrays)
        layers = Layers(*(stored[field.name].astype(np.float64) for field in fields(Layers)))
        sources = range(len(layers.presence))
        return cls([Expansion(**unnest(f"source_{index}", arrays)) for index in sources], layers)


def calibrating_factor(logits: Reals, labels: NDArray[np.int64]) -> float:
    """Return the factor on (case, class) logits with the least log loss, by Newton's method.

    A weak pull towards 1 keeps it finite where no case is wrong.
    """
    margins = np.ascontiguousarray((logits - logits[np.arange(len(labels)), labels, None]).T)
    factor = 1.0
    for _ in range(_NEWTON_STEPS):
        weighted = softmax(margins * factor, axis=0) * margins
        means = weighted.sum(axis=0)
        slope = means.sum() + factor - 1
        curvature = (weighted * margins).sum() - means @ means + 1
        previous, factor = (
            factor,
            float(np.clip(factor - slope / curvature, factor / 2, factor * 2)),
        )
        if abs(factor - previous) < 0.02 * factor:
            break
    return factor
