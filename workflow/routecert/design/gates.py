"""The design cases, laid out so that every setting of one cutoff can be scored in one pass.

A gate is a group of rows that share a pair of cutoffs: a cell, split by pattern and by predicted
class where the design cases are enough. A setting is a rank among a gate's `values`.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from routecert.base.arrays import Floats, Integers
from routecert.certificate.records import Cutoff
from routecert.certificate.rule import Rule
from routecert.certificate.sample import Sample
from routecert.design.smoothing import error_chances

RANKS = 128
ROWS_TO_SPLIT = 250
ROWS_TO_SPLIT_CAPPED = 20

Key = tuple[str, str | None, str | None]
ANSWER, DECLINE = 0, 1


class Gates:
    """Arrays with a row a step and a column a case.

    Settings are an array [ANSWER or DECLINE, gate]: a case is answered from the first rank, and
    declined below the second. A slot is a cell or a capped class, in that order. Totals are a
    vector: each slot's answered cases and expected errors in turn, then the cost.
    """

    def __init__(self, design: Sample, blank: Rule, capped: Sequence[str], most_cells: int) -> None:
        """Give gates to the largest cells. No case will be answered in the others."""
        by_size = sorted(design.rows_by_cell(blank.cells).items(), key=lambda cell: -cell[1].size)
        cells = dict(sorted(by_size[:most_cells], key=lambda cell: cell[0]))
        parts = dict(part for cell in cells for part in _split(design, cell, cells[cell], capped))
        self.blank, self.cases = blank, design.cases
        self.cells, self.keys = tuple(cells), tuple(parts)
        self.slots = len(cells) + len(capped)
        self.may_decline = [not design.last[rows].all() for rows in parts.values()]
        depths = [design.step[rows].mean() for rows in parts.values()]
        self.order = [int(gate) for gate in np.argsort(depths, kind="stable")]

        chance = error_chances(design, list(parts.values()))
        gate, rank = np.full(chance.size, -1), np.zeros(chance.size, np.int16)
        self.values: list[Floats] = []
        self.chances: list[Floats] = []
        for number, rows in enumerate(parts.values()):
            values = np.unique(
                np.sort(design.confidence[rows])[np.arange(RANKS) * rows.size // RANKS]
            )
            gate[rows] = number
            rank[rows] = np.searchsorted(values, design.confidence[rows], side="right") - 1
            self.values.append(np.concatenate([[-math.inf], values[1:], [math.inf]]))
            self.chances.append(np.bincount(rank[rows], chance[rows]) / np.bincount(rank[rows]))

        def lay_out(rows: np.ndarray, padding: float = 0) -> np.ndarray:
            table = np.full((design.step.max() + 1, design.cases), padding, dtype=rows.dtype)
            table[design.step, design.case] = rows
            return table

        self.gate, self.rank = lay_out(gate, -1), lay_out(rank)
        self.last, self.chance = lay_out(design.last, True), lay_out(chance)
        self.cost = lay_out(design.step * 1.0 if design.cost is None else design.cost)
        self.slot = lay_out(np.array([self.cells.index(key[0]) for key in parts] + [0])[gate])
        self.by_class = [
            lay_out(mass) for name in capped for mass in _class_masses(design, name, gate, chance)
        ]

    def answering_below(self, chance: float) -> Integers:
        """Return the settings that answer where an error is less likely than this."""
        answer = [np.count_nonzero(chances >= chance) for chances in self.chances]
        return np.array([answer, [0] * len(answer)])

    def scan(self, settings: Integers, side: int, gate: int) -> Floats:
        """Return the totals for each rank of one cutoff, the others staying as they are."""
        top = len(self.values[gate]) - 1
        others = np.column_stack([settings, [RANKS + 1, 0]]).astype(np.int16)
        others[side, gate] = top if side == ANSWER else 0
        # Seen from the declining side, the ranks run the other way.
        rank = self.rank if side == ANSWER else top - 1 - self.rank
        changes = np.zeros((top + 2, 2 * self.slots + 1))
        going, taken = np.arange(self.cases), np.full(self.cases, -1)
        for step in range(len(rank)):
            gates, ranks = self.gate[step][going], self.rank[step][going]
            sure = ranks >= others[ANSWER][gates]
            stops = sure | self.last[step][going] | (ranks < others[DECLINE][gates])
            # `taken` is the highest setting under which this gate has already stopped the case.
            at = going[(gates == gate) & ~sure]
            at = at[rank[step][at] > taken[at]]
            if at.size:
                changes += self._sums(step, at, side == ANSWER, taken[at] + 1, top + 2)
                taken[at] = rank[step][at]
                changes -= self._sums(step, at, side == ANSWER, taken[at] + 1, top + 2)
            for at, answered in [(going[sure], True), (going[stops & ~sure], False)]:
                if at.size:
                    changes += self._sums(step, at, answered, taken[at] + 1, top + 2)
            going = going[~stops]
        totals = changes.cumsum(axis=0)[:-1].round(6)
        return totals if side == ANSWER else totals[::-1]

    def totals(self, settings: Integers) -> Floats:
        """Return the totals under these settings."""
        totals: Floats = self.scan(settings, ANSWER, 0)[settings[ANSWER, 0]]
        return totals

    def rule(self, settings: Integers) -> Rule:
        """Return the policy that answers in the cells where these settings answer a design case."""
        answered = self.totals(settings)[0::2]
        answering = tuple(cell for cell, count in zip(self.cells, answered, strict=False) if count)
        cutoffs = tuple(
            Cutoff(
                cell=cell,
                pattern=pattern,
                prediction=prediction,
                answer_from=values[answer] if cell in answering else math.inf,
                decline_below=values[min(answer, decline)],
            )
            for (cell, pattern, prediction), values, answer, decline in zip(
                self.keys, self.values, *settings, strict=True
            )
        )
        return Rule(**(dict(self.blank) | {"cutoffs": cutoffs, "answering": answering}))

    def _sums(
        self, step: int, cases: Integers, answered: bool, rank: Integers, ranks: int
    ) -> Floats:
        """Return what these cases add to the totals by stopping at this step, summed by `rank`."""
        width = 2 * self.slots + 1
        sums = np.zeros((ranks, width))
        if answered:
            at = rank * width + 2 * self.slot[step][cases]
            sums += np.bincount(at, minlength=sums.size).reshape(sums.shape)
            sums += np.bincount(at + 1, self.chance[step][cases], sums.size).reshape(sums.shape)
            for column, mass in enumerate(self.by_class, start=2 * len(self.cells)):
                sums[:, column] = np.bincount(rank, mass[step][cases], ranks)
        sums[:, -1] = np.bincount(rank, self.cost[step][cases], ranks)
        return sums


def _class_masses(design: Sample, name: str, gate: Integers, chance: Floats) -> list[Floats]:
    """Return each row's chance of being of a class, and of being of that class and wrong."""
    code = design.classes.index(name) if name in design.classes else -1
    predicted = design.prediction == code
    missed, of_class = design.wrong & ~predicted, design.target == code
    overall = of_class[missed].mean() if missed.any() else 1.0
    share = (np.bincount(gate + 1, missed & of_class) + overall) / (
        np.bincount(gate + 1, missed) + 1
    )
    wrong = np.where(predicted, 0, chance * share[gate + 1])
    return [np.where(predicted, 1 - chance, wrong), wrong]


