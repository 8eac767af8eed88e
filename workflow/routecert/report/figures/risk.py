"""The figures of errors against their caps: by cell, by the caps that span cells, and by class."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from routecert.report.figures import panels
from routecert.report.figures.panels import CAP, MOST_NAMED_ROWS, ROW_INCHES, Size
from routecert.report.findings import Findings
from routecert.report.wording import level, shortened, target_of


def draw_risk(findings: Findings, size: Size) -> Figure:
    """Draw each cell's error with its interval. Cells too many to name go by their numbers."""
    groups = [cell.tally for cell in findings.capped_cells]
    if not any(findings.risk(group).of for group in groups):
        return panels.message("There is no answer to check.", size)
    named = len(groups) <= MOST_NAMED_ROWS
    rows = groups if len(groups) == 1 or not named else [findings.capped, *groups]
    height = 1.3 + ROW_INCHES * len(rows) if named else 6
    figure = Figure(figsize=(size.inches, height + 0.35 * size.narrow))
    axes = figure.subplots()
    rates = [findings.risk(group) for group in rows]
    key = panels.intervals(axes, rates, [findings.cap] * len(rows), thin=not named)
    axes.axvline(findings.cap, **CAP)
    if named:
        panels.name_rows(axes, [findings.brief.get(g.name, g.name) for g in rows], size)
        if len(rows) > 1:
            axes.get_yticklabels()[0].set_fontweight("bold")
            axes.axhspan(-0.5, 0.5, color="#eef2f5", zorder=0, linewidth=0)
    else:
        numbers = [1, *range(step := 10 * (1 + len(rows) // 100), len(rows) + 1, step)]
        axes.set_yticks([number - 1 for number in numbers], map(str, numbers))
        axes.set_ylabel("Cell, from most answers to fewest")
    what = "Sets that miss" if findings.sets else "Wrong answers"
    axes.set_xlabel(_against(what, findings, "\n" if size.narrow else " "))
    key[_line_name(findings, level(findings.cap))] = Line2D([], [], **CAP)
    panels.legend(figure, key, 1 if size.narrow else 3)
    return figure


def draw_caps(findings: Findings, size: Size) -> Figure:
    """Draw the error under each cap by class, answer or group, or under those nearest a breach."""
    rates = {cap: rate for cap, rate in findings.spanning.items() if rate.of}
    if not rates:
        return panels.message("No answer is under such a cap.", size)
    worst = set(sorted(rates, key=lambda cap: cap.alpha - rates[cap].interval[0])[:MOST_NAMED_ROWS])
    caps = [cap for cap in rates if cap in worst]
    figure = Figure(figsize=(size.inches, 1.3 + ROW_INCHES * len(caps) + 0.35 * size.narrow))
    axes = figure.subplots()
    alphas = [cap.alpha for cap in caps]
    key = panels.intervals(axes, [rates[cap] for cap in caps], alphas)
    rows = np.arange(len(caps))
    axes.vlines(alphas, rows - 0.45, rows + 0.45, **CAP)
    panels.name_rows(axes, [cap.subject for cap in caps], size)
    axes.set_xlabel(_against("Wrong answers", findings, "\n" if size.narrow else " "))
    key[_line_name(findings, "of each")] = Line2D([], [], **CAP)
    panels.legend(figure, key, 1 if size.narrow else 3)
    return figure


def draw_classes(findings: Findings, size: Size) -> Figure:
    """Draw how many of each class are answered, and how many of those wrongly."""
    if findings.classes_by == "answer":
        return panels.message("The log does not give the cases' classes.", size)
    caps = findings.class_caps
    worst = sorted(findings.classes, key=lambda g: (g.name not in caps, -g.wrong.interval[0]))
    shown = {group.name for group in worst[:MOST_NAMED_ROWS]}
    groups = [group for group in findings.classes if group.name in shown]
    names = [group.name for group in groups]
    height = 0.7 + ROW_INCHES * 0.9 * len(groups)
    if size.narrow:
        figure = Figure(figsize=(size.inches, 2 * height + 0.6))
        answered, wrong = figure.subplots(2)
        panels.name_rows(wrong, names, size)
    else:
        figure = Figure(figsize=(size.inches, height + 0.5))
        answered, wrong = figure.subplots(1, 2, width_ratios=(2, 3))
        wrong.set_yticks([])
        figure.set_layout_engine("constrained", wspace=0.06)
    key = panels.outcome_bars(answered, groups, [group.cases for group in groups])
    panels.name_rows(answered, names, size)
    answered.set(xlim=(0, 1), xlabel="Share of the class")
    key |= panels.intervals(wrong, [g.wrong for g in groups], [caps.get(name) for name in names])
    wrong.set_xlabel(_against("Wrong answers", findings, "\n" if size.narrow else " "))
    for row, name in enumerate(names):
        if name in caps:
            wrong.vlines(caps[name], row - 0.45, row + 0.45, **CAP)
            key[_line_name(findings, "of the class")] = Line2D([], [], **CAP)
    panels.legend(figure, key, 2 if size.narrow else 4)
    return figure


def _against(what: str, findings: Findings, gap: str) -> str:
    return f"{what},{gap}against {shortened(target_of(findings.certificate), 26)}"


def _line_name(findings: Findings, which: str) -> str:
    name = f"{findings.cap_word.capitalize()} {which}"
    return name if findings.claims_cap else f"{name} (no cap)"
