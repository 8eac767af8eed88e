"""How many calibration cases a design needs (prop:cost, cor:continue)."""

import math
from collections.abc import Sequence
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
    """What one cell needs under one design, or one cap of a whole policy.

    `floor` is the answered cases that pass if none is wrong, and `answered_cases` those that pass
    with the planned probability at the expected error rate. `calibration_cases` is the whole log
    that gives that many to each of equally large cells.
    """

    design: str
    level: float
    floor: int
    answered_cases: int | None
    calibration_cases: int


class PlannedCap(NamedTuple):
    """A cap that spans cells, with the share of all answers that it is expected to cover.

    A cap on each group has the smallest group's share, and `each` set. Without an `error_rate`, it
    is taken to have as much room under its cap as all answers have under alpha.
    """

    subject: str
    alpha: float
    share: float
    error_rate: float | None = None
    each: bool = False


@dataclass(frozen=True)
class SampleSizes:
    """The requirements of the designs that apply, or of each cap of one whole policy."""

    alpha: float
    delta: float
    error_rate: float | None
    power: float
    rows: tuple[Requirement, ...]
    whole_policy: bool = False

    @property
    def cases_to_test(self) -> int:
        """The cases that meet every row."""
        return max(row.calibration_cases for row in self.rows)

    def __str__(self) -> str:
        width = max(len(row.design) for row in self.rows)
        powered, heading = self.error_rate is not None, "cap" if self.whole_policy else "design"
        lines = [
            f"Cases needed at alpha {self.alpha:g} and delta {self.delta:g}",
            "",
            f"{heading:<{width}}  {'level':>9}  {'floor':>7}{'  to pass' * powered}  whole log",
        ]
        for row in self.rows:
            needed = f"  {row.answered_cases:>7,}" if powered else ""
            lines.append(
                f"{row.design:<{width}}  {row.level:>9.3g}  {row.floor:>7,}{needed}  "
                f"{row.calibration_cases:>9,}"
            )
        return "\n".join([*lines, "", *self._legend()])

    def _legend(self) -> list[str]:
        what = "cap" if self.whole_policy else "cell"
        lines = [f"floor: the answered cases that a {what} needs if none is wrong."]
        if self.error_rate is not None:
            aim = (
                f"for all caps to pass together with probability {self.power:g}, at these rates"
                if self.whole_policy
                else f"to pass with probability {self.power:g}, if its error rate is "
                f"{self.error_rate:g}"
            )
            lines.append(f"to pass: those that it needs {aim}.")
        if self.whole_policy:
            return [
                *lines,
                "whole log: the tested cases that give it so many.",
                "A whole policy tests every cap at the full delta, so it takes "
                f"{self.cases_to_test:,} "
                "tested cases: more if the designer shares delta among several policies.",
            ]
        return [
            *lines,
            "whole log: with cells of equal size. Double it for a method that halves them.",
            "A pool or certified stopping is tested as a whole policy, with every cell at the "
            "full delta: the first row.",
        ]


def plan(
    *,
    alpha: float = 0.1,
    delta: float = 0.1,
    cells: int = 1,
    members: int = 1,
    error_rate: float | None = None,
    power: float = 0.8,
    answer_rate: float = 1.0,
    caps: Sequence[PlannedCap] = (),
) -> SampleSizes:
    """Return the cases needed for `cells` cells and a family of `members` policies.

    `error_rate` is the expected rate among answered cases, `power` the wanted chance that a cell
    passes, and `answer_rate` the expected share of cases above the cutoff. With `caps`, the
    policy is tested as a whole, and `power` is the chance that all of its caps pass.
    """
    checks: list[tuple[str, object, bool, str]] = [
        ("alpha", alpha, 0 < alpha < 1, "between 0 and 1"),
        ("delta", delta, 0 < delta < 1, "between 0 and 1"),
        ("power", power, 0 < power < 1, "between 0 and 1"),
        ("answer_rate", answer_rate, 0 < answer_rate <= 1, "above 0 and at most 1"),
        ("cells", cells, 1 <= cells <= MOST_CELLS, f"from 1 to {MOST_CELLS:,}"),
        ("members", members, 1 <= members <= 10**9, "from 1 to a billion"),
        ("error_rate", error_rate, 0 <= (error_rate or 0) < alpha, "from 0 and below alpha"),
    ]
    for cap in caps:
        rate = cap.error_rate
        checks += [
            (f"The cap on {cap.subject}", cap.alpha, 0 < cap.alpha < 1, "between 0 and 1"),
            (f"The share of {cap.subject}", cap.share, 0 < cap.share <= 1, "above 0 and at most 1"),
            (
                f"The error rate of {cap.subject}",
                rate,
                0 <= (rate or 0) < cap.alpha,
                "from 0 and below its cap",
            ),
            (
                "error_rate",
                "not given",
                rate is None or error_rate is not None,
                "given if a cap's is",
            ),
            ("members", members, members == 1, "1 with caps by class, answer or group"),
        ]
    for name, value, fits, allowed in checks:
        if not fits:
            raise InputError(f"{name} is {value}. It must be {allowed}.")
    if caps:
        every = [
            PlannedCap("each cell" if cells > 1 else "all answers", alpha, 1 / cells, each=True),
            *caps,
        ]
        room = None if error_rate is None else error_rate / alpha
        needs = _of_whole_policy(every, delta, room, power, answer_rate)
        return SampleSizes(alpha, delta, error_rate, power, needs, whole_policy=True)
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
    return SampleSizes(alpha, delta, error_rate, power, tuple(rows))


def _of_whole_policy(
    caps: Sequence[PlannedCap], delta: float, room: float | None, power: float, answer_rate: float
) -> tuple[Requirement, ...]:
    """Every cap has the full delta, but one that fails sinks all: they share the chance of that."""
    tests = sum(math.floor(round(1 / cap.share, 6)) if cap.each else 1 for cap in caps)
    rows = []
    for cap in caps:
        name = f"{cap.subject}: cap {cap.alpha:g}, share {cap.share:.3g}"
        floor, needed = smallest_certifiable_group(cap.alpha, delta), None
        if room is not None:
            rate = room * cap.alpha if cap.error_rate is None else cap.error_rate
            name += f", error rate {rate:.3g}"
            needed = cases_to_pass(cap.alpha, delta, rate, 1 - (1 - power) / tests)
        whole = math.ceil(round((needed or floor) / cap.share / answer_rate, 6))
        rows.append(Requirement(name, delta, floor, needed, whole))
    return tuple(rows)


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
