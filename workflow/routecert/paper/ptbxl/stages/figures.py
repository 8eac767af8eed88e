"""Draw the paper's ECG figures."""

from pathlib import Path

import polars as pl

from routecert.paper.ptbxl.figures import draw
from routecert.report.style import save_figure


def ptbxl_figures(*, tables: list[Path], out: list[Path]) -> None:
    """Draw each table as the figure that its stem names."""
    for table, path in zip(tables, out, strict=True):
        save_figure(draw(table.stem, pl.read_csv(table)), path)
