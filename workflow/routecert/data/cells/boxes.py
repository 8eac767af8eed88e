"""Ticked boxes, which forms export as a list of their numbers: `3,5` is two boxes, and not 3.5."""

import re
from itertools import pairwise

import polars as pl

from routecert.base.errors import InputError
from routecert.tables.table import Table, quoted

LIST = r"^(?:0|[1-9][0-9]?)(?:(?:[,;|] ?| )(?:0|[1-9][0-9]?))*$"


def ticked(cell: str) -> list[int]:
    """Return the boxes of a cell that fits `LIST`."""
    return [int(box) for box in re.findall("[0-9]+", cell)]


def are_boxes(table: Table, name: str, words: pl.Series) -> bool:
    """Tell ticked boxes from numbers with a decimal comma. Refuse a column that could be either."""
    if words.is_empty() or not words.str.contains(LIST).all():
        return False
    lists = {cell: ticked(cell) for cell in words.unique().sort()}
    several = {cell: boxes for cell, boxes in lists.items() if len(boxes) > 1}
    if not several or any(len(set(boxes)) < len(boxes) for boxes in several.values()):
        return False
    if not all(re.fullmatch("[0-9]+,[0-9]+", cell) for cell in several):
        return True
    if any(low > high for boxes in several.values() for low, high in pairwise(boxes)):
        return False
    # A box that is ticked second is also ticked first or alone. A decimal's digits need not be.
    firsts, seconds = {boxes[0] for boxes in lists.values()}, {b[1] for b in several.values()}
    if len(seconds) > 1 and 2 * len(seconds & firsts) >= len(seconds):
        return True
    if table.separator == ";" or table.decimal == ",":
        return False
    raise InputError(
        f"{table.name}: {name} has cells such as {quoted(next(iter(several)))}, which could be "
        "decimals or ticked boxes. Write decimals with a point, and put | between boxes."
    )
