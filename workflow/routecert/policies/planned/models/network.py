"""The cascade's perceptron as a learner. It trains with torch, and is then evaluated without."""

import numpy as np
import torch

from routecert.policies.cascade.settings import CascadeSettings
from routecert.policies.cascade.training import fit_member
from routecert.policies.planned.models.learners import Fold
from routecert.policies.planned.models.scorer import Scorer

_CHECKED_EVERY = 8


class NetworkLearner:
    """Ends its training on some of a fold's own cases, so that those left out stay unseen."""

    def fit(self, fold: Fold) -> Scorer:
        checked = np.arange(len(fold.labels)) % _CHECKED_EVERY == 0
        inputs, labels = torch.tensor(fold.inputs), torch.tensor(fold.labels)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(fold.seed)
            arrays, _ = fit_member(inputs, labels, checked, fold.classes, CascadeSettings())
        layers = [array.T.astype(np.float64) for array in arrays.values()]
        return Scorer(np.zeros(fold.classes), networks=[layers])
