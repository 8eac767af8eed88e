"""A rule's decisions on a log, as tables."""

import numpy as np
import polars as pl

from routecert.base.arrays import Integers
from routecert.certificate.replay import REASONS, Stops, in_sets, replay
from routecert.certificate.rule import Rule
from routecert.certificate.sample import Sample
from routecert.logs.log import RouteLog


def decisions_of(rule: Rule, log: RouteLog) -> pl.DataFrame:
    """Return a row a case, in the order and with the types of the user's table."""
    rows, _, stops = _replayed(rule, log)
    rows = rows.select("case_id", "pattern", *["cost"] * log.has("cost"))[stops.row]
    return log.as_given(
        rows.select(
            "case_id",
            "pattern",
            cost="cost" if log.has("cost") else pl.lit(None, pl.Float64),
            answered=pl.Series(stops.answered),
            prediction=_answers(log, stops),
        )
    )


def stopping_rows(rule: Rule, log: RouteLog, target: str) -> pl.DataFrame:
    """Return the row at which each case stops and its verdict, in the order of `log.terminal`."""
    rows, sample, stops = _replayed(rule, log)
    rows = rows[stops.row].with_columns(
        pl.col(pl.Enum).cast(pl.String),
        cell=_named(stops.cells, stops.cell),
        answered=pl.Series(stops.answered),
        answer=_answers(log, stops),
        reason=_named(REASONS, stops.reason),
    )
    if rule.sets is None:
        return rows
    held = in_sets(rule, rule.sets, sample, stops.row)
    classes = [
        pl.when(pl.Series(held[:, column])).then(pl.lit(name))
        for column, name in enumerate(rule.sets.classes)
    ]
    rows = rows.with_columns(set=pl.concat_list(classes).list.drop_nulls())
    if not log.has(target):
        return rows
    covered = pl.col("set").list.contains(pl.col(target))
    return rows.with_columns(covered=pl.when(pl.col(target).is_not_null()).then(covered))


def _replayed(rule: Rule, log: RouteLog) -> tuple[pl.DataFrame, Sample, Stops]:
    sample = Sample.of(log, None, paths=rule.stops_early, classes=rule.probability_classes)
    return log.table if rule.stops_early else log.terminal, sample, replay(rule, sample)


def _answers(log: RouteLog, stops: Stops) -> pl.Series:
    codes = np.where(stops.answered, stops.answer.astype(np.uint32), len(log.classes))
    return _named((*log.classes, None), codes)


def _named(names: tuple[str | None, ...], codes: Integers) -> pl.Series:
    return pl.Series(names, dtype=pl.String).gather(codes)
