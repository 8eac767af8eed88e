"""Ask the library's model of every source for its answers."""

from pathlib import Path

import polars as pl

from routecert.base.outputs import whole_or_nothing
from routecert.data.cases import Cases
from routecert.policies.planned.library import Library, answers_of

_CASES_IN_A_BATCH = 4096


def answer(library: Path, cases: Path, out: Path) -> None:
    """Write `case_id` and `reference`: the class from all of a case's available sources."""
    models = Library.load(library)
    batches = Cases.batches(cases, _CASES_IN_A_BATCH)
    answers = pl.concat(answers_of(batch, models.answers(batch)) for batch in batches)
    with whole_or_nothing(out) as draft:
        answers.write_parquet(draft)
