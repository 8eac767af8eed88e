"""What a reader must know before trusting the page's numbers, and what they do not promise."""

from routecert.certificate.methods import methods_of
from routecert.report.findings import Findings
from routecert.report.tallies import Rate, Tally
from routecert.report.wording import TARGETS, counted, level, percent

_NOT_HELD_OUT = {
    "calibration": "This log is the calibration log itself.",
    "lookalike": "This log has the very counts and scores of the calibration log, so it is taken "
    "to hold the same cases.",
    "dev": "This log is the dev log, which guided the choice of cutoffs.",
    "audit": "This log is the audit log, which decided which cells answer.",
    "no log": "No log was given, so the numbers are the certificate's own counts of calibration "
    "cases.",
}


def alerts(findings: Findings) -> list[tuple[str, str]]:
    """Return what must be read before the numbers, each as a heading and its explanation."""
    certificate = findings.certificate
    found = []
    if certificate.status == "nominal":
        found.append(("Nominal result: no cap is claimed.", _why_nominal(findings)))
    if not certificate.deployable:
        why = "The policy looked at sources that it had not bought. It serves only for comparison."
        found.append(("Not for deployment.", why))
    if not findings.held_out:
        why = "The certificate was made from these cases, so new ones may fare worse."
        found.append(("These cases are not held out.", f"{_NOT_HELD_OUT[findings.basis]} {why}"))
    if excesses := _excesses(findings):
        found.append(("Errors are clearly above the level asked for.", excesses))
    if missed := _class_mostly_missed(findings):
        why = (
            f"Of its answered cases, {_share(missed.wrong)} differ from "
            f"{TARGETS[certificate.target]}. A cap on all answers allows this; class_alpha caps a "
            "class."
        )
        found.append((f"Class “{missed.name}” is mostly answered wrongly.", why))
    return found


def limits(findings: Findings) -> list[str]:
    """Return what is not promised: first what these cases show, then the certificate's notes."""
    found = []
    worst = _worst_class(findings)
    if worst and not _class_mostly_missed(findings):
        found.append(
            f"A class can fare worse than the whole. Of these answered cases of class "
            f"“{worst.name}”, {_share(worst.wrong)} differ from "
            f"{TARGETS[findings.certificate.target]}."
        )
    if shunned := _most_declined_class(findings):
        found.append(
            f"Declines fall unevenly. Of these cases of class “{shunned.name}”, "
            f"{_share(shunned.answered)} are answered."
        )
    if findings.against_label and findings.against_label.of:
        found.append(
            f"Against the true label, {_share(findings.against_label)} of the answers were wrong. "
            "The other error rates on this page are against the reference model."
        )
    if findings.overall.answered.count:
        found.append(
            "The share answered and the cost are measured, not guaranteed. What it takes to "
            "settle a declined case some other way is not counted."
        )
    return [*found, *findings.certificate.notes]


def _why_nominal(findings: Findings) -> str:
    units = findings.facts.units if findings.facts else {}
    if (
        units
        and findings.certificate.units
        and findings.certificate.options.method not in methods_of("control")
    ):
        return (
            f"The study has {counted(sum(units.values()), 'subject')} (units), with "
            f"{units['calibration']:,} for calibration and {units['test']:,} for the test. One "
            "subject’s cases are not independent, so this gives only a nominal result. The numbers "
            "below describe these subjects, and a new subject may fare much worse."
        )
    return "The numbers below describe these cases. They promise nothing about new ones."


def _excesses(findings: Findings) -> str:
    """Name the rates that chance does not explain, allowing for how many were looked at."""
    if findings.certificate.options.inclusion_odds:
        return ""  # The level is for another mix of cases than the log's.
    caps = findings.class_caps
    rates = [
        (f"cell “{cell.tally.name}”", findings.risk(cell.tally), findings.cap)
        for cell in findings.capped_cells
    ]
    rates += [
        (f"class “{g.name}”", g.wrong, caps[g.name]) for g in findings.classes if g.name in caps
    ]
    if len(findings.capped_cells) > 1:
        rates.insert(0, ("all cells together", findings.risk(findings.overall), findings.cap))
    named = [
        f"in {name}, {_share(rate)}, above {level(cap)}"
        for name, rate, cap in rates
        if rate.clearly_above(cap, among=len(rates))
    ]
    if not named:
        return ""
    more = [f"and in {len(named) - 3:,} more"] if len(named) > 3 else []
    text = f"Against {TARGETS[findings.certificate.target]}: {'; '.join(named[:3] + more)}."
    if findings.sets:
        return f"{text} Coverage is an average over calibration samples, so one may fall short."
    if findings.units:
        return f"{text} A few subjects may account for this."
    return f"{text} Check that these cases are like those of calibration before relying on it."


def _worst_class(findings: Findings) -> Tally | None:
    alpha = findings.certificate.options.alpha
    over = [
        group
        for group in findings.classes
        if group.name not in findings.class_caps
        and group.wrong.above(max(alpha, findings.overall.wrong.value or 0))
    ]
    return max(over, key=lambda group: group.wrong.interval[0], default=None)


def _class_mostly_missed(findings: Findings) -> Tally | None:
    """Return the worst true class, if its whole interval of error lies above a half."""
    worst = _worst_class(findings) if findings.classes_by != "answer" else None
    return worst if worst and worst.wrong.interval[0] > 0.5 else None


def _most_declined_class(findings: Findings) -> Tally | None:
    """Return a class whose whole interval lies below the share answered, by a tenth or more."""
    if findings.classes_by == "answer":
        return None
    lowest = min(findings.classes, key=lambda group: group.answered.interval[1])
    return (
        lowest
        if lowest.answered.interval[1] < 0.9 * (findings.overall.answered.value or 0)
        else None
    )


def _share(rate: Rate) -> str:
    return f"{percent(rate)} ({rate.count:,} of {rate.of:,})"
