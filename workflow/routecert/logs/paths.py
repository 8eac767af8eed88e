"""Putting the rows of each case in the order of its path, and checking that they form one."""

import polars as pl

from routecert.base.errors import InputError
from routecert.tables.numbers import numbers
from routecert.tables.table import Table, quoted

MAX_STEPS = 10_000

SAME_CASE = (pl.col("case_id") == pl.col("case_id").shift()).fill_null(False)


def read_steps(source: Table) -> pl.Series:
    """Return the step column as integers."""
    steps = numbers(source, "step")
    wrong = (steps != steps.floor()) | (steps < 0) | (steps > MAX_STEPS)
    if wrong.any():
        index = wrong.arg_true()[0]
        raise InputError(
            f"{source.place(index)}: step is {steps[index]:g}. "
            f"Steps count 0, 1, 2 and so on, up to {MAX_STEPS:,}."
        )
    return steps.cast(pl.Int32)


def arrange_paths(table: pl.DataFrame, source: Table) -> pl.DataFrame:
    """Sort rows by case and step, give each its case's targets, and check that it has one unit."""
    table = _sorted(table)
    same_case = table.select(SAME_CASE).to_series()
    if not same_case.any():
        # The last rows of a path log are a terminal log, whatever steps they came from.
        return table.with_columns(step=pl.lit(0, pl.Int32))
    has_steps = "step" in table.columns
    repeated = same_case & (table["step"].diff() == 0) if has_steps else same_case
    if (index := first_in_source(table, repeated)) is not None:
        again = f" at step {table['step'][index]}" if has_steps else ""
        raise InputError(
            f"{case_at(table, source, index)} is repeated{again}; see "
            f"{source.row(table['_row'][index - 1])}. Give each case one row, or one row a step. "
            "If they are rounds of one item, name the item as unit, and not as case_id. If they "
            "are several models' answers, name the model as source, and not as pattern."
        )
    table = _from_step_zero(table, source, same_case)
    if "cost" in table.columns:
        falls = same_case & (table["cost"].diff() < 0)
        if (index := first_in_source(table, falls)) is not None:
            raise InputError(
                f"{case_at(table, source, index)} has cost {table['cost'][index]:g} after "
                f"{table['cost'][index - 1]:g}. Cost is all that was spent up to the row."
            )
    if "declined_because" in table.columns:
        goes_on = same_case & table["declined_because"].is_not_null().shift()
        if (index := first_in_source(table, goes_on)) is not None:
            raise InputError(
                f"{case_at(table, source, index)} goes on after a row with declined_because. "
                "Such a row ends its case."
            )
    return with_case_columns(table, source, same_case)


def with_case_columns(table: pl.DataFrame, source: Table, same_case: pl.Series) -> pl.DataFrame:
    """Give every row the targets and the unit of its case."""
    for column in ("label", "reference", "unit"):
        if column in table.columns:
            table = one_for_each_case(table, source, column, same_case)
    return table


def _sorted(table: pl.DataFrame) -> pl.DataFrame:
    keys = ["case_id", "step"] if "step" in table.columns else ["case_id"]
    in_order = table["case_id"].is_sorted() and (
        len(keys) == 1 or not table.select((SAME_CASE & (pl.col("step").diff() < 0)).any()).item()
    )
    return table if in_order else table.sort(keys, maintain_order=True)


def _from_step_zero(table: pl.DataFrame, source: Table, same_case: pl.Series) -> pl.DataFrame:
    steps = table["step"]
    origin = 1 if (steps.filter(~same_case) == 1).all() else 0  # R and spreadsheets count from 1.
    due = pl.select(pl.when(same_case).then(steps.shift() + 1).otherwise(origin)).to_series()
    if (index := first_in_source(table, steps != due)) is not None:
        raise InputError(
            f"{case_at(table, source, index)} has step {steps[index]} but no step {due[index]}. "
            "A path needs every step from its start."
        )
    return table.with_columns(steps - origin)


def one_for_each_case(
    table: pl.DataFrame, source: Table, column: str, same_case: pl.Series
) -> pl.DataFrame:
    """Spread a column over the rows of each case, and refuse a case with two values."""
    values = table[column]
    if values.has_nulls():
        filled = pl.col(column).forward_fill().backward_fill().over("case_id")
        values = table.select(filled).to_series()
    if (index := first_in_source(table, same_case & (values != values.shift()))) is not None:
        raise InputError(
            f"{case_at(table, source, index)} has {column} {quoted(values[index])} here and "
            f"{quoted(values[index - 1])} in another row. A case has one {column}."
        )
    return table.with_columns(values)


def first_in_source(table: pl.DataFrame, wrong: pl.Series) -> int | None:
    """Return the index of the wrong row that comes first in the source."""
    indices = wrong.arg_true()
    earliest = table["_row"].gather(indices).arg_min()
    return None if earliest is None else int(indices[earliest])


def case_at(table: pl.DataFrame, source: Table, index: int) -> str:
    """Name a row and its case, to open a message."""
    return f"{source.place(table['_row'][index])}: case_id {quoted(table['case_id'][index])}"
