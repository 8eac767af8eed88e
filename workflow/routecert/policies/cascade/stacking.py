"""Mixing the held-out logits of several models into calibrated class probabilities."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import log_softmax

from routecert.base.arrays import Floats


def stack(logits: NDArray[Any], labels: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """Return the weight of each model and the bias of each class with the least log loss.

    `logits` has shape (model, case, class), and must come from cases that the models were not
    fitted on. Weights are not negative, so a model that adds nothing gets zero and is never run.
    A standard normal prior keeps the fit finite when the classes separate.
    """
    models, cases, classes = logits.shape
    truth = np.eye(classes)[labels]

    def loss_and_gradient(parameters: Floats) -> tuple[float, Floats]:
        weights, biases = parameters[:models], parameters[models:]
        log_p = log_softmax(np.tensordot(weights, logits, 1) + biases, axis=1)
        residual = np.exp(log_p) - truth
        gradient = np.r_[np.tensordot(logits, residual, 2), residual.sum(axis=0)] + parameters
        return (parameters @ parameters / 2 - (truth * log_p).sum()) / cases, gradient / cases

    start = np.r_[np.full(models, 1 / models), np.zeros(classes)]
    bounds = [(0, None)] * models + [(None, None)] * classes
    found = minimize(loss_and_gradient, start, jac=True, bounds=bounds, method="L-BFGS-B").x
    return found[:models], found[models:]
