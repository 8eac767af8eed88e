"""What in a study's table could make its certificate false, though every cell can be read."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np
import polars as pl

from routecert.data.cells import gaps
from routecert.data.cells.bookkeeping import bookkeeping
from routecert.data.columns import CategoryColumn, Column
from routecert.tables.table import Table, quoted
from routecert.tables.units import likely_units

# Fewer repeats than this are met in sound tables, such as the same mail sent twice.
_MOST_REPEATS = 0.1
_MOST_REPEATS_BY_CHANCE = 0.02
_NO_LABEL = re.compile(r"(?i)none|unknown|unk|missing|unlabell?ed|\?|-|-1|-9+")


def doubts(table: Table, roles: Mapping[str, str], columns: Collection[str]) -> Iterator[str]:
    """Yield a sentence for each doubt about a table with these roles and source columns."""
    units = likely_units(table, skip=roles.values())
    if "unit" not in roles and units:
        name, count, rows = units[0]
        yield (
            f"{name} has {count:,} values in {rows:,} rows, and no `unit` is named. If it names a "
            f"patient or subject, no cap will hold: add `unit: {name}` to the study, or "
            f"unit={name!r} to the call of fit."
        )
    for name in columns:
        if what := bookkeeping(table, name):
            yield (
                f"{name} seems to hold {what}, and is in a source. What a model learns from it "
                "will not hold for new cases: leave it out."
            )
    if repeats := _repeated_rows(table, [*columns, roles["label"]], roles.get("unit")):
        yield (
            f"{repeats:,} of {table.height:,} rows repeat another in every source and the label. "
            "Copies of a case are not independent, and no cap will hold: keep one of each, or name "
            "the column that ties them as `unit`."
        )


def doubtful_classes(labels: pl.Series) -> Iterator[str]:
    """Yield a sentence for each class that is as likely to mark a case with no label."""
    counts = dict(labels.value_counts(name="cases with it").rows())
    signed = sum(name.startswith("-") for name in counts) > 1
    for name in sorted(counts) if len(counts) > 2 else ():
        if _NO_LABEL.fullmatch(name) and not (signed and name.startswith("-")):
            yield (
                f"{labels.name} is {quoted(name)} in {counts[name]:,} rows, and is read as a class "
                "like any other. If it means that the class is not known, remove those rows."
            )


def doubtful_levels(columns: Iterable[Column]) -> Iterator[str]:
    """Yield a sentence for each column in which a word for no result is read as a result."""
    for column in columns:
        levels = column.levels if isinstance(column, CategoryColumn) else ()
        if words := [level for level in levels if level.lower() in gaps.DOUBTFUL_LEVELS]:
            yield (
                f"In {column.name}, {quoted(words[0])} is read as a result like any other. If it "
                "means that there was none, a pending test can pass for health: list it under "
                "`missing`, and such cases are declined."
            )


def _repeated_rows(table: Table, columns: list[str], unit: str | None) -> int:
    """Count the rows that repeat one of another unit, if they are many and chance makes none."""
    frame = pl.DataFrame([table.column(name) for name in columns])
    if unit is not None:
        frame = frame.filter((frame.hash_rows() ^ table.column(unit).hash()).is_first_distinct())
    repeats = frame.height - frame.hash_rows().n_unique()
    if repeats < _MOST_REPEATS * table.height:
        return 0
    rng = np.random.default_rng(0)
    mixed = pl.DataFrame([cells.gather(rng.permutation(frame.height)) for cells in frame])
    by_chance = mixed.height - mixed.hash_rows().n_unique()
    return repeats if by_chance <= _MOST_REPEATS_BY_CHANCE * table.height else 0
