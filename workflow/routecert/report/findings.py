"""All that a report says, as numbers: a certificate, and how it fares on a log."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import polars as pl

from routecert.certificate.certificate import Certificate
from routecert.certificate.records import CellRecord, FrontierPoint
from routecert.certification.methods.sets import miscoverage
from routecert.logs.log import RouteLog
from routecert.report import baselines
from routecert.report.flow import Flow, flow_of
from routecert.report.study import StudyFacts
from routecert.report.tallies import Rate, Tally, tallies_by, tally
from routecert.tables.names import in_order

ALL_CASES = "All cases"

# Whose cases the numbers are of. Only a study's test cases are known to be held out. A "new" log
# is none of the certificate's own, and a "lookalike" has the calibration log's very counts.
Basis = Literal["test", "new", "calibration", "lookalike", "dev", "audit", "no log"]


@dataclass(frozen=True)
class Cell:
    """A cell's record in the certificate, and what became of the log's cases in it."""

    record: CellRecord
    tally: Tally


@dataclass(frozen=True)
class Findings:
    """A certificate's results on a log, or on its own calibration cases where no log is given.

    Attributes:
        cells: Those with the most answers first.
        strays: Cases whose pattern belongs to no cell, and which are declined for it.
        classes: By the column `classes_by`: the target, or failing that the answer.
        against_label: The errors against the true label, where the target is the reference.
        units: How many subjects gave the log's cases, where some gave several.
        residual: How often the residual set at the stop holds the reference's answer, and its size.
        policy: The policy's name, in a study.
        others: The findings of other policies on the same cases, by name.
    """

    certificate: Certificate
    basis: Basis
    overall: Tally
    cells: list[Cell]
    log: RouteLog | None = None
    facts: StudyFacts | None = None
    strays: int = 0
    patterns: list[Tally] = field(default_factory=list)
    classes: list[Tally] = field(default_factory=list)
    classes_by: str = "answer"
    flow: Flow | None = None
    everything: Tally | None = None
    nothing: Tally | None = None
    commonest: Tally | None = None
    commonest_class: str | None = None
    commonest_where_answered: Rate | None = None
    against_label: Rate | None = None
    units: int | None = None
    set_size: float | None = None
    residual: tuple[Rate, float] | None = None
    policy: str | None = None
    others: Mapping[str, "Findings"] = field(default_factory=dict)

    @property
    def policies(self) -> dict[str, "Findings"]:
        """This policy and the others, by what the report calls them."""
        own = f"This policy ({self.policy})" if self.policy else "This policy"
        return {own: self} | {f"Policy “{name}”": other for name, other in self.others.items()}

    @property
    def baselines(self) -> list[Tally]:
        return [group for group in (self.everything, self.nothing, self.commonest) if group]

    @property
    def frontier(self) -> list[FrontierPoint]:
        """The certificate's estimates for other costs, where it has more than its own point."""
        return list(self.certificate.frontier) if len(self.certificate.frontier) > 1 else []

    @property
    def held_out(self) -> bool:
        return self.basis in ("test", "new")

    @property
    def sets(self) -> bool:
        """Whether alpha bounds the sets that miss the target, and not the wrong answers."""
        return self.certificate.options.method == "sets"

    @property
    def claims_cap(self) -> bool:
        return self.certificate.status in ("certified", "coverage")

    @property
    def cap(self) -> float:
        """The level for `risk`, whether it is certified or only aimed at."""
        return float(miscoverage(self.certificate.options))

    @property
    def cap_word(self) -> str:
        """What `cap` may be called: a cap only where it is certified."""
        return {"certified": "cap", "coverage": "level"}.get(self.certificate.status, "aim")

    @property
    def class_caps(self) -> dict[str, float]:
        caps = self.certificate.options.class_alpha or {}
        by_target = self.classes_by == self.certificate.target
        return caps if by_target else {}

    @property
    def capped_cells(self) -> list[Cell]:
        """The cells that `cap` is about."""
        return [cell for cell in self.cells if cell.record.certified or self.risk(cell.tally).of]

    def risk(self, group: Tally) -> Rate:
        """Return the rate that `cap` is about."""
        return group.missed if self.sets else group.wrong


