"""Tests of "the error rate is within its cap", on the cases whose targets have come in."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from routecert.certificate.certificate import Certificate
from routecert.certification.methods.sets import miscoverage
from routecert.monitor.evidence import Finding, log_e_above
from routecert.stats.binomial import upper_bound
from routecert.tables.names import name_of


class _Cap(NamedTuple):
    subject: str
    target: str
    grouped_by: str
    group: str
    rate: float


def error_findings(
    certificate: Certificate, stops: pl.DataFrame, level: float
) -> Iterator[Finding]:
    """Test each cap that the certificate claims. A cap keeps its level while it has no targets."""
    caps = list(_caps(certificate))
    sets = certificate.rule.sets is not None
    cases = {cell.name: cell.cases for cell in certificate.cells}
    counts: dict[tuple[str, str], dict[str, tuple[int, int]]] = {}
    for cap in caps:
        if cap.target not in stops.columns:
            continue
        key = (cap.target, cap.grouped_by)
        if key not in counts:
            counts[key] = _count(stops, cap, sets)
        known, wrong = counts[key].get(cap.group, (0, 0))
        if not known:
            continue
        rate, each = cap.rate, level / len(caps)
        if sets:
            # Coverage holds on average over calibrations, so this one may fall a little short.
            calibrated, each = cases[cap.group], each / 2
            rate = float(upper_bound(calibrated, math.floor(rate * calibrated), each))
        observed = (
            f"{wrong:,} of {known:,} {'sets' if sets else 'answers'} miss the {cap.target} "
            f"({wrong / known:.1%}; the cap is {100 * cap.rate:g}%)"
        )
        yield Finding("errors", cap.subject, observed, float(log_e_above(wrong, known, rate)), each)


def _caps(certificate: Certificate) -> Iterator[_Cap]:
    options, target = certificate.options, certificate.target
    cap = float(miscoverage(options)) if certificate.rule.sets else options.alpha
    for cell in certificate.cells:
        if cell.certified:
            yield _Cap(f"cell {cell.name}", target, "cell", cell.name, cap)
            if options.gamma is not None:
                yield _Cap(f"cell {cell.name}", "label", "cell", cell.name, options.gamma)
    for name, rate in (options.class_alpha or {}).items():
        yield _Cap(f"class {name}", target, target, name_of(name), rate)


def _count(stops: pl.DataFrame, cap: _Cap, sets: bool) -> dict[str, tuple[int, int]]:
    """Return, for each group, the cases that can be marked and those that are wrong."""
    # Null where the target has not come in, and where the case was declined.
    wrong = ~pl.col("covered") if sets else pl.col("answer") != pl.col(cap.target)
    groups = stops.group_by(group=cap.grouped_by).agg(known=wrong.count(), wrong=wrong.sum())
    return {group: (known, errors) for group, known, errors in groups.rows()}
