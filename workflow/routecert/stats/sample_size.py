"""How many calibration cases a design needs (prop:cost, cor:continue)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from routecert.base.arrays import Flags, Integers
from routecert.base.errors import InputError
from routecert.stats.binomial import most_errors, smallest_certifiable_group

MOST_CASES = 10**9
MOST_CELLS = 1000


class Requirement(NamedTuple):
    """What one cell needs under one design.

    `floor` is the answered cases that pass if none is wrong, and `answered_cases` those that pass
    with the planned probability at the expected error rate. `calibration_cases` is the whole log
    that gives that many to each of equally large cells.
    """

    design: str
    level: float
    floor: int
    answered_cases: int | None
    calibration_cases: int


@dataclass(frozen=True)
class Plan:
    """The requirements of the designs that apply, from the weakest guarantee on."""

    alpha: float
    delta: float
    error_rate: float | None
    power: float
    rows: tuple[Requirement, ...]

    def __str__(self) -> str:
        width = max(len(row.design) for row in self.rows)
        powered = self.error_rate is not None
        lines = [
            f"Cases needed at alpha {self.alpha:g} and delta {self.delta:g}",
            "",
            f"{'design':<{width}}  {'level':>9}  {'floor':>7}{'  to pass' * powered}  whole log",
        ]
        for row in self.rows:
            needed = f"  {row.answered_cases:>7,}" if powered else ""
            lines.append(
                f"{row.design:<{width}}  {row.level:>9.3g}  {row.floor:>7,}{needed}  "
                f"{row.calibration_cases:>9,}"
            )
        lines += ["", "floor: the answered cases that a cell needs if none is wrong."]
        if powered:
            lines.append(
                f"to pass: those that it needs to pass with probability {self.power:g}, if its "
                f"error rate is {self.error_rate:g}."
            )
        lines.append(
            "whole log: with cells of equal size. Double it for a method that halves them."
        )
        return "\n".join(lines)


def plan(
    *,
    alpha: float = 0.1,
    delta: float = 0.1,
    cells: int = 1,
    members: int = 1,
    error_rate: float | None = None,
    power: float = 0.8,
    answer_rate: float = 1.0,
) -> Plan:
    """Return the cases needed for `cells` cells and a family of `members` policies.

    `error_rate` is the expected rate among answered cases, `power` the wanted chance that a cell
    passes, and `answer_rate` the expected share of cases above the cutoff.
    """
    checks = [
        ("alpha", alpha, 0 < alpha < 1, "between 0 and 1"),
        ("delta", delta, 0 < delta < 1, "between 0 and 1"),
        ("power", power, 0 < power < 1, "between 0 and 1"),
        ("answer_rate", answer_rate, 0 < answer_rate <= 1, "above 0 and at most 1"),
        ("cells", cells, 1 <= cells <= MOST_CELLS, f"from 1 to {MOST_CELLS:,}"),
        ("members", members, 1 <= members <= 10**9, "from 1 to a billion"),
        ("error_rate", error_rate, 0 <= (error_rate or 0) < alpha, "from 0 and below alpha"),
    ]
    for name, value, fits, allowed in checks:
        if not fits:
            raise InputError(f"{name} is {value}. It must be {allowed}.")
    levels = {"each cell by itself": delta}
    if cells > 1:
        levels["all cells at once, or a family in sequence"] = delta / cells
    if members > 1:
        levels["a family by Holm"] = delta / (cells * members)
        levels["a family that may continue"] = math.ldexp(delta / (cells * members), -cells)
    rows = []
    for design, level in levels.items():
        floor = smallest_certifiable_group(alpha, level)
        needed = None if error_rate is None else cases_to_pass(alpha, level, error_rate, power)
        whole = math.ceil(round((needed or floor) * cells / answer_rate, 6))
        rows.append(Requirement(design, level, floor, needed, whole))
    return Plan(alpha, delta, error_rate, power, tuple(rows))


def cases_to_pass(alpha: float, level: float, error_rate: float, power: float) -> int:
    """Return the number of answered cases from which the test passes with chance `power` or more.

    The chance is a sawtooth in the number of cases, so this is past its last dip below `power`.
    """

    def falls_short(answered: Integers) -> Flags:
        chance = stats.binom.cdf(most_errors(answered, alpha, level), answered, error_rate)
        return np.asarray(chance < power)

    floor = smallest_certifiable_group(alpha, level)
    low, high = floor - 1, 2 * floor
    while high <= MOST_CASES and falls_short(np.arange(high, high + 64)).any():
        high *= 2
    if high > MOST_CASES:
        raise InputError(f"error_rate {error_rate:g} is too near alpha: it takes over 10^9 cases.")
    high *= 2
    while high - low > 1:
        sizes = np.unique(np.linspace(low, high, 4096).astype(np.int64))
        last = int(np.flatnonzero(falls_short(sizes))[-1])
        low, high = int(sizes[last]), int(sizes[last + 1])
    return high
