"""A sequence of complete policies from wary to bold, and where its tests start.

All of it comes from the design cases. Nothing here bears on validity.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from routecert.base.arrays import Floats, Integers
from routecert.certificate.rule import Rule
from routecert.design.search import Aim, Search

# Steps away from the policy that is best on the design cases: the search's boldness and inflation,
# and the weight that starts there.
Step = tuple[float, float, float]
_WARIER: list[Step] = [(-0.5, 1, 0), (-1, 1, 0.3), (-1, 1.15, 0), (-1, 1.4, 0), (-1, 2, 0.25)]
_CENTRE = 0.3
_BOLDER: list[Step] = [(third / 3, 1, {3: 0.1, 6: 0.05}.get(third, 0)) for third in range(1, 13)]
_NEARLY_SURE = 0.98


@dataclass
class Candidate:
    """A policy, the weight that starts at it, and the outlook of the cells where it answers."""

    rule: Rule
    weight: float
    shares: dict[str, float]
    margins: dict[str, float]


def build_sequence(search: Search, centre: Integers, aim: Aim) -> list[Candidate]:
    """Return distinct policies that answer somewhere, the wariest first."""

    def leg(steps: Sequence[Step]) -> list[tuple[Integers, float]]:
        settings, found = centre, []
        for boldness, inflation, weight in steps:
            settings = search.improve(
                settings, replace(aim, boldness=boldness, inflation=inflation)
            )
            found.append((settings, weight))
        return found

    gates, warier = search.gates, leg(_WARIER)[::-1]
    steps = [*warier, (centre, _CENTRE), *leg(_BOLDER)]
    totals = np.array([gates.totals(settings) for settings, _ in steps])
    margins = search.margins(totals, aim)
    chances = special.ndtr(margins).prod(axis=1)
    sequence: dict[str, Candidate] = {}
    unplaced = 0.0
    for at, (settings, weight) in enumerate(steps):
        rule, unplaced = gates.rule(settings), unplaced + weight
        # A wary policy with few answers can be the likelier to fail, and would block the rest.
        blocks = at < len(warier) and chances[at] < min(chances[at + 1 :].max(), _NEARLY_SURE)
        if rule.answering and not blocks:
            slots = {cell: gates.cells.index(cell) for cell in rule.answering}
            shares = {cell: totals[at, 2 * slot] / gates.cases for cell, slot in slots.items()}
            outlook = {cell: margins[at, slot] for cell, slot in slots.items()}
            new = Candidate(rule, 0.0, shares, outlook)
            sequence.setdefault(rule.model_dump_json(), new).weight += unplaced
            unplaced = 0.0
    return list(sequence.values())


def starts_of_cell(sequence: Sequence[Candidate], cell: str) -> Floats:
    """Return weights along the policies that answer in a cell, for testing that cell by itself.

    They add up to the share that the cell can expect to answer.
    """
    answering = [candidate for candidate in sequence if cell in candidate.shares]
    weights: Floats = np.array([each.weight * each.shares[cell] / 2 for each in answering])
    weights[np.argmax([candidate.margins[cell] for candidate in answering])] += weights.sum() + 1e-3
    return weights
