"""Gathering the doubts about the logs that are tested, for the screen and for the certificate."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import polars as pl

from routecert.base.errors import RouteCertWarning
from routecert.certificate.options import Options
from routecert.certification.methods.outcome import Outcome
from routecert.logs.doubts.answers import agreeing_failures, of_classes
from routecert.logs.doubts.confidence import of_confidence
from routecert.logs.doubts.doubt import Doubt
from routecert.logs.doubts.repeats import repeats
from routecert.logs.log import RouteLog

_OPENING = "A doubt about the "


def with_doubts(outcome: Outcome, logs: Mapping[str, RouteLog], options: Options) -> Outcome:
    """Warn of each doubt, and return the outcome with them for its notes and its advice."""
    notes, causes = [], []
    for role, log in logs.items():
        if role == "dev" and not options.merge_dev:
            continue
        for doubt in _doubts(log, options):
            warnings.warn(f"{log.name}: {doubt.text}", RouteCertWarning, stacklevel=4)
            notes.append(f"{_OPENING}{role} log: {doubt.text}")
            causes += [doubt.cause] if doubt.cause and role != "audit" else []
    return replace(
        outcome, doubts=[*notes, *outcome.doubts], likely_cause=causes[0] if causes else None
    )


def without_doubts(notes: Iterable[str]) -> tuple[str, ...]:
    """Return the other notes. A doubt may rest on a column that a faithful copy need not have."""
    return tuple(note for note in notes if not note.startswith(_OPENING))


def _doubts(log: RouteLog, options: Options) -> Iterator[Doubt]:
    target = options.target or "label"
    yield from repeats(log)
    right = _right(log, options)
    yield from agreeing_failures(log, right, target)
    if target in log.content_columns:
        yield from of_classes(log, target, options.no_answer)
    if options.method != "sets":
        yield from of_confidence(log, right)


def _right(log: RouteLog, options: Options) -> pl.Series:
    """Mark the right answers. A row that gives none, or has nothing to be held to, gets null."""
    said, target = pl.col("prediction"), options.target or "label"
    if target == "correct":
        right = pl.col(target) == "true"
    elif log.has(target):
        right = said == pl.col(target)
    else:
        own = pl.col("source") == options.fallback
        right = pl.when(~own).then(said == said.filter(own).first().over("case_id"))
    markers = [name for name in options.no_answer if name in log.classes]
    return log.table.select(pl.when(~said.is_in(markers)).then(right)).to_series()