def findings_of(
    certificate: Certificate, log: RouteLog | None, facts: StudyFacts | None = None
) -> Findings:
    """Apply a certificate to a log and count. `facts` marks the log as a study's test log."""
    if log is None:
        return _on_calibration(certificate)
    target = certificate.target
    stops = certificate.stops(log)
    if not (certificate.rule.sets and log.has(target)):
        # A user's own column of this name says nothing of prediction sets.
        stops = stops.drop("covered", strict=False)
    by_cell = {group.name: group for group in tallies_by(stops, target, "cell")}
    cells = [
        Cell(record, by_cell.get(record.name, Tally(record.name, Rate(0, 0), Rate(0, 0))))
        for record in certificate.cells
    ]
    classes_by = target if log.has(target) else "answer"
    by_class = {group.name: group for group in tallies_by(stops, target, classes_by)}
    units = stops["unit"].n_unique() if log.has("unit") else log.cases
    findings = Findings(
        certificate,
        _basis(certificate, log, stops, cells) or ("test" if facts else "new"),
        tally(stops, target, ALL_CASES),
        _busiest_first(cells),
        log,
        facts,
        strays=log.cases - sum(cell.tally.cases for cell in cells),
        patterns=tallies_by(stops, target, "pattern"),
        classes=[by_class[name] for name in in_order(by_class)],
        classes_by=classes_by,
        flow=flow_of(log, stops) if log.has_paths else None,
        everything=baselines.buying_everything(log, stops, target, facts),
        nothing=baselines.buying_nothing(log, target),
        units=units if units < log.cases else None,
        residual=_residual(log, stops),
    )
    if log.has(target):
        name = facts.commonest if facts else stops[target].drop_nulls().mode().sort()[0]
        always = baselines.always_answering(log, target, name)
        answers = stops.filter("answered").with_columns(answer=pl.lit(name))
        findings = replace(
            findings,
            commonest=always,
            commonest_class=name,
            commonest_where_answered=tally(answers, target, name).wrong,
        )
    if target == "reference" and log.has("label"):
        findings = replace(findings, against_label=tally(stops, "label", ALL_CASES).wrong)
    if findings.sets:
        sizes = stops.select(pl.col("set").list.len().mean())
        findings = replace(findings, set_size=sizes.item())
    return findings


def _on_calibration(certificate: Certificate) -> Findings:
    def counted(name: str, records: tuple[CellRecord, ...], cost: float | None = None) -> Tally:
        answered = Rate(sum(r.answered for r in records), sum(r.cases for r in records))
        return Tally(name, answered, Rate(sum(r.wrong for r in records), answered.count), cost=cost)

    cells = [Cell(record, counted(record.name, (record,))) for record in certificate.cells]
    overall = counted(ALL_CASES, certificate.cells, certificate.mean_cost)
    return Findings(certificate, "no log", overall, _busiest_first(cells))


def _busiest_first(cells: list[Cell]) -> list[Cell]:
    return sorted(
        cells, key=lambda cell: (-cell.tally.answered.count, -cell.tally.cases, -cell.record.cases)
    )


def _basis(
    certificate: Certificate, log: RouteLog, stops: pl.DataFrame, cells: list[Cell]
) -> Basis | None:
    """Tell whether the log is one that the certificate was made from."""
    roles = {role for role, record in certificate.logs.items() if record.digest == log.digest}
    if roles:
        return "dev" if roles == {"dev"} else "audit" if roles == {"audit"} else "calibration"
    # Dropping a column or renaming the cases changes the digest, but none of these counts.
    scores = certificate.scores
    counts = tuple(int((stops["confidence"] <= value).sum()) for value in scores.values)
    same_cells = all(cell.tally.cases == cell.record.cases for cell in cells)
    return "lookalike" if same_cells and len(counts) > 4 and counts == scores.at_or_below else None


def _residual(log: RouteLog, stops: pl.DataFrame) -> tuple[Rate, float] | None:
    if not (log.has("reference") and log.has("residual_size")):
        return None
    known = stops.drop_nulls("reference")
    held = 0
    for (name,), rows in known.group_by("reference"):
        if log.has(column := f"in_residual_{name}"):
            # A log that has been through a text file has "True" or 1 for true.
            held += int(rows[column].cast(pl.String).str.contains("(?i)^(true|1)$").sum())
    sizes = log.numbers("residual_size").filter(log.table["_row"].is_in(stops["_row"].implode()))
    return Rate(held, known.height), float(sizes.sum() / len(sizes))
