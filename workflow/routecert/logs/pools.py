"""Putting the rows of a pool log in order: a row for each case and source."""

import polars as pl

from routecert.base.errors import InputError
from routecert.logs.paths import SAME_CASE, case_at, first_in_source, with_case_columns
from routecert.tables.table import Table, quoted

MOST_SOURCES = 64


def arrange_pool(table: pl.DataFrame, source: Table) -> pl.DataFrame:
    """Sort rows by case and source. `step` counts a case's rows, and stands for no order."""
    table = table.sort("case_id", "source", maintain_order=True)
    same_case = table.select(SAME_CASE).to_series()
    repeated = same_case & (table["source"] == table["source"].shift())
    if (index := first_in_source(table, repeated)) is not None:
        raise InputError(
            f"{case_at(table, source, index)} has source {quoted(table['source'][index])} twice; "
            f"see {source.row(table['_row'][index - 1])}. Keep one row for each case and source. "
            "If they are rounds of one item, give each its own case_id, and the item as unit."
        )
    step = pl.int_range(pl.len(), dtype=pl.Int32).over("case_id")
    return with_case_columns(table.with_columns(step=step), source, same_case)
