"""What the same cases would get with no policy and no certificate: the yardsticks of a result."""

import math
from dataclasses import replace

import polars as pl

from routecert.logs.log import RouteLog
from routecert.report.study import StudyFacts
from routecert.report.tallies import Rate, Tally, tally

EVERYTHING = "Buy everything"
EVERY_STEP = "Take every logged step"
DEAREST = "Pay for the dearest route"


def buying_everything(
    log: RouteLog, stops: pl.DataFrame, target: str, facts: StudyFacts | None
) -> Tally | None:
    """Return the dearest course, with its answers only where the log shows them.

    A user's log has no price list, so there it is the most that the log shows can be spent.
    """
    ends = _answering(log.terminal, pl.col("prediction"), target, EVERY_STEP)
    price_only = Tally(DEAREST, Rate(0, 0), Rate(0, 0))
    if facts is not None:
        if log.has("reference"):
            full = _answering(log.terminal, pl.col("reference"), target, EVERYTHING)
        else:
            reaches_all = ends.cost is not None and math.isclose(ends.cost, facts.full_cost)
            full = ends if reaches_all else price_only
        return replace(full, name=EVERYTHING, cost=facts.full_cost)
    if ends.cost is None:
        return None
    if (stops["step"] < log.terminal["step"]).any():
        return ends
    return replace(price_only, cost=stops.select(pl.col("cost").max()).item())


def buying_nothing(log: RouteLog, target: str) -> Tally | None:
    """Return what answering each case at its first row gives, if the log has paths."""
    if not log.has_paths:
        return None
    first = _answering(log.table.filter(step=0), pl.col("prediction"), target, "Buy nothing")
    return first if first.cost == 0 else replace(first, name="Take only the first step")


def always_answering(log: RouteLog, target: str, commonest: str) -> Tally:
    """Return what giving every case the same answer, for nothing, gives."""
    always = _answering(log.terminal, pl.lit(commonest), target, f"Always answer “{commonest}”")
    return replace(always, cost=0.0 if log.has("cost") else None)


def _answering(rows: pl.DataFrame, answer: pl.Expr, target: str, name: str) -> Tally:
    rows = rows.select(pl.col("^(prediction|label|reference|cost)$"))
    rows = rows.with_columns(pl.col(pl.Enum).cast(pl.String))
    return tally(rows.with_columns(answer=answer, answered=True), target, name)
