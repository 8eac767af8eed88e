"""EDDI's information reward (Ma et al., arXiv:1809.11142), adapted to the completion model.

EDDI scores a candidate by how far it moves the latent's law, less how far it would with the target
known. The default completion model's latent is the class and, independent of it, a Gaussian. So the
Gaussian parts cancel, and the divergence of the belief about the class is left. The other variants
never read the target, and have only the first term.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import rel_entr

from routecert.base.arrays import Arrays
from routecert.policies.lookahead.estimator import Latent, LookAhead, Measure
from routecert.policies.lookahead.greedy import Greedy, per_cost
from routecert.routing.spec import PolicySpec
from routecert.routing.state import Router, State


def information_reward(look: LookAhead, state: State) -> Measure:
    before = look.latent(state)
    return lambda after, origin: divergence(look.latent(after), before, origin)


def divergence(after: Latent, before: Latent, origin: NDArray[np.intp]) -> NDArray[np.float64]:
    """Return the Kullback-Leibler divergence of each later belief from the one that it came of."""
    if after.classes is not None and before.classes is not None:
        prior = np.maximum(before.classes[origin], np.finfo(np.float32).tiny)
        return np.asarray(rel_entr(after.classes.astype(np.float64), prior).sum(axis=1))
    log_variance = before.log_variance[origin].astype(np.float64)
    log_ratio = after.log_variance - log_variance
    shift = np.square(after.mean - before.mean[origin]) / np.exp(log_variance)
    return np.asarray((shift + np.expm1(log_ratio) - log_ratio).sum(axis=1) / 2)


def load(spec: PolicySpec, arrays: Arrays, device: str) -> Router:
    return Greedy(LookAhead.load(spec, arrays, device), per_cost(information_reward))
