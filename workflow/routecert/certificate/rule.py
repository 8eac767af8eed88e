"""The rule that a certificate deploys, and its verdict on one row."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

from pydantic import model_validator

from routecert.certificate.cells import CellMap
from routecert.certificate.records import Cutoff, Record, Threshold

NEVER = Cutoff(answer_from=math.inf)

UNCERTIFIED = "The case stopped in a cell that is not certified."
UNSURE = "The confidence is below the cell's cutoff."
GIVEN_UP = "More sources are unlikely to bring a certified answer."
NO_SINGLE_CLASS = "The prediction set does not hold exactly one class."
SCREENED = "The screen against the label does not single out the same class."


@dataclass(frozen=True)
class Verdict:
    """What to do at one row of a case's path."""

    action: Literal["answer", "decline", "continue"]
    cell: str
    answer: str | None = None
    reason: str | None = None


class PredictionSets(Record):
    """Conformal sets over `classes`. A cell with no threshold has every class in its sets."""

    classes: tuple[str, ...]
    thresholds: tuple[Threshold, ...]

    def bars(self, cell: str, pattern: str) -> list[float]:
        """Return the probability that each class needs to be in the set."""
        known = self._by_key
        return [
            known.get(
                (cell, pattern, name),
                known.get((cell, None, name), known.get((cell, None, None), -math.inf)),
            )
            for name in self.classes
        ]

    def single_class(self, cell: str, pattern: str, p: Mapping[str, float]) -> str | None:
        """Return the one class in a row's set, or None if it has none or several."""
        bars = zip(self.classes, self.bars(cell, pattern), strict=True)
        held = [name for name, bar in bars if p[name] >= bar]
        return held[0] if len(held) == 1 else None

    @cached_property
    def _by_key(self) -> dict[tuple[str, str | None, str | None], float]:
        return {(t.cell, t.pattern, t.candidate): t.probability_from for t in self.thresholds}


class Rule(Record):
    """Where a case stops, and whether it is answered there.

    A case stops at its last row or, if `stops_early`, at the first row whose confidence is at or
    above its cutoff or below its `decline_below`. It is answered only in an `answering` cell.
    Which cells answer has no say in where cases stop: declining is not continuing.
    """

    cells: CellMap = CellMap()
    stops_early: bool = False
    cutoffs: tuple[Cutoff, ...] = ()
    answering: tuple[str, ...] = ()
    sets: PredictionSets | None = None
    screen: PredictionSets | None = None

    @model_validator(mode="after")
    def _cutoffs_are_numbers(self) -> Self:
        if any(math.isnan(c.answer_from) or math.isnan(c.decline_below) for c in self.cutoffs):
            raise ValueError("a cutoff is not a number")
        return self

    @property
    def probability_classes(self) -> tuple[str, ...]:
        """The classes whose probabilities the rule reads."""
        layer = self.sets or self.screen
        return layer.classes if layer else ()

    def cell_of(self, pattern: str) -> str:
        """Return the name of a pattern's cell."""
        return self.cells.cell_of(pattern)

    def cutoff_at(self, pattern: str, prediction: str | None) -> Cutoff:
        """Return the most specific cutoff that applies to a row."""
        cell = self.cell_of(pattern)
        keys = [(cell, held, name) for held in (pattern, None) for name in (prediction, None)]
        known = self._by_key
        return next((known[key] for key in [*keys, (None, None, None)] if key in known), NEVER)

    def decide(
        self, pattern: str, prediction: str, confidence: float, p: Mapping[str, float], last: bool
    ) -> Verdict:
        """Return the verdict on one row. `replay.replay` is the same for a whole log."""
        cell, cutoff = self.cell_of(pattern), self.cutoff_at(pattern, prediction)
        sure = confidence >= cutoff.answer_from
        hopeless = self.stops_early and confidence < cutoff.decline_below
        if not (last or hopeless or (self.stops_early and sure)):
            return Verdict("continue", cell)
        answer = self.sets.single_class(cell, pattern, p) if self.sets else prediction
        screened = self.screen and self.screen.single_class(cell, pattern, p) != answer
        for fails, reason in [
            (not (sure or last), GIVEN_UP),
            (cell not in self.answering, UNCERTIFIED),
            (not sure, UNSURE),
            (answer is None, NO_SINGLE_CLASS),
            (screened, SCREENED),
        ]:
            if fails:
                return Verdict("decline", cell, reason=reason)
        return Verdict("answer", cell, answer=answer)

    @cached_property
    def _by_key(self) -> dict[tuple[str | None, str | None, str | None], Cutoff]:
        return {(c.cell, c.pattern, c.prediction): c for c in self.cutoffs}
