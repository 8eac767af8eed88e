"""Telling a column that names a unit: a patient, a document or whatever gives several cases."""

import re
from collections.abc import Collection
from typing import NamedTuple

import polars as pl

from routecert.tables.table import Table

_WHO = (
    "patient|subject|subj|person|participant|individual|respondent|volunteer|donor|animal|"
    "student|speaker|user|customer|client"
)
_WHAT = (
    "unit|pat|pt|sub|member|account|household|family|record|case|encounter|admission|hadm|stay|"
    "icustay|specimen|lesion|slide|image|video|recording|doc|document|article|passage|question|"
    "query|prompt|problem|task|item|sample|example|instance|conversation|dialog|dialogue|session"
)
_ID = "id|ids|uid|uuid|guid|no|nr|num|number|code|key|hash|idx|index|identifier"
_SURE = re.compile(
    rf"(.* )?(({_WHO}|{_WHAT}) ?({_ID})|({_ID}) ?({_WHO}|{_WHAT})|mrn|seqn|usubjid|nhs number)"
    r"|id|uid|uuid|pid|eid|qid"
)
_BARE = re.compile(rf"({_WHO})( name)?")
_SOME_ID = re.compile(
    rf".* (id|uid|uuid|guid)|(study|hospital|chart|screening|enroll?ment) ?({_ID})|record"
)
_KIND_ID = re.compile(
    r"(.* )?(class|label|category|type|kind|status|token|answer|choice|target|model|run|batch|"
    r"request|worker|shard|site|cent(er|re)|country|region|diagnosis|concept) \w+"
)
_FEWEST_SMALL_GROUPS = 20
_MOST_ROWS_OF_A_SMALL_GROUP = 20


class LikelyUnit(NamedTuple):
    """A column that seems to name a unit, how many it names, and in how many rows."""

    column: str
    units: int
    rows: int


def likely_units(table: Table, *, skip: Collection[str] = ()) -> list[LikelyUnit]:
    """Return the columns that look like ids and yet repeat, the one with the fewest units first.

    Each row of the table must be a case. `skip` names the columns that have another role.
    """
    found = []
    for cells in table.frame:
        if cells.name in skip or not names_an_id(cells.name):
            continue
        if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Boolean):
            continue
        cells = (cells.fill_nan(None) if cells.dtype.is_float() else cells).drop_nulls()
        units = cells.n_unique()
        if 1 < units < len(cells) and _fits(_words(cells.name), cells, units):
            found.append(LikelyUnit(cells.name, units, len(cells)))
    return sorted(found, key=lambda unit: (unit.units, unit.column))


def names_an_id(header: str) -> bool:
    """Tell whether a header is one that people give to a column of ids, of cases or of units."""
    words = _words(header)
    return any(pattern.fullmatch(words) for pattern in (_SURE, _BARE, _SOME_ID))


def _words(header: str) -> str:
    """Return `PatientID`, `patient.id` and `Patient #` as `patient id`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).replace("#", " id")
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def _fits(words: str, cells: pl.Series, units: int) -> bool:
    if _SURE.fullmatch(words):
        return True
    if _BARE.fullmatch(words):
        # Two values are patient or control, and a subject with no digit in it is a topic.
        topic = words == "subject" and not cells.cast(pl.String).str.contains(r"\d").any()
        return units > 2 and not topic
    small = units >= _FEWEST_SMALL_GROUPS and len(cells) <= _MOST_ROWS_OF_A_SMALL_GROUP * units
    return small and not _KIND_ID.fullmatch(words)
