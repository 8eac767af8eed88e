"""The report's figures, by the names of their files."""

from collections.abc import Callable

from matplotlib.figure import Figure

from routecert.report.figures.cost import draw_cost
from routecert.report.figures.flow import draw_flow
from routecert.report.figures.panels import PAGE, Size
from routecert.report.figures.risk import draw_caps, draw_classes, draw_risk
from routecert.report.findings import Findings
from routecert.report.style import theme

FIGURES: dict[str, Callable[[Findings, Size], Figure]] = {
    "flow": draw_flow,
    "risk": draw_risk,
    "caps": draw_caps,
    "cost": draw_cost,
    "classes": draw_classes,
}


def draw(name: str, findings: Findings, size: Size = PAGE) -> Figure:
    """Return a figure, or one that says why these findings give nothing to draw."""
    with theme():
        return FIGURES[name](findings, size)
