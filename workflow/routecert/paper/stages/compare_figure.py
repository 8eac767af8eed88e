"""Draw the table of one comparison or simulation."""

from pathlib import Path

import polars as pl

from routecert.paper.charts import CHARTS
from routecert.paper.figures import draw
from routecert.report.style import save_figure


def draw_table(name: str, table: Path, out: Path) -> None:
    save_figure(draw(CHARTS[name], pl.read_parquet(table, glob=False)), out)
