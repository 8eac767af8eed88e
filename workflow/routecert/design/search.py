"""Searching the design cases for the policy that can expect to answer the most.

The score is the log of the share answered plus the log of the chance that every test passes and
the cost is within its limit. Nothing here bears on validity.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from routecert.base.arrays import Floats, Integers
from routecert.design.gates import ANSWER, DECLINE, Gates

MOST_SKIPPED = 3
TRIES, STRIDES, REACH = 128, (8, 8, 4, 4, 4, 2, 2, 1), 20
# The part of its answers that a policy would give up to save the whole cost, with no limit on the
# cost and within one.
THRIFT, THRIFT_WITHIN_LIMIT = 0.05, 0.01


@dataclass(frozen=True)
class Aim:
    """What a search is after.

    `caps` goes by slot, and `tested` is the number of cases that will do the testing. `boldness`
    is added to each test's normal score, and `inflation` multiplies the design cases' errors.
    """

    caps: Floats
    delta: float
    tested: int
    max_cost: float | None
    boldness: float = 0.0
    inflation: float = 1.0


class Search:
    """Local search over the cutoffs of some gates."""

    def __init__(self, gates: Gates, rng: np.random.Generator) -> None:
        self.gates, self.rng = gates, rng
        self.least_cost = float(gates.cost[0].mean())
        self.full_cost = float(gates.cost.max(axis=0).mean())
        self.moves = [(ANSWER, gate) for gate in gates.order]
        self.moves += [(DECLINE, gate) for gate in gates.order if gates.may_decline[gate]]
        self.peaks: list[Integers] = []

    def from_scratch(self, aim: Aim) -> Integers:
        """Return the best of the searches from several starts, which answer in different cells."""
        gates = self.gates
        closed = gates.answering_below(0)
        wary, bold = (gates.answering_below(times * aim.caps[0]) for times in (1, 2.5))
        starts = [closed, self._sweep(closed, aim, self.moves[::-1])[0], wary, bold]
        by_depth = list(dict.fromkeys(gates.keys[gate][0] for gate in gates.order))
        for skipped in range(1, min(len(by_depth), MOST_SKIPPED + 1)):
            starts.append(
                np.where([key[0] in by_depth[:skipped] for key in gates.keys], closed, bold)
            )
        self.peaks += [self.improve(start, aim, rounds=2) for start in starts]
        return self.improve(self._best(self.peaks, aim), aim, rounds=8)

    def adapt(self, settings: Integers, aim: Aim) -> Integers:
        """Search for a quite different aim, from these settings and from those found before."""
        starts = [settings, self._best(self.peaks, aim)]
        # Meeting a lower cost by answering sooner would wreck the cells, so decline first.
        starts = [self._sweep(start, aim, self.moves[::-1])[0] for start in starts]
        return self._best([self.improve(start, aim, rounds=2) for start in starts], aim)

    def improve(self, settings: Integers, aim: Aim, rounds: int = 3) -> Integers:
        """Move each cutoff to its best rank and then several at once, while that pays."""
        reached = -np.inf
        for _ in range(rounds):
            settings, scans = self._sweep(settings, aim, self.moves)
            settings, score = self._leap(settings, scans, aim)
            if score < reached + 1e-3:
                break
            reached = score
        return settings

    def _sweep(
        self, start: Integers, aim: Aim, moves: list[tuple[int, int]]
    ) -> tuple[Integers, list[Floats]]:
        settings, scans = start.copy(), []
        for side, gate in moves:
            scans.append(self.gates.scan(settings, side, gate))
            scores = self.score(scans[-1], aim)
            best = np.flatnonzero(scores >= scores.max() - 1e-9)
            if settings[side, gate] not in best:
                settings[side, gate] = best[-1 if side == ANSWER else 0]
        return settings, scans

    def _leap(self, settings: Integers, scans: list[Floats], aim: Aim) -> tuple[Integers, float]:
        """Move several cutoffs together, which one must where a cap or the cost is tight.

        Random moves are tried as if the cutoffs' effects added up, and the best is then checked.
        """
        where = tuple(np.array(self.moves).T)
        here, base = settings[where], self.gates.totals(settings)
        sizes = np.array([len(scan) for scan in scans])
        effects = np.concatenate([scan - scan[at] for scan, at in zip(scans, here, strict=True)])
        lowest, highest = np.maximum(here - REACH, 0), np.minimum(here + REACH, sizes - 1)
        best, shape = here, (TRIES, here.size)
        for stride in STRIDES:
            moved = self.rng.random(shape) < 4 / here.size
            moved[0] = False
            steps = np.rint(self.rng.normal(0, stride, shape) * moved).astype(int)
            tried = np.clip(best + steps, lowest, highest)
            totals = base + effects[tried + sizes.cumsum() - sizes].sum(axis=1)
            best = tried[self.score(np.maximum(totals, 0), aim).argmax()]
        standing = float(self.score(base[None], aim)[0])
        for part in (1, 0.5, 0.25):
            leap = settings.copy()
            leap[where] = here + np.rint(part * (best - here))
            if (score := self._score_of(leap, aim)) > standing:
                return leap, score
        return settings, standing

    def _best(self, found: list[Integers], aim: Aim) -> Integers:
        return max(found, key=lambda settings: self._score_of(settings, aim))

    def _score_of(self, settings: Integers, aim: Aim) -> float:
        return float(self.score(self.gates.totals(settings)[None], aim)[0])

    def margins(self, totals: Floats, aim: Aim) -> Floats:
        """Return the normal score of each slot's chance to pass; infinite for a silent cell.

        It is the arcsine approximation of the binomial test, widened by the design's own noise.
        """
        answered, wrong = totals[:, 0:-1:2], totals[:, 1:-1:2]
        ratio = aim.tested / self.gates.cases
        size = ratio * answered + 0.5
        rate = np.minimum((ratio * (aim.inflation * wrong + 0.25) + 0.75) / size, 1)
        score = 2 * np.sqrt(size) * (np.arcsin(np.sqrt(aim.caps)) - np.arcsin(np.sqrt(rate)))
        margins: Floats = (score + special.ndtri(aim.delta)) / np.sqrt(1 + ratio) + aim.boldness
        cells = len(self.gates.cells)
        margins[:, :cells][answered[:, :cells] == 0] = np.inf
        return margins

    def score(self, totals: Floats, aim: Aim) -> Floats:
        """Return the score of each row of totals."""
        cases, cells = self.gates.cases, len(self.gates.cells)
        answered, cost = totals[:, 0:-1:2], totals[:, -1] / cases
        chance = special.log_ndtr(self.margins(totals, aim))
        score: Floats = np.log(answered[:, :cells].sum(axis=1) + 0.01)
        if answered.shape[1] > cells:
            # A class cap is met most easily by declining the class, which is not what was asked.
            score = 0.7 * score + 0.3 * np.log(answered[:, cells:] + 0.01).mean(axis=1)
        thrift = THRIFT if aim.max_cost is None else THRIFT_WITHIN_LIMIT
        score += chance.sum(axis=1) - thrift * cost / max(self.full_cost, 1e-9)
        if aim.max_cost is not None:
            span = max(self.full_cost - self.least_cost, 1e-9)
            spare = max(aim.max_cost - self.least_cost, 0)
            share = np.clip(spare / span, 1e-4, 0.5)
            noise = span * np.sqrt(share * (1 - share) * (1 / cases + 1 / aim.tested))
            room = self.least_cost + spare / aim.inflation - cost
            score += special.log_ndtr(room / noise + min(aim.boldness, 1.5))
        return score
