"""Testing many hypotheses with a chance of at most delta that any true one is rejected."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from routecert.base.arrays import Flags, Floats


class Verdicts(NamedTuple):
    """Which hypotheses passed, and the level that each faced: 0 if it was never reached."""

    passed: Flags
    levels: Floats


def bonferroni(p: Floats, delta: float) -> Verdicts:
    """Give each hypothesis an equal share of delta."""
    levels = np.full(len(p), delta / max(len(p), 1))
    return Verdicts(p <= levels, levels)


def holm(p: Floats, delta: float) -> Verdicts:
    """Step down from the smallest p-value, sharing delta among the hypotheses that are left."""
    ladder = delta / np.arange(len(p), 0, -1)
    failures = np.flatnonzero(np.sort(p) > ladder)
    if failures.size:
        ladder = np.minimum(ladder, ladder[failures[0]])
    levels = ladder[_ranks(p)]
    return Verdicts(p <= levels, levels)


def hochberg(p: Floats, delta: float) -> Verdicts:
    """Step up from the largest p-value. The p-values must be independent: disjoint cells."""
    ladder = delta / np.arange(len(p), 0, -1)
    passes = np.flatnonzero(np.sort(p) <= ladder)
    if passes.size:
        ladder = np.maximum(ladder, ladder[passes[-1]])
    levels = ladder[_ranks(p)]
    return Verdicts(p <= levels, levels)


def fixed_sequence(p: Floats, delta: float) -> Verdicts:
    """Test in the order given, each at delta, and stop at the first failure."""
    passed = np.logical_and.accumulate(p <= delta)
    reached = np.concatenate([[True], passed])[: len(p)]
    return Verdicts(passed, np.where(reached, delta, 0.0))


def relay(p: Sequence[Floats], weights: Sequence[Floats], delta: float) -> list[Verdicts]:
    """Test chains of hypotheses, each of which hands its level to the next when it passes.

    `weights` says how delta is first laid out along the chains; neither they nor the chains may
    depend on the errors being tested. Weight that runs off the end of a chain is shared out among
    the weight still waiting, in proportion. With chains of one this is Holm's procedure, and with
    one weighted hypothesis it is a fixed sequence.
    """
    verdicts = [Verdicts(np.zeros(len(chain), bool), np.zeros(len(chain))) for chain in p]
    waiting = [np.array(chain, dtype=np.float64) for chain in weights]
    moved = True
    while moved and (total := sum(chain.sum() for chain in waiting)) > 0:
        moved = False
        for chain_p, weight, (passed, levels) in zip(p, waiting, verdicts, strict=True):
            for start in np.flatnonzero(weight):
                at = int(start)
                while at < len(weight) and weight[at] > 0:
                    level = delta * min(weight[at] / total, 1.0)
                    halts = ~passed[at:] & (chain_p[at:] > level)
                    halts[1:] |= weight[at + 1 :] > 0
                    stop = at + int(halts.argmax()) if halts.any() else len(weight)
                    levels[at : stop + 1][~passed[at : stop + 1]] = level
                    if stop == at:
                        break
                    passed[at:stop], moved = True, True
                    weight[stop : stop + 1] += weight[at]
                    weight[at], at = 0.0, stop
    return verdicts


def _ranks(p: Floats) -> np.ndarray:
    return np.argsort(np.argsort(p, kind="stable"), kind="stable")
