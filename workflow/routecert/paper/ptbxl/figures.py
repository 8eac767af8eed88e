"""The paper's ECG figures, each drawn from the table of the same name."""

from collections.abc import Callable

import polars as pl
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from routecert.paper.ptbxl.leads import PATTERNS
from routecert.paper.ptbxl.protocol import ALPHA
from routecert.report.style import BLUE, GREY, INK, ORANGE, SKY, VERMILION, theme

_STAGE_NAMES = dict(zip(PATTERNS, ("lead I", "leads I and II", "eight leads"), strict=True))
_ANSWERED = "answered share"
_RISK = "error among answered"


@theme()
def draw(name: str, table: pl.DataFrame) -> Figure:
    """Return one of `FIGURES`."""
    figure = Figure(figsize=(7, 3.2))
    if "pattern" in table.columns:
        table = table.with_columns(pl.col("pattern").replace(_STAGE_NAMES))
    FIGURES[name](figure, table)
    return figure


def _flow(figure: Figure, table: pl.DataFrame) -> None:
    axes, left = figure.subplots(), pl.zeros(table.height, eager=True)
    parts = (("answered", BLUE, "white"), ("declined", ORANGE, INK), ("continued", "#d5dade", INK))
    for part, colour, ink in parts:
        bars = axes.barh(table["pattern"], table[part], left=left, color=colour, label=part)
        axes.bar_label(bars, [str(n or "") for n in table[part]], label_type="center", color=ink)
        left += table[part]
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.set(title="Where the patients of fold 10 stop", xlabel="patients")
    axes.legend(loc="lower right")


def _frontier(figure: Figure, table: pl.DataFrame) -> None:
    axes = figure.subplots()
    styles = (
        ("adaptive", BLUE, "o", "none"),
        ("fixed-selective", ORANGE, "s", "--"),
        ("fixed-unconditional", GREY, "X", ":"),
    )
    for family, colour, marker, dash in styles:
        rows = table.filter(family=family)
        axes.plot(
            *rows.select("mean_cost", "answered_share"),
            color=colour,
            marker=marker,
            linestyle=dash,
            label=family,
            clip_on=False,
        )
    for pattern, cost, share in (
        table.filter(family="fixed-selective").select("pattern", "mean_cost", "answered_share")
    ).iter_rows():
        axes.annotate(pattern, (cost, share), (0, -14), textcoords="offset points", ha="center")
    axes.set(title="Certified answers against cost, fold 10", xlabel="mean cost", ylabel=_ANSWERED)
    axes.set(xlim=(-0.3, 5.5), ylim=(0, 1))
    axes.legend(loc="upper left")


def _terminals(figure: Figure, table: pl.DataFrame) -> None:
    axes = figure.subplots()
    names = [f"{name}\n{n:,} answered" for name, n in table.select("pattern", "answered").rows()]
    _shares(axes, names, table, "risk", [BLUE])
    axes.axhline(ALPHA, color=VERMILION, linestyle="--", label=f"cap, α = {ALPHA}")
    axes.set(title="Risk at each terminal, fold 10, with exact 95% intervals", ylabel=_RISK)
    axes.legend(loc="upper left")


def _balanced_accuracy(figure: Figure, table: pl.DataFrame) -> None:
    axes = figure.subplots()
    shown = {"data": table.to_dict(as_series=False), "x": "pattern", "y": "balanced_accuracy"}
    sns.pointplot(**shown, errorbar=None, color=SKY, marker="", label="mean", ax=axes)
    sns.stripplot(**shown, jitter=False, color=BLUE, ax=axes)
    axes.set(title="Each seed's balanced accuracy, fold 10", xlabel="", ylabel="balanced accuracy")


def _classes(figure: Figure, table: pl.DataFrame) -> None:
    _two_shares(figure, table["label"].to_list(), table, [BLUE, ORANGE])
    figure.suptitle("By true class, fold 10. The certificate caps neither class's error.")


def _arms(figure: Figure, table: pl.DataFrame) -> None:
    names = [f"{arm}\n{count} of 3 pass" for arm, count in table.select("arm", "terminals").rows()]
    _two_shares(figure, names, table, [BLUE, GREY])
    figure.suptitle("The nominal arm routes on the fold that tests it, so it has no guarantee.")


def _two_shares(figure: Figure, names: list[str], table: pl.DataFrame, colours: list[str]) -> None:
    answered, risk = figure.subplots(1, 2)
    _shares(answered, names, table, "answered_share", colours)
    _shares(risk, names, table, "risk", colours)
    answered.set(ylabel=_ANSWERED, ylim=(0, 1))
    risk.set(ylabel=_RISK)


def _shares(
    axes: Axes, names: list[str], table: pl.DataFrame, column: str, colours: list[str]
) -> None:
    """Draw a column's shares as bars, with their intervals. A share of nobody gets no bar."""
    share, low, high = (table[column + end].cast(float).to_numpy() for end in ("", "_low", "_high"))
    bars = axes.bar(names, share, 0.55, color=colours, yerr=(share - low, high - share), capsize=4)
    axes.bar_label(bars, fmt="%.3f", padding=2)
    axes.set_xlim(-0.6, len(names) - 0.4)
    axes.margins(y=0.15)
    axes.grid(False, axis="x")


FIGURES: dict[str, Callable[[Figure, pl.DataFrame], None]] = {
    "flow": _flow,
    "frontier": _frontier,
    "terminals": _terminals,
    "balanced_accuracy": _balanced_accuracy,
    "classes": _classes,
    "arms": _arms,
}
