"""The figure of cost against answers, beside other ways to treat the same cases."""

from itertools import cycle
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from routecert.report.figures import panels
from routecert.report.figures.panels import CAP, Size
from routecert.report.findings import Findings
from routecert.report.style import BLUE, GREEN, GREY, INK, PURPLE, SKY, VERMILION
from routecert.report.wording import level, shortened, target_of

_PRICE: dict[str, Any] = {"color": INK, "linestyle": ":", "linewidth": 1.2}
_LOOKS = ((BLUE, "o"), (GREEN, "D"), (PURPLE, "P"), (VERMILION, "X"), (SKY, "*"), (INK, "p"))


def draw_cost(findings: Findings, size: Size) -> Figure:
    """Draw the share answered, and the share of answers that are wrong, against the mean cost."""
    if findings.overall.cost is None:
        return panels.message("The log has no costs.", size)
    # Filled marks are policies with a certificate, and hollow ones answer everything without one.
    points = [
        (name, own.overall, colour, colour, marker)
        for (name, own), (colour, marker) in zip(findings.policies.items(), cycle(_LOOKS))
    ]
    baselines = (findings.everything, findings.nothing, findings.commonest)
    points += [(b.name, b, "none", INK, m) for b, m in zip(baselines, "s^o", strict=True) if b]

    count = 2 if any(group.wrong.of for _, group, *_ in points) else 1
    shape = (count, 1) if size.narrow else (1, count)
    height = 1.9 * count + 0.9 + 0.2 * len(points) if size.narrow else 3.4
    figure = Figure(figsize=(size.inches, height))
    answered, *wrong = figure.subplots(*shape, sharex=True, squeeze=False).flat
    key: dict[str, Artist] = {}
    for name, group, face, edge, marker in points:
        if not group.cases and group.cost is not None:
            for axes in (answered, *wrong):
                axes.axvline(group.cost, **_PRICE)
            key[name] = Line2D([], [], **_PRICE)
            continue
        on_top = 4 if group is findings.overall else 3
        # This ring often has the mark of buying nothing inside it.
        area = 220 if group is findings.commonest else 60
        for axes, rate in zip((answered, *wrong), (group.answered, group.wrong), strict=False):
            if rate.of and group.cost is not None:
                look = {"facecolor": face, "edgecolor": edge, "marker": marker, "linewidth": 1.2}
                sns.scatterplot(
                    x=[group.cost], y=[rate.value], s=area, zorder=on_top, ax=axes, **look
                )
        key[shortened(name, 34)] = Line2D([], [], ls="", marker=marker, mfc=face, mec=edge, ms=7)

    if frontier := findings.frontier:
        costs = [point.mean_cost for point in frontier]
        shares = [point.answered_share for point in frontier]
        untested = not all(point.certified for point in frontier)
        sns.lineplot(x=costs, y=shares, estimator=None, color=GREY, linewidth=1.2, ax=answered)
        name = "Other cutoffs (not certified)" if untested else "Other cutoffs that passed"
        key[name] = Line2D([], [], color=GREY, linewidth=1.2)
    answered.set(title="Answered", ylim=(-0.04, 1.08))
    for axes in wrong:
        axes.set_title(f"Wrong, against {shortened(target_of(findings.certificate), 22)}")
        if not (findings.sets or findings.uncovered):
            axes.axhline(findings.cap, **CAP)
            key[f"{findings.cap_word.capitalize()} {level(findings.cap)}"] = Line2D([], [], **CAP)
        top = max(findings.cap, *(group.wrong.value or 0 for _, group, *_ in points))
        _scale_errors(axes, top, findings.cap)
    costs = [group.cost or 0 for _, group, *_ in points]
    dearest = max(*costs, *(point.mean_cost for point in findings.frontier), 0) or 1
    for axes in (answered, *wrong):
        axes.set(xlabel="Mean cost of a case", xlim=(-0.06 * dearest, 1.05 * dearest))
        axes.yaxis.set_major_formatter(lambda value, _: level(value))
    panels.legend(figure, key, 1 if size.narrow else 3)
    return figure


def _scale_errors(axes: Axes, top: float, cap: float) -> None:
    """Keep the rates near the cap apart, also where a yardstick is nearly always wrong."""
    if top <= 5 * cap:
        axes.set_ylim(-0.05 * top, 1.15 * top)
        return
    root = (lambda y: np.sign(y) * np.sqrt(np.abs(y)), lambda y: y * np.abs(y))
    axes.set_yscale("function", functions=root)
    ticks = (0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 1)
    axes.set_yticks([0, *(tick for tick in ticks if top / 150 < tick)])
    axes.set(ylim=(-0.003 * top, 1.25 * top), ylabel="Square-root scale")
