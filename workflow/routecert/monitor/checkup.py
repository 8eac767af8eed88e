"""All the tests on a growing log, with one chance of ever raising a false alarm."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from routecert.base.errors import InputError
from routecert.certificate.certificate import Certificate
from routecert.logs.log import RouteLog
from routecert.logs.reader import LogSource, read_log
from routecert.monitor.caps import error_findings
from routecert.monitor.drift import mix_findings, score_findings
from routecert.monitor.evidence import Finding

_HEADINGS = {"mix": "Mix of patterns", "scores": "Scores", "errors": "Errors"}


@dataclass(frozen=True)
class Checkup:
    """The tests on the log so far, and what a reader must know about them."""

    cases: int
    delta: float
    findings: tuple[Finding, ...]
    notes: tuple[str, ...]

    @property
    def alarms(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding.alarm)

    def summary(self) -> str:
        """Return the verdict, every alarm, every error rate and the notes, as text."""
        if self.alarms:
            lines = [f"Alarm after {self.cases:,} cases. Find the cause, and calibrate again."]
        else:
            lines = [f"No alarm after {self.cases:,} cases. A small change may take more to show."]
        for kind, heading in _HEADINGS.items():
            made = [finding for finding in self.findings if finding.kind == kind]
            alarms = sum(finding.alarm for finding in made)
            tally = f"{alarms} of {len(made)} tests alarm" if made else "not tested"
            lines += ["", f"{heading}: {tally}."]
            lines += [_line(finding) for finding in made if finding.alarm or kind == "errors"]
        return "\n".join([*lines, "", *self.notes])


def check(certificate: Certificate, log: LogSource, delta: float | None = None) -> Checkup:
    """Test the log of all traffic since deployment against a certificate.

    If cases come independently as they did in calibration, and the caps hold, then the chance of
    an alarm in any number of checks on the growing log is at most `delta`, by default the
    certificate's. Whether and when a target comes in must not depend on the answer being right.
    """
    delta = certificate.options.delta if delta is None else delta
    if not 0 < delta < 1:
        raise InputError(f"delta is {delta}. It must be above 0 and below 1.")
    if certificate.options.inclusion_odds:
        raise InputError(
            "The certificate is reweighted by inclusion odds, for traffic that is unlike its "
            "calibration, so there is nothing to compare that traffic with."
        )
    log = read_log(log)
    stops = certificate.stops(log)
    if log.has("unit"):
        stops = stops.sort("_row").filter(pl.col("unit").is_first_distinct())
    # Each kind keeps its third whether or not it can be tested yet: labels may come later.
    findings = tuple(
        finding
        for tests in (mix_findings, score_findings, error_findings)
        for finding in tests(certificate, stops, delta / len(_HEADINGS))
    )
    return Checkup(stops.height, delta, findings, tuple(_notes(certificate, log, stops, delta)))


def _notes(
    certificate: Certificate, log: RouteLog, stops: pl.DataFrame, delta: float
) -> Iterator[str]:
    target, answered = certificate.target, stops.filter("answered")
    if certificate.status == "nominal":
        yield "The certificate is nominal, so no rate of false alarms is claimed either."
    else:
        yield (
            "If nothing has changed and the caps hold, the chance of any alarm is at most "
            f"{100 * delta:g}%, however often the growing log is checked."
        )
    if log.has(target):
        yield (
            f"The {target} has come in for {answered[target].count():,} of {answered.height:,} "
            "answered cases. It must arrive whether or not the answer was right."
        )
    else:
        yield f"The cap is against the {target}, and the log has none, so errors may be unseen."
    if stops.height < log.cases:
        yield (
            f"Only the first case of each unit is tested: {stops.height:,} of {log.cases:,}. If "
            "first cases are unlike the others, give one random case of each finished unit."
        )
    if any(record.digest == log.digest for record in certificate.logs.values()):
        yield "The certificate was made from this very log, so it says nothing of new traffic."


def _line(finding: Finding) -> str:
    decades = finding.log_e_value / math.log(10)
    evidence = f"{10**decades:.3g}" if abs(decades) < 100 else f"1e{decades:+.0f}"
    return (
        f"  {'ALARM ' if finding.alarm else ''}{finding.subject}: {finding.observed}. "
        f"E-value {evidence}, alarm at {1 / finding.level:,.0f}."
    )
