"""`certify`: from a route log to a certificate."""

from collections.abc import Mapping
from typing import Any

from routecert.base.errors import InputError
from routecert.certificate.certificate import Certificate
from routecert.certificate.options import Method, Options, Scope, Stopping, Target, parse_options
from routecert.certificate.records import LogRecord
from routecert.certificate.sample import Sample
from routecert.certification.assembly import assemble
from routecert.certification.audit import audit_cells
from routecert.certification.intake import independent_cases, settle_options
from routecert.certification.methods.dispatch import run_method
from routecert.certification.methods.outcome import Outcome
from routecert.logs.log import RouteLog, require_disjoint
from routecert.logs.reader import LogSource, read_log


def certify(
    log: LogSource,
    alpha: float = 0.1,
    delta: float = 0.1,
    target: Target | None = None,
    method: Method = "auto",
    scope: Scope = "simultaneous",
    stopping: Stopping = "logged",
    max_cost: float | None = None,
    dev: LogSource | None = None,
    class_alpha: Mapping[Any, float] | None = None,
    seed: int = 0,
    *,
    audit: LogSource | None = None,
    **options: Any,
) -> Certificate:
    """Return a rule whose error rate among answered cases is capped in every cell.

    Args:
        log: The calibration cases, as a path or a polars, pandas or pyarrow table. They must be
            drawn as future cases will be, and have had no part in fitting or choosing the policy.
        alpha: The cap on the error rate among answered cases.
        delta: The chance, over the draw of the log, that the certificate is wrong.
        target: What an answer is compared with. By default the label, if the log has one.
        method: The rule. "auto" answers the most; "split" is the paper's; docs/rules.md has all.
        scope: Cap all cells at once, each cell by itself, or all answers taken together.
        stopping: Cases end at their last row, or the certificate also chooses where they stop.
        max_cost: With certified stopping, answer the most within this estimated mean cost.
        dev: An independent log. It only shapes what is tested, so it may be optimistic.
        class_alpha: Caps on the error rate among the answered cases of true classes.
        seed: Seeds every split of the log. Trying several and keeping the best voids the cap.
        audit: An independent log with both label and reference, for the option `gamma`.
        **options: The other fields of `routecert.certificate.options.Options`, such as `cells`.

    Raises:
        InputError: A log or an option cannot be used. Certifying nothing is not an error: the
            certificate then declines every case and says what it would take.
    """
    given = options | {
        "alpha": alpha,
        "delta": delta,
        "target": target,
        "method": method,
        "scope": scope,
        "stopping": stopping,
        "max_cost": max_cost,
        "class_alpha": class_alpha,
        "seed": seed,
    }
    if (parse_options(given).gamma is None) != (audit is None):
        raise InputError("An audit needs both an audit log and gamma, the cap that it must show.")
    logs = {"calibration": read_log(log)}
    calibration = logs["calibration"]
    settled = settle_options(given, calibration)
    for role, source in [("dev", dev), ("audit", audit)]:
        if source is not None:
            logs[role] = read_log(source, name=f"the {role} log")
            require_disjoint(calibration, logs[role])

    intake = independent_cases(calibration, settled)
    classes = _set_classes(calibration, settled)
    sample = intake.of(_sample(calibration, settled, classes))
    design = _sample(logs["dev"], settled, classes * settled.screen) if "dev" in logs else None
    labelled = None
    if settled.screen:
        labelled = intake.of(Sample.of(calibration, "label", paths=False, classes=classes))
    outcome = run_method(sample, design, settled, labelled)
    if "audit" in logs:
        outcome = _audited(outcome, logs, settled, classes)
    records = {role: LogRecord(digest=each.digest, cases=each.cases) for role, each in logs.items()}
    return assemble(outcome, sample, calibration, intake, settled, records)


def _sample(log: RouteLog, options: Options, classes: tuple[str, ...]) -> Sample:
    assert options.target is not None
    log.require(options.target)
    if options.max_cost is not None:
        log.require("cost", "for max_cost")
    if options.stopping == "certified" and not log.has_paths:
        raise InputError(
            f"{log.name} has one row a case. Certified stopping replays paths: log a row for each "
            'step, or use stopping="logged".'
        )
    return Sample.of(log, options.target, paths=options.stopping == "certified", classes=classes)


def _set_classes(log: RouteLog, options: Options) -> tuple[str, ...]:
    """Return the classes that prediction sets choose among, if the options call for sets."""
    if options.method != "sets" and not options.screen:
        return ()
    if len(log.classes) < 2:
        raise InputError(f"{log.name}: prediction sets need p_<class> for two classes or more.")
    return log.classes


def _audited(
    outcome: Outcome, logs: dict[str, RouteLog], options: Options, classes: tuple[str, ...]
) -> Outcome:
    audit, calibration = logs["audit"], logs["calibration"]
    for column in ("label", "reference"):
        audit.require(column, "for an audit")
    if "dev" in logs:
        require_disjoint(logs["dev"], audit)
    if audit.policy and calibration.policy and audit.policy != calibration.policy:
        raise InputError(f"{audit.name} and {calibration.name} were routed by different policies.")
    intake = independent_cases(audit, options.model_copy(update={"units": "one_each"}))
    labelled = Sample.of(audit, "label", paths=options.stopping == "certified")
    cases = intake.of(_sample(audit, options, classes))
    return audit_cells(outcome, cases, intake.of(labelled).target, options)
