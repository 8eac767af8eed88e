"""The certificate: a rule to deploy, the guarantee that it carries, and the evidence for it."""

import json
import math
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import polars as pl
from pydantic import ValidationError

from routecert.base.errors import InputError, RouteCertWarning
from routecert.base.outputs import write_text
from routecert.base.versions import require_readable
from routecert.certificate.decisions import decisions_of, stopping_rows
from routecert.certificate.options import Options, Target
from routecert.certificate.records import (
    AuditRecord,
    CellRecord,
    FrontierPoint,
    Hypothesis,
    LogRecord,
    MemberRecord,
    Record,
    ScoreSummary,
    Status,
)
from routecert.certificate.rule import Rule, Verdict
from routecert.certificate.summary import summarise
from routecert.logs.log import RouteLog
from routecert.logs.reader import LogSource, read_log
from routecert.tables.names import name_of

FORMAT_VERSION: Literal[1] = 1


class Certificate(Record):
    """What `certify` returns. docs/certificate.md describes every field."""

    format_version: Literal[1]
    routecert_version: str
    status: Status
    guarantee: str
    notes: tuple[str, ...]
    options: Options
    logs: dict[str, LogRecord]
    policy: str | None
    deployable: bool
    units: int | None
    member: str | None
    answered_share: float
    mean_cost: float | None
    rule: Rule
    cells: tuple[CellRecord, ...]
    scores: ScoreSummary
    hypotheses: tuple[Hypothesis, ...]
    audits: tuple[AuditRecord, ...]
    members: tuple[MemberRecord, ...]
    frontier: tuple[FrontierPoint, ...]

    @property
    def target(self) -> Target:
        """What the error rates are measured against."""
        return self.options.target or "label"

    @property
    def cases(self) -> int:
        """The calibration cases that were used: one of each unit, where units repeat."""
        return sum(cell.cases for cell in self.cells)

    def apply(self, log: LogSource) -> pl.DataFrame:
        """Return a row a case, in the log's order: case_id, pattern, cost, answered, prediction.

        The log needs no target. A declined case has a null prediction.
        """
        covered = self._covered(log)
        if self.rule.stops_early and self.rule.answering and not covered.has_paths:
            warnings.warn(
                f"{covered.name} has one row a case, and this certificate chooses where cases "
                "stop. It covers them only if each row is where its rule stopped the case.",
                RouteCertWarning,
                stacklevel=2,
            )
        return decisions_of(self.rule, covered)

    def stops(self, log: LogSource) -> pl.DataFrame:
        """Return the row at which each case stops, with its cell, answered, answer and reason."""
        return stopping_rows(self.rule, self._covered(log), self.target)

    def decide(
        self,
        pattern: str,
        prediction: object,
        confidence: float,
        probabilities: Mapping[Any, float] | None = None,
        *,
        last: bool,
    ) -> Verdict:
        """Say whether to answer, decline or continue at one row of a path, just as `apply` does."""
        if not math.isfinite(confidence):
            raise InputError(f"The confidence is {confidence}. Every row needs a finite one.")
        needed = self.rule.probability_classes
        given = {name_of(name): p for name, p in (probabilities or {}).items()} if needed else {}
        for name in needed:
            if not math.isfinite(given.get(name, math.nan)):
                raise InputError(f"Prediction sets need a finite probability of the class {name}.")
        p = {name: _as_logged(given[name]) for name in needed}
        return self.rule.decide(
            name_of(pattern), name_of(prediction), _as_logged(confidence), p, last
        )

    def summary(self) -> str:
        """Return the guarantee, each cell's verdict and the notes, as text."""
        return summarise(self)

    def __str__(self) -> str:
        return self.summary()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate as JSON, whole or not at all."""
        write_text(path, self.model_dump_json(indent=2) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a certificate. `routecert verify` tells whether a log really gives it."""
        if Path(path, "certificate.json").is_file():
            raise InputError(f"{path} is a folder. Give {Path(path, 'certificate.json')}.")
        try:
            content = json.loads(Path(path).read_bytes())
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not a certificate: it is not JSON ({error}).") from None
        version = content.get("format_version") if isinstance(content, dict) else None
        if not isinstance(version, int):
            raise InputError(f"{path} is not a certificate: it has no format_version.")
        require_readable(version, FORMAT_VERSION, f"{path}: a certificate")
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"]))
            raise InputError(f"{path} is damaged, at {place}: {first['msg']}.") from None

    def _covered(self, source: LogSource) -> RouteLog:
        log = read_log(source)
        if self.deployable and not log.deployable:
            raise InputError(
                f"{log.name} is marked as not deployable: its policy looked at sources that it "
                "had not bought. This certificate does not cover it."
            )
        if self.policy and log.policy and self.policy != log.policy:
            raise InputError(
                f"{log.name} was routed by the policy {log.policy[:12]}, but the certificate is "
                f"for {self.policy[:12]}. Certify that policy on a calibration log of its own."
            )
        return log


def _as_logged(number: float) -> float:
    """Read a float32 as the decimal that it prints as, which is how a log's reader takes it."""
    return float(str(number)) if isinstance(number, np.floating) else float(number)
