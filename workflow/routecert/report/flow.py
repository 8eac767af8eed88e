"""How cases move through a path log: what is bought, answered and declined at each decision."""

from dataclasses import dataclass

import polars as pl

from routecert.logs.log import RouteLog

MOST_DECISIONS = 12
UNAVAILABLE = "nothing came"


@dataclass(frozen=True)
class Turn:
    """What was done with the cases that reached a step. `bought` counts them by purchase."""

    answered: int
    declined: int
    bought: dict[str, int]


@dataclass(frozen=True)
class Flow:
    """The cases by the pattern of their first row, then each decision.

    Attributes:
        starts_paid: Whether the first rows already hold something that was bought.
        cut_short: Whether the last decision stands for all later ones too.
    """

    starts: dict[str, int]
    decisions: list[Turn]
    starts_paid: bool
    cut_short: bool

    @property
    def meets_gaps(self) -> bool:
        return any(UNAVAILABLE in decision.bought for decision in self.decisions)


def rows_reached(log: RouteLog, stops: pl.DataFrame) -> pl.DataFrame:
    """Return each case's rows up to its stop, with any pattern that it `then` goes on to."""
    rows = log.table.select("case_id", "step", pl.col("pattern").cast(pl.String))
    rows = rows.with_columns(then=pl.col("pattern").shift(-1))
    rows = rows.join(stops.select("case_id", stop="step"), on="case_id")
    goes_on = pl.col("step") < pl.col("stop")
    return rows.filter(pl.col("step") <= pl.col("stop")).with_columns(pl.when(goes_on).then("then"))


def flow_of(log: RouteLog, stops: pl.DataFrame) -> Flow:
    """Count what is done at each step. Rows of the log past a case's stop were never reached."""
    rows = rows_reached(log, stops)
    moves = rows.drop_nulls("then").group_by("step", "pattern", "then").len()
    purchases = [purchase(*pair) for pair in moves.select("pattern", "then").iter_rows()]
    moves = moves.with_columns(purchase=pl.Series(purchases, dtype=pl.String))
    steps = stops.select(pl.col("step").max()).item() + 1
    last = min(steps, MOST_DECISIONS) - 1
    decisions = []
    for step in range(last + 1):
        answered = stops.filter(pl.col("step").clip(upper_bound=last) == step)["answered"]
        bought = moves.filter(pl.col("step") == step, step < last)
        decisions.append(
            Turn(int(answered.sum()), int((~answered).sum()), _totals(bought, "purchase"))
        )
    starts = rows.filter(step=0).group_by("pattern").len()
    paid = log.has("cost") and (log.table.filter(step=0)["cost"] > 0).any()
    return Flow(_totals(starts, "pattern"), decisions, paid, cut_short=steps > MOST_DECISIONS)


def purchase(before: str, after: str) -> str:
    """Name what takes a case from one pattern to the next: the new sources, where names tell."""
    if before == after:
        return UNAVAILABLE
    held = set(before.split("+"))
    return "+".join(name for name in after.split("+") if name not in held) or after


def _totals(counts: pl.DataFrame, column: str) -> dict[str, int]:
    totals = counts.group_by(column).agg(pl.col("len").sum())
    return dict(totals.sort("len", column, descending=[True, False]).iter_rows())
