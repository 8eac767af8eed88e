"""What the designer hands over to be tested: sequences of whole policies, with their weights."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from routecert.base.arrays import Floats
from routecert.certificate.plan import Plan
from routecert.certificate.rule import Rule
from routecert.design.brief import Brief
from routecert.design.sequence import PolicySequence

# The share of delta for each simpler sequence that is kept in reserve.
RESERVE = 0.015
MOST_RESERVES = 3
_RIVAL_SHARES = (RESERVE, 0.1, 0.25, 0.45)


@dataclass(frozen=True)
class Chain:
    """Rules to test in order, and the share of delta that starts at each. A pool's have a plan."""

    rules: Sequence[Rule]
    weights: Floats
    plan: Plan | None = None


@dataclass(frozen=True)
class Proposal:
    """The chains to test, the most promising first, and the forecast for that one.

    Attributes:
        chance: That some policy of it passes.
        price, cost: The price of a case, failures included, and the mean cost if one passes.
    """

    brief: Brief
    chains: Sequence[Chain]
    chance: float = 0.0
    price: float | None = None
    cost: float | None = None


def propose(
    brief: Brief, sequences: Sequence[tuple[PolicySequence, Plan | None]], second: float = RESERVE
) -> Proposal:
    """Give the second sequence its share, each later one a little, and the first the rest."""
    if not sequences:
        return Proposal(brief, [])
    others = [second, *[RESERVE] * (MOST_RESERVES - 1)][: len(sequences) - 1]
    shares = [1 - sum(others), *others]
    chains = [
        Chain(sequence.rules, share * sequence.weights, plan)
        for (sequence, plan), share in zip(sequences, shares, strict=False)
    ]
    first = sequences[0][0]
    return Proposal(brief, chains, first.chance, brief.idle * (1 - first.saving), first.cost)


def share_for_rival(
    first: PolicySequence, rival: PolicySequence, likeness: float
) -> tuple[float, float]:
    """Return what the better of two sequences can expect to save, and the rival's share of delta.

    Design cases cannot tell two close rivals apart, and tested cases can. `likeness` is the
    correlation of their luck.
    """
    luck = np.random.default_rng(0).standard_normal((2, 4096))
    luck[1] = likeness * luck[0] + np.sqrt(1 - likeness**2) * luck[1]
    ours, theirs = (special.ndtr(luck) * len(first.forecast.p)).astype(int)
    return max(
        (
            float(np.maximum(first.savings(1 - share)[ours], rival.savings(share)[theirs]).mean()),
            share,
        )
        for share in _RIVAL_SHARES
    )


def insured(sequence: PolicySequence, simple: Iterable[PolicySequence]) -> float:
    """Return what a sequence can expect to save, with the best simple one in reserve."""
    spare = (float(other.savings(RESERVE).mean()) for other in simple if other is not sequence)
    return sequence.saving + (1 - sequence.chance) * max(spare, default=0.0)
