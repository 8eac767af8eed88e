"""Route with a fitted learned router. It runs in numpy and double precision, without torch."""

from dataclasses import dataclass

import numpy as np

from routecert.base.arrays import Arrays, Flags
from routecert.base.weights import unnest
from routecert.policies.learned.classifier import Classifier
from routecert.policies.learned.menu import Menu, locate, options, value_terms
from routecert.routing.spec import PolicySpec
from routecert.routing.state import Move, State
from routecert.routing.terms import Terms

# Values that differ by rounding error alone must tie, whatever the batch.
_VALUE_DECIMALS = 8


@dataclass(frozen=True)
class LearnedRouter:
    terms: Terms
    starts: Flags
    classifier: Classifier
    menu: Menu

    def step(self, state: State) -> Move:
        menu, asked = self.menu, ~state.open
        at = locate(menu.baskets, self.starts, asked)
        probabilities, summary = self.classifier.predict(
            state.blocks, state.held, menu.sharpness[at]
        )
        inputs = np.hstack(value_terms(probabilities, summary, asked, state.held))
        chosen = at.copy()
        for basket in np.unique(at):
            rows = at == basket
            so_far = asked[rows], state.held[rows], state.spent[rows]
            allowed = options(self.terms, menu.baskets, menu.stops, basket, *so_far)
            losses = np.round(inputs[rows] @ menu.values[basket], _VALUE_DECIMALS)
            chosen[rows] = np.where(allowed, losses, np.inf).argmin(axis=1)
        buy = menu.baskets[chosen] & state.open
        return Move(probabilities, probabilities.max(axis=1), buy, logged=menu.stops[at])


def load(spec: PolicySpec, arrays: Arrays, device: str) -> LearnedRouter:
    """Rebuild the router. It is too small to gain from a GPU, so the device is not used."""
    classifier = Classifier.from_arrays(unnest("classifier", arrays))
    menu = Menu(**unnest("menu", arrays))
    return LearnedRouter(spec.terms, np.array(spec.terms.starts()), classifier, menu)
