"""The correctness calibrator: the chance that a prediction is right, from its absolute logit."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict
from scipy.optimize import minimize
from scipy.special import expit

# Too weak to matter on a real fold. It keeps the fit finite when no prediction is wrong.
_RIDGE = 1e-3


class Calibrator(BaseModel):
    """A logistic curve in the absolute value of a binary model's logit."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    intercept: float
    slope: float

    def confidence(self, logits: NDArray[Any]) -> NDArray[np.float64]:
        return np.asarray(expit(self.intercept + self.slope * np.abs(logits, dtype=np.float64)))

    @classmethod
    def fit(cls, logits: NDArray[Any], positive: NDArray[np.bool_]) -> Self:
        """Fit by maximum likelihood, on cases that the model has not seen."""
        right = (logits > 0) == positive
        design = np.column_stack([np.ones(len(logits)), np.abs(logits)])

        def loss_and_gradient(line: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
            odds = design @ line
            loss = (np.logaddexp(0, odds) - right * odds).sum() + _RIDGE * line @ line / 2
            return loss, design.T @ (expit(odds) - right) + _RIDGE * line

        intercept, slope = minimize(loss_and_gradient, np.zeros(2), jac=True).x
        return cls(intercept=intercept, slope=slope)
