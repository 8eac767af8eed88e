"""The router's choices: a few baskets of sources, and the fitted value of going on to each."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from routecert.base.arrays import Flags, Reals
from routecert.routing.state import COST_DECIMALS, cost_of
from routecert.routing.terms import Terms


@dataclass(frozen=True)
class Menu:
    """A case at a basket has asked for its start and that basket, and may go on to a larger one.

    Attributes:
        baskets: Shape (basket, source), by rising size. The first is empty.
        stops: Whether a case may stop at each basket. At the others it only looks and goes on.
        sharpness: The factor on the classifier's logits that calibrates them at each basket.
        values: Shape (basket, term, basket). At a basket, `value_terms` times these give the loss
            to expect from going on to each larger basket, or from stopping (the basket itself).
    """

    baskets: Flags
    stops: Flags
    sharpness: Reals
    values: Reals


def locate(baskets: Flags, starts: Flags, asked: Flags) -> NDArray[np.intp]:
    """Return each case's basket: the last that, with some start, is what the case asked for."""
    patterns = (baskets[:, None] | starts).reshape(-1, baskets.shape[1])
    agreement = np.where(asked, 1.0, -1.0) @ np.where(patterns, 1.0, -1.0).T
    numbers = np.repeat(np.arange(len(baskets)), len(starts))
    return np.asarray(((agreement == baskets.shape[1]) * numbers).max(axis=1))


def options(
    terms: Terms, baskets: Flags, stops: Flags, at: int, asked: Flags, held: Flags, spent: Reals
) -> Flags:
    """Return, as (case, basket), where cases may go from one basket. To stay is to stop."""
    allowed = np.zeros((len(asked), len(baskets)), bool)
    for index in np.flatnonzero((baskets >= baskets[at]).all(axis=1)):
        allowed[:, index] = index != at
        if terms.budget is not None:
            total = np.round(spent + cost_of(terms, baskets[index] & ~asked, held), COST_DECIMALS)
            allowed[:, index] &= total <= terms.budget
    allowed[:, at] = stops[at] | ~allowed.any(axis=1)
    return allowed


def value_terms(
    probabilities: Reals, summary: Reals, asked: Flags, held: Flags
) -> tuple[Reals, Reals]:
    """Return what values are linear in: terms that always count, and terms that seldom do.

    There is little to gain where the risk is low, so most terms are multiples of the risk.
    """
    # With nothing held, risks differ only by which network gave them, and must not count.
    risk = (1 - probabilities.max(axis=1, keepdims=True)) * held.any(axis=1, keepdims=True)
    main = np.hstack([np.ones_like(risk), risk, risk**2, asked])
    return main, risk * np.hstack([probabilities, held, summary])
