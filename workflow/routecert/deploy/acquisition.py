"""One live case on its way, a purchase at a time."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from routecert.base.arrays import Block, Flags
from routecert.base.errors import InputError
from routecert.base.versions import require_readable
from routecert.certificate.rule import Verdict
from routecert.deploy.bundle import Bundle
from routecert.deploy.decision import Decision
from routecert.deploy.starts import start_of
from routecert.routing import loop
from routecert.routing.state import State, case_keys
from routecert.tables.names import as_given, name_of

FORMAT_VERSION = 1

Row = dict[str, str | int | float]

_CHOSEN_START = (
    " This case brought its own start. That is covered only if cases bring each of calibration's "
    "starts equally often, and at random."
)


@dataclass(frozen=True)
class _Progress:
    """How far a case is. It is replaced whole, so that a failure leaves the last one standing."""

    asked: tuple[str, ...]
    received: Mapping[str, Block | None]
    state: State | None = None
    rows: tuple[Row, ...] = ()
    decision: Decision | None = None


class Acquisition:
    """A case that `Policy.start` opened: `give` it what is `wanted` until it has a `decision`."""

    def __init__(self, bundle: Bundle, case_id: str, held: Mapping[str, Block | None]) -> None:
        self._bundle, self._case_id, self._held = bundle, case_id, tuple(held)
        self._start = start_of(bundle.spec, case_id, held)
        self._progress = self._advance(_Progress(self._start, held))

    @property
    def case_id(self) -> str:
        return self._case_id

    @property
    def wanted(self) -> tuple[str, ...]:
        """The sources to get next: all of them, in any order. Empty once the case is decided."""
        progress = self._progress
        return tuple(name for name in progress.asked if name not in progress.received)

    @property
    def decision(self) -> Decision | None:
        """What became of the case, or None while a source is wanted."""
        return self._progress.decision

    def give(self, source: str, value: object) -> None:
        """Hand over a wanted source: its columns' values, its array, or None if it is unavailable.

        A value that cannot be used raises `InputError` and leaves the case as it was.
        """
        self._require_wanted(source)
        self._receive(source, self._bundle.encoding.encode_source(source, value))

    def to_json(self) -> str:
        """Return the case as text for `Policy.resume`. It holds the sources received, encoded."""
        received = self._progress.received
        return json.dumps(
            {
                "format_version": FORMAT_VERSION,
                "bundle": self._bundle.hashes,
                "case_id": self._case_id,
                "held": self._held,
                "received": {n: None if b is None else b.tolist() for n, b in received.items()},
            }
        )

    def _require_wanted(self, source: str) -> None:
        if source not in self.wanted:
            now = f"It wants {', '.join(self.wanted)}" if self.wanted else "It has been decided"
            raise InputError(f'case {self._case_id} does not want "{source}". {now}.')

    def _receive(self, source: str, block: Block | None) -> None:
        received = {**self._progress.received, source: block}
        self._progress = self._advance(replace(self._progress, received=received))

    def _advance(self, progress: _Progress) -> _Progress:
        """Take the next step of the loop that routed calibration, if all that it asked is here."""
        if any(name not in progress.received for name in progress.asked):
            return progress
        spec, certificate = self._bundle.spec, self._bundle.certificate
        state = self._state_after(progress)
        move = loop.consult(spec, self._bundle.router, state)
        progress = replace(progress, state=state, asked=self._names(move.buy))
        if move.logged is not None and not move.logged[0]:
            return progress
        pattern = loop.pattern_names(spec.terms.sources, state.held)[0]
        prediction, confidence = spec.classes[move.predictions[0]], float(move.confidence[0])
        chances = dict(zip(map(name_of, spec.classes), move.probabilities[0].tolist(), strict=True))
        row: Row = {
            "case_id": self._case_id,
            "step": len(progress.rows),
            "pattern": pattern,
            "prediction": prediction,
            "confidence": confidence,
            "cost": float(state.spent[0]),
            **{f"p_{name}": chance for name, chance in chances.items()},
        }
        progress = replace(progress, rows=(*progress.rows, row))
        # Names are spelled as reading the calibration log spelled them.
        verdict = certificate.decide(
            name_of(pattern), name_of(prediction), confidence, chances, last=not progress.asked
        )
        if verdict.action == "continue":
            return progress
        return replace(progress, asked=(), decision=self._decide(progress, verdict))

    def _state_after(self, progress: _Progress) -> State:
        spec, received = self._bundle.spec, progress.received
        sources = spec.terms.sources
        asked = np.array([[name in progress.asked for name in sources]])
        available = np.array([[received.get(name) is not None for name in sources]])
        blocks = tuple(
            np.zeros((1, width), np.float32)
            if (block := received.get(name)) is None
            else block[None]
            for name, width in zip(sources, spec.widths, strict=True)
        )
        if progress.state is None:
            return loop.begin(spec, case_keys(spec.seed, [self._case_id]), asked, blocks, available)
        return loop.receive(spec, progress.state, asked, blocks, available)

    def _decide(self, progress: _Progress, verdict: Verdict) -> Decision:
        spec, received, row = self._bundle.spec, progress.received, progress.rows[-1]
        answered = verdict.action == "answer"
        guarantee = self._bundle.certificate.guarantee
        if len(set(spec.terms.starts())) > 1 and any(spec.terms.costs[n] for n in self._held):
            guarantee += _CHOSEN_START
        answer = pl.Series([verdict.answer], dtype=pl.String)
        return Decision(
            case_id=self._case_id,
            answered=answered,
            prediction=as_given(answer, map(name_of, spec.classes))[0],
            reason=verdict.reason,
            pattern=str(row["pattern"]),
            cell=verdict.cell,
            cost=float(row["cost"]),
            purchases=tuple(
                n for n, b in received.items() if b is not None and n not in self._start
            ),
            unavailable=tuple(name for name, block in received.items() if block is None),
            guarantee=guarantee if answered else None,
            rows=progress.rows,
        )

    def _names(self, mask: Flags) -> tuple[str, ...]:
        sources = self._bundle.spec.terms.sources
        return tuple(name for name, marked in zip(sources, mask[0], strict=True) if marked)


def resume(bundle: Bundle, text: str | bytes) -> Acquisition:
    """Return a saved case. Its steps are taken again, so it is one that this policy can reach."""
    widths = dict(zip(bundle.spec.terms.sources, bundle.spec.widths, strict=True))
    try:
        saved = json.loads(text)
        require_readable(saved["format_version"], FORMAT_VERSION, "A saved case")
        if saved["bundle"] != bundle.hashes:
            raise InputError("The case was started with another bundle. Finish it with that one.")
        received = {name: _block(cells, widths[name]) for name, cells in saved["received"].items()}
        held = {name: received.pop(name) for name in saved["held"]}
        case = Acquisition(bundle, str(saved["case_id"]), held)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError("The saved case is damaged, or is not from `to_json`.") from error
    # A store of JSON may reorder keys, so the policy's own asking sets the order.
    while source := next((name for name in received if name in case.wanted), None):
        case._receive(source, received.pop(source))
    if received:
        raise InputError(f"The saved case holds {', '.join(received)}, which it never asked for.")
    return case


def _block(cells: list[float] | None, width: int) -> Block | None:
    if cells is None:
        return None
    block = np.array(cells, dtype=np.float32)
    if block.shape != (width,) or not np.isfinite(block).all():
        raise ValueError("not a block of this source")
    return block
