"""The guarantee in a sentence, and the notes on what it does not promise."""

from typing import SupportsFloat

from routecert.certificate.options import CONTROLS, Options
from routecert.certificate.records import Status
from routecert.certification.intake import Intake
from routecert.certification.methods.outcome import Outcome
from routecert.certification.methods.sets import miscoverage
from routecert.logs.log import RouteLog
from routecert.stats.binomial import exact, smallest_certifiable_group


def status_of(outcome: Outcome, intake: Intake, options: Options) -> Status:
    """Return the kind of claim that the certificate makes."""
    if intake.nominal or options.method in CONTROLS:
        return "nominal"
    if not outcome.rule.answering:
        return "empty"
    return "coverage" if options.method == "sets" else "certified"


def guarantee(
    status: Status, outcome: Outcome, intake: Intake, options: Options, deployable: bool
) -> str:
    """Return what the certificate promises."""
    if intake.nominal:
        claim = (
            f"Nominal: no cap is claimed, because the cases come from {intake.units:,} units and "
            "were counted as if they were independent."
        )
    elif status == "nominal":
        claim = f"Nominal: no cap is claimed, because the method {options.method} is not valid."
    elif status == "empty":
        reason = f" {outcome.obstacle}" if outcome.obstacle else ""
        claim = f"Nothing could be certified, so every case is declined.{reason}"
    else:
        claim = _coverage(options) if status == "coverage" else _cap(outcome, options)
        if intake.used is not None:
            claim += " Cases are weighed so that each unit counts the same."
        if options.inclusion_odds:
            claim += " This is for the deployment that inclusion_odds describes."
    return claim if deployable else f"For comparison only, not deployable. {claim}"


def notes(
    status: Status, outcome: Outcome, intake: Intake, options: Options, log: RouteLog, of_logs: bool
) -> tuple[str, ...]:
    """Return what a reader must know beside the guarantee."""
    claims = status in ("certified", "coverage")
    floor = smallest_certifiable_group(options.alpha, options.delta)
    candidates = [
        (
            claims,
            "The guarantee is about future cases drawn and routed as the calibration cases were, "
            "taken together. It says nothing of a single answer, and retrying a declined case "
            "until it is answered voids it.",
        ),
        (
            not log.deployable,
            "The policy looked at sources that it had not bought, so it cannot be deployed.",
        ),
        (
            options.target == "reference",
            "The target is the reference: a low error rate means agreement with the "
            "full-information model, not correctness.",
        ),
        (
            claims and (options.scope == "pooled" or options.cells != "exact"),
            "The guarantee is for a cell as a whole. One pattern within a cell may do worse.",
        ),
        (
            status == "certified" and options.scope == "pointwise",
            "Each cell is certified by itself, so some cell may be wrong more often than delta.",
        ),
        (
            status == "certified",
            "A true class that class_alpha does not name has no cap of its own, and may do worse.",
        ),
        (
            status == "coverage",
            "Coverage is an average over calibration samples, not an alpha-delta certificate.",
        ),
        (
            claims and options.screen,
            "The screen also holds the label with chance at least "
            f"{_percent(1 - exact(options.alpha))} in each cell, on average over calibration "
            "samples, and a case is answered only where it holds the answer alone.",
        ),
        (
            intake.used is not None,
            f"The {log.cases:,} cases come from {intake.units or 0:,} units, so one random case of "
            "each was used. Error rates are those of a random case of a new unit: every unit "
            "weighs the same, however many cases it gives.",
        ),
        (
            intake.nominal,
            f"Cases of one unit are alike, so a new unit may do much worse than alpha. A cap takes "
            f'at least {floor:,} units in a cell, and units="one_each".',
        ),
        (
            log.has("unavailable") and log.table["unavailable"].null_count() < log.table.height,
            "Some sources were unavailable in calibration. Gaps are covered only if they arise "
            'live as they did there: a blank in old records often means "not ordered", while a '
            "live purchase returns a value.",
        ),
        (
            options.max_cost is not None,
            "The mean cost is an estimate from the calibration cases, and is not certified.",
        ),
        (
            of_logs and outcome.member,
            f"The family came as logs. The guarantee is for the member {outcome.member} alone.",
        ),
    ]
    return tuple(note for applies, note in candidates if applies)


def _cap(outcome: Outcome, options: Options) -> str:
    count = len(outcome.rule.answering)
    sure = f"probability at least {_percent(1 - exact(options.delta))}"
    sure += " over the calibration sample and its random splits"
    capped = (
        f"the error rate against the {options.target} among answered cases is at most "
        f"{_percent(options.alpha)}"
    )
    classes = "".join(
        f", and at most {_percent(cap)} among the answered cases whose {options.target} is {name}"
        for name, cap in (options.class_alpha or {}).items()
    )
    if options.scope == "pointwise":
        claim = f"For any one cell named in advance, with {sure}, the cell is declined or {capped}"
    elif options.scope == "pooled":
        claim = f"With {sure}, {capped} over all patterns taken together"
    elif count == 1:
        claim = f"With {sure}, {capped} in the one certified cell"
    else:
        every = "both" if count == 2 else f"all {count:,}"
        claim = f"With {sure}, {capped} in {every} certified cells at once"
    claim += f"{classes}."
    if options.gamma is None:
        return claim
    both = max(float(1 - exact(options.delta) - exact(options.audit_delta)), 0.0)
    return (
        f"{claim} With probability at least {_percent(both)} over calibration and audit, it is at "
        f"most {_percent(options.gamma)} there against the label."
    )


def _coverage(options: Options) -> str:
    missed = miscoverage(options)
    where = "over all patterns taken together" if options.scope == "pooled" else "in each cell"
    bound = f"at most {_percent(missed)} divided by the chance of an answer"
    if options.min_answer_rate:
        bound = (
            f"at most {_percent(options.alpha)} wherever the chance of an answer is at least "
            f"{_percent(options.min_answer_rate)}"
        )
    return (
        f"On average over calibration samples, the prediction set holds the {options.target} with "
        f"probability at least {_percent(1 - missed)} {where}, so the error rate among "
        f"single-class answers is {bound}."
    )


def _percent(share: SupportsFloat) -> str:
    return f"{100 * float(share):.10g}%"
