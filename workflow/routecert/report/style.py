"""The look of every figure, and the one way that a figure becomes a file."""

import io
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogFormatterMathtext, NullFormatter

from routecert.base.errors import InputError
from routecert.base.outputs import whole_or_nothing

# Okabe and Ito's colours, which colour-blind readers tell apart. In grey print some come close,
# so a series also gets a marker, a dash or a label of its own.
BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY, INK, GREY = "#cc79a7", "#56b4e9", "#1c2630", "#66717c"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, INK, GREY)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")

_UNDATED: dict[str, dict[str, None]] = {
    "svg": {"Date": None, "Creator": None, "Format": None, "Type": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
    "png": {"Software": None},
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@contextmanager
def theme() -> Iterator[None]:
    """Draw in RouteCert's style, whatever the user's settings are, and leave those as they were.

    Serves as a `with` block, or as the decorator `@theme()`.
    """
    with matplotlib.rc_context(), warnings.catch_warnings():
        # An SVG file holds text, so the reader's own fonts supply what Matplotlib's lacks.
        warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from font")
        warnings.filterwarnings("ignore", r"Matplotlib currently does not support \w+ natively")
        matplotlib.rcdefaults()
        sns.set_theme(
            style="whitegrid",
            palette=PALETTE,
            color_codes=False,
            rc={
                # Matplotlib ships this font, so that every machine lays a figure out alike.
                "font.sans-serif": ["DejaVu Sans"],
                **dict.fromkeys(("font.size", "axes.labelsize", "legend.title_fontsize"), 9.5),
                **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 9),
                **dict.fromkeys(("text.color", "axes.labelcolor"), INK),
                **dict.fromkeys(("xtick.color", "ytick.color"), INK),
                **dict.fromkeys(("axes.spines.top", "axes.spines.right"), False),
                "axes.titlesize": 10.5,
                "axes.titlelocation": "left",
                "axes.edgecolor": "#b6bec6",
                "axes.linewidth": 0.8,
                "grid.color": "#e6e9ec",
                "grid.linewidth": 0.7,
                "legend.frameon": False,
                "figure.constrained_layout.use": True,
                "text.parse_math": False,
                "svg.fonttype": "none",
                "svg.hashsalt": "routecert",
                "savefig.dpi": 200,
            },
        )
        yield


def rendered(figure: Figure, kind: str = "svg") -> bytes:
    """Return a figure as `svg`, `pdf` or `png`: the same bytes each time, with all text literal."""
    buffer = io.BytesIO()
    with theme():
        _make_text_literal(figure)
        figure.savefig(buffer, format=kind, metadata=_UNDATED[kind])
    if kind != "svg":
        return buffer.getvalue()
    svg = buffer.getvalue().decode()
    # These faces are narrower than the one that was measured, so no text outgrows its room.
    svg = re.sub(r"(<text [^>]*?)'DejaVu Sans'", r"\1Helvetica, Arial", svg)
    return _NOT_IN_XML.sub("\ufffd", svg[svg.index("<svg") :]).encode()


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure, whole or not at all, in the format that the path's suffix names."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _UNDATED:
        raise InputError(f"{path}: a figure is written as .svg, .pdf or .png.")
    with whole_or_nothing(path) as draft:
        draft.write_bytes(rendered(figure, kind))


def _make_text_literal(figure: Figure) -> None:
    """Keep a name such as `$5 or $10` from being read as mathematics."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            # A logarithmic axis would otherwise show the markup of its own labels.
            if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
            if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
                axis.set_minor_formatter(NullFormatter())
    for text in figure.findobj(Text):
        text.set_parse_math(False)