def _split(
    design: Sample, cell: str, rows: Integers, capped: Sequence[str]
) -> Iterator[tuple[Key, Integers]]:
    """Divide a cell's rows among its gates. None stands for the rest."""
    # Among many classes, only one that takes a good part of the cell is worth cutoffs of its own.
    usual = (
        ROWS_TO_SPLIT
        if np.unique(design.prediction[rows]).size <= 3
        else max(ROWS_TO_SPLIT, rows.size // 4)
    )
    needs = [ROWS_TO_SPLIT_CAPPED if name in capped else usual for name in design.classes]
    for pattern, held in _parts(rows, design.pattern, design.patterns, ROWS_TO_SPLIT):
        for prediction, part in _parts(held, design.prediction, design.classes, np.array(needs)):
            yield (cell, pattern, prediction), part


def _parts(
    rows: Integers, codes: Integers, names: Sequence[str], needs: Integers | int
) -> Iterator[tuple[str | None, Integers]]:
    sizes = np.bincount(codes[rows], minlength=len(names))
    own = sizes >= needs
    if sizes[~own].sum() < ROWS_TO_SPLIT_CAPPED:
        own[sizes.argmax()] = False
    for code in np.flatnonzero(own):
        yield names[int(code)], rows[codes[rows] == code]
    yield None, rows[~own[codes[rows]]]
