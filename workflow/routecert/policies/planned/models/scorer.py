"""Linear terms, boosted trees and small networks as plain arrays, evaluated in numpy.

Inputs, weights and leaves are rounded to multiples of powers of two, so that their sums are exact
in any order. A case then gets the same bits alone as in a batch.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from routecert.base.arrays import Arrays, Floats, Integers, Reals
from routecert.base.weights import nest, unnest

_INPUT_STEPS, _WEIGHT_STEPS = 2.0**14, 2.0**20
_CELLS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Forest:
    """The nodes of many trees. A leaf is both of its own children.

    Attributes:
        children: Shape (node, 2); the second is for a feature above the threshold.
        roots, outputs: For each tree, its first node and the class to whose logit it adds.
        depth: Of the deepest leaf, as an array of no dimensions.
    """

    feature: Integers
    threshold: Floats
    children: Integers
    value: Floats
    roots: Integers
    outputs: Integers
    depth: Integers

    def leaves(self, inputs: Reals) -> Floats:
        """Return the value of each tree, as (case, tree)."""
        feature, children, roots = self._indices
        if len(inputs) == 1:
            # For one case it is quicker to decide every node at once, and then to follow.
            above = inputs[0].take(feature) > self.threshold
            following, node = children.take(self._left + above), roots
            for _ in range(self.depth):
                node = following.take(node)
            return np.asarray(self.value.take(node)[None])
        offsets, node = np.arange(len(inputs))[:, None] * inputs.shape[1], roots[None]
        for _ in range(self.depth):
            above = inputs.take(offsets + feature.take(node)) > self.threshold.take(node)
            node = children.take(2 * node + above)
        return np.asarray(self.value.take(node))

    @cached_property
    def _indices(self) -> tuple[Integers, ...]:
        return tuple(a.astype(np.intp).ravel() for a in (self.feature, self.children, self.roots))

    @cached_property
    def _left(self) -> Integers:
        return 2 * np.arange(self.feature.size)


@dataclass(frozen=True)
class Scorer:
    """A sum of logits.

    Attributes:
        weights: Shape (feature, class).
        networks: For each, the weights and biases of its layers in turn, with SiLU between.
    """

    bias: Floats
    weights: Floats | None = None
    forest: Forest | None = None
    networks: Sequence[Sequence[Floats]] = field(default_factory=tuple)

    def logits(self, inputs: Reals) -> Floats:
        total = np.zeros((len(inputs), self.bias.size)) + self.bias
        if self.weights is not None:
            total += (
                np.rint(inputs.astype(np.float64) * _INPUT_STEPS) @ self.weights
            ) / _INPUT_STEPS
        if self.forest is not None:
            size = max(_CELLS_AT_ONCE // self.forest.roots.size, 1)
            for first in range(0, len(inputs), size):
                part = np.ascontiguousarray(inputs[first : first + size])
                total[first : first + size] += self.forest.leaves(part) @ self._outputs
        for layers in self.networks:
            total += _through(layers, inputs)
        return total

    def probabilities(self, inputs: Reals) -> Floats:
        logits = self.logits(inputs)
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def arrays(self) -> Arrays:
        arrays: Arrays = {"bias": self.bias}
        if self.weights is not None:
            arrays["weights"] = self.weights
        if self.forest is not None:
            arrays |= nest("trees", {f.name: getattr(self.forest, f.name) for f in fields(Forest)})
        for number, layers in enumerate(self.networks):
            arrays |= nest(f"network_{number}", {str(at): each for at, each in enumerate(layers)})
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        trees, networks = unnest("trees", arrays), list[list[Floats]]()
        while layers := unnest(f"network_{len(networks)}", arrays):
            networks.append([layers[str(at)] for at in range(len(layers))])
        forest = Forest(**trees) if trees else None
        return cls(arrays["bias"], arrays.get("weights"), forest, networks)

    @cached_property
    def _outputs(self) -> Floats:
        assert self.forest is not None
        return np.asarray(np.eye(self.bias.size)[self.forest.outputs])


def blend(parts: Sequence[tuple[float, Scorer]]) -> Scorer:
    """Return the one scorer whose logits are this weighted sum."""
    linear = [share * part.weights for share, part in parts if part.weights is not None]
    forests = [(share, part.forest) for share, part in parts if part.forest is not None]
    networks = [
        [*layers[:-2], share * layers[-2], share * layers[-1]]
        for share, part in parts
        for layers in part.networks
    ]
    return Scorer(
        bias=_on_grid(np.sum([share * part.bias for share, part in parts], axis=0)),
        weights=_on_grid(np.sum(linear, axis=0)) if linear else None,
        forest=_joined(forests) if forests else None,
        networks=networks,
    )


def _joined(parts: Sequence[tuple[float, Forest]]) -> Forest:
    forests = [forest for _, forest in parts]
    firsts = np.cumsum([0, *(forest.value.size for forest in forests)], dtype=np.int32)
    placed = list(zip(forests, firsts, strict=False))
    return Forest(
        feature=np.concatenate([forest.feature for forest in forests]),
        threshold=np.concatenate([forest.threshold for forest in forests]),
        children=np.concatenate([forest.children + first for forest, first in placed]),
        value=_on_grid(np.concatenate([share * forest.value for share, forest in parts])),
        roots=np.concatenate([forest.roots + first for forest, first in placed]),
        outputs=np.concatenate([forest.outputs for forest in forests]),
        depth=np.array(max(int(forest.depth) for forest in forests)),
    )


def _on_grid(values: Floats) -> Floats:
    return np.asarray(np.rint(values * _WEIGHT_STEPS) / _WEIGHT_STEPS)


def _through(layers: Sequence[Floats], inputs: Reals) -> Floats:
    """A network's sums are not exact, but in float64 they all but never move a rounded score."""
    values = inputs.astype(np.float64)
    for weights, bias in zip(layers[:-2:2], layers[1:-2:2], strict=True):
        values = values @ weights + bias
        values *= special.expit(values)
    return np.asarray(values @ layers[-2] + layers[-1])
