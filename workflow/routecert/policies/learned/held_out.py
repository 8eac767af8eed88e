"""What each basket of sources would give on cases that the predicting network never saw."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from routecert.base.arrays import Flags, Reals
from routecert.data.cases import Cases
from routecert.policies.learned.classifier import Classifier, calibrating_factor
from routecert.policies.learned.menu import value_terms
from routecert.routing.state import cost_of
from routecert.routing.terms import Terms

Basket = frozenset[int]


@dataclass(frozen=True)
class BasketAnswers:
    """The held-out cases, once each has asked for its start and one basket.

    Attributes:
        patterns: A number for each case, equal where the sources held are the same.
        error: The mean of the error made and the error expected, which is steadier than either.
    """

    asked: Flags
    held: Flags
    spent: Reals
    patterns: Reals
    probabilities: Reals
    confidence: Reals
    error: Reals
    log_loss: Reals
    sharpness: float


class HeldOut:
    """Training cases, each scored by the network that left it out, and then dev cases.

    What each source sends to the first layer is kept, so a new basket costs only the later layers.

    Args:
        splits: Training and dev cases.
        networks: For each case, the network that scores it.
        start_of: For each case, its position in `terms.starts()`.
    """

    def __init__(
        self,
        classifier: Classifier,
        terms: Terms,
        splits: tuple[Cases, Cases],
        networks: NDArray[np.intp],
        start_of: NDArray[np.intp],
    ) -> None:
        self.terms, self.starts, self.start_of = terms, np.array(terms.starts()), start_of
        self._given = starts = self.starts[start_of]
        self.training = len(splits[0])
        self.labels = np.concatenate([cases.labels for cases in splits])
        self.available = np.vstack([cases.available for cases in splits])
        self.for_sale: list[int] = np.flatnonzero((self.available & ~starts).any(axis=0)).tolist()
        self.full_cost = terms.full_cost or 1.0
        self.outcome = lru_cache(maxsize=128)(self._outcome)
        self._layers = classifier.layers
        self._rows = [np.flatnonzero(networks == index) for index in range(classifier.networks)]
        self._codes = np.random.default_rng(0).integers(2**40, size=len(terms.costs)).astype(float)
        self._from_start = [np.zeros((len(rows), 1), np.float32) for rows in self._rows]
        self._if_bought: list[list[Reals]] = []
        self._summaries = []
        for source, expansion in enumerate(classifier.expansions):
            inputs = expansion(np.vstack([cases.blocks[source] for cases in splits]))
            self._summaries.append(inputs @ expansion.axes)
            first = self._layers.first[classifier.rows_of(source)]
            self._if_bought.append([])
            for network, rows in enumerate(self._rows):
                sent = inputs[rows].astype(np.float32) @ first[:, network]
                sent += self._layers.presence[source, network]
                sent *= self.available[rows, source, None]
                given = starts[rows, source, None]
                self._from_start[network] = self._from_start[network] + sent * given
                self._if_bought[source].append(sent * ~given)

    def __len__(self) -> int:
        return len(self.labels)

    def mask(self, basket: Basket) -> Flags:
        return np.array([source in basket for source in range(len(self.terms.costs))])

    def value_terms(self, basket: Basket) -> tuple[Reals, Reals]:
        outcome = self.outcome(basket)
        summary = np.hstack(
            [each * outcome.held[:, [at]] for at, each in enumerate(self._summaries)]
        )
        return value_terms(outcome.probabilities, summary, outcome.asked, outcome.held)

    def _outcome(self, basket: Basket) -> BasketAnswers:
        logits = np.empty((len(self), self._layers.last.shape[-1]), np.float32)
        for network, rows in enumerate(self._rows):
            sums = self._from_start[network].copy()
            for source in sorted(basket):
                sums += self._if_bought[source][network]
            logits[rows] = self._layers.logits(sums, network)
        sharpness = calibrating_factor(logits[: self.training], self.labels[: self.training])
        probabilities = softmax(logits * sharpness, axis=1)
        confidence = probabilities.max(axis=1)
        asked = self._given | self.mask(basket)
        held = asked & self.available
        return BasketAnswers(
            asked=asked,
            held=held,
            spent=cost_of(self.terms, held & ~self._given, held & self._given),
            patterns=held @ self._codes,
            probabilities=probabilities,
            confidence=confidence,
            error=((probabilities.argmax(axis=1) != self.labels) + 1.0 - confidence) / 2,
            log_loss=-np.log(probabilities[np.arange(len(self)), self.labels] + 1e-4),
            sharpness=sharpness,
        )
