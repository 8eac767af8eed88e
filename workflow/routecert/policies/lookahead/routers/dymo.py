"""A prototype reward in the style of DyMo (Du et al., arXiv:2601.22853).

DyMo chooses which imputed sources to fuse. Here its cosine reward chooses which source to buy. A
state's feature is the reference's class token, averaged over completions, so one set of prototypes
serves every pattern.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, softmax

from routecert.base.arrays import Arrays, Floats
from routecert.base.weights import unnest
from routecert.data.cases import Cases
from routecert.policies.lookahead.estimator import LookAhead, Measure, holding
from routecert.policies.lookahead.greedy import Greedy, per_cost
from routecert.routing.spec import PolicySpec
from routecert.routing.state import Router, State

_TEMPERATURE = 0.1
_TINY = 1e-6


@dataclass(frozen=True)
class Prototypes:
    """Each class's mean direction from the `centre` of the training features, and its spread."""

    centre: Floats
    directions: Floats
    spreads: Floats

    def judge(self, features: Floats) -> tuple[Floats, Floats]:
        """Return the nearest prototype's softmax weight, and how surprising so far a case is."""
        # A matrix product's last bits would depend on the batch.
        cosines = (_unit(features - self.centre)[:, None] * self.directions).sum(axis=2)
        distances = (1 - cosines.max(axis=1)) / self.spreads[cosines.argmax(axis=1)]
        surprise = -(np.log(2) + log_ndtr(-distances))
        return softmax(cosines / _TEMPERATURE, axis=1).max(axis=1), np.maximum(surprise, _TINY)

    def reward(self, look: LookAhead, state: State) -> Measure:
        """Reward a rise in that weight, discounted if the case gets less typical of its class."""
        weight, surprise = self.judge(_features(look, state))

        def measure(after: State, origin: NDArray[np.intp]) -> Floats:
            new_weight, new_surprise = self.judge(_features(look, after))
            return new_weight * np.minimum(surprise[origin] / new_surprise, 1) - weight[origin]

        return measure


def fit(look: LookAhead, train: Cases) -> Arrays:
    """Return the prototypes of the training cases."""
    parts = (train.take(slice(at, at + look.chunk)) for at in range(0, len(train), look.chunk))
    features = np.concatenate([_features(look, holding(part)) for part in parts])
    centre = features.mean(axis=0)
    classes = len(train.classes)
    directions, spreads = np.zeros((classes, len(centre))), np.ones(classes)
    for label in np.unique(train.labels):
        members = _unit(features[train.labels == label] - centre)
        directions[label] = _unit(members.mean(axis=0))
        distances = 1 - (members * directions[label]).sum(axis=1)
        spreads[label] = max(np.sqrt(np.square(distances).mean()), _TINY)
    return {"centre": centre, "directions": directions, "spreads": spreads}


def load(spec: PolicySpec, arrays: Arrays, device: str) -> Router:
    prototypes = Prototypes(**unnest("fitted", arrays))
    return Greedy(LookAhead.load(spec, arrays, device), per_cost(prototypes.reward))


def _features(look: LookAhead, state: State) -> Floats:
    return np.asarray(look.features(state).mean(axis=1, dtype=np.float64))


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), _TINY))
