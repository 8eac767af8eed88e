"""The loop that buys sources. Calibration and deployment both go through these steps."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import polars as pl
from numpy.typing import NDArray

from routecert.base.arrays import Flags
from routecert.base.progress import track
from routecert.data.cases import Cases, Objections
from routecert.routing.spec import PolicySpec
from routecert.routing.state import COST_DECIMALS, Blocks, Move, Router, State, case_keys, cost_of

CASES_AT_ONCE = 512


def drawn_starts(spec: PolicySpec, keys: NDArray[np.uint64]) -> Flags:
    """Return the start that each case's key draws, as (case, source)."""
    starts = np.array(spec.terms.starts())
    return np.asarray(starts[keys % np.uint64(len(starts))])


def begin(
    spec: PolicySpec, keys: NDArray[np.uint64], start: Flags, blocks: Blocks, available: Flags
) -> State:
    """Return cases that hold what is available of their start, and have paid nothing."""
    nothing = np.zeros_like(start)
    zeros = {width: np.zeros((len(keys), width), np.float32) for width in set(spec.widths)}
    empty = tuple(map(zeros.__getitem__, spec.widths))
    state = State(keys, empty, held=nothing, unavailable=nothing, spent=np.zeros(len(keys)))
    return replace(receive(spec, state, start, blocks, available), spent=state.spent)


def consult(spec: PolicySpec, router: Router, state: State, ended: Flags) -> Move:
    """Return the router's move, rounded as the policy records, once it is seen to be lawful.

    A case that an objection to a source has `ended` buys no more, whatever the router says.
    """
    move = router.step(state)
    buy = move.buy & ~ended[:, None]
    if (buy & ~state.open).any():
        raise RuntimeError(f"Policy {spec.name} asked for a source that it had asked for before.")
    if spec.terms.budget is not None:
        total = np.round(state.spent + cost_of(spec.terms, buy, state.held), COST_DECIMALS)
        if (total > spec.terms.budget).any():
            raise RuntimeError(f"Policy {spec.name} went past its budget.")
    if not (np.isfinite(move.confidence).all() and np.isfinite(move.probabilities).all()):
        raise RuntimeError(f"Policy {spec.name} gave a score that is not finite.")
    return Move(
        probabilities=move.probabilities.astype(np.float64).round(spec.decimals),
        confidence=move.confidence.astype(np.float64).round(spec.decimals),
        buy=buy,
        logged=np.ones(len(state), bool) if move.logged is None else move.logged | ~buy.any(axis=1),
        notes=move.notes,
    )


def receive(
    spec: PolicySpec, state: State, asked: Flags, blocks: Blocks, available: Flags
) -> State:
    """Return the state once the sources asked for have come. One that is unavailable is free."""
    came = asked & available
    have = list(state.blocks)
    for source in np.flatnonzero(came.any(axis=0)).tolist():
        have[source] = np.where(came[:, source, None], blocks[source], have[source])
    return State(
        keys=state.keys,
        blocks=tuple(have),
        held=state.held | came,
        unavailable=state.unavailable | (asked & ~available),
        spent=(state.spent + cost_of(spec.terms, came, state.held)).round(COST_DECIMALS),
        truth=state.truth,
    )


def pattern_name(sources: Sequence[str], mask: Flags) -> str:
    """Name the sources that a mask marks: `a+b` in the study's order, or `none`."""
    return "+".join(compress(sources, mask.tolist())) or "none"


def pattern_names(sources: Sequence[str], masks: Flags, empty: str | None = "none") -> pl.Series:
    """Name each row of a mask, with `empty` for no source."""
    packed = np.ascontiguousarray(np.packbits(masks, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    names = [pattern_name(sources, masks[row]) if masks[row].any() else empty for row in first]
    return pl.Series(names, dtype=pl.String).gather(inverse)


def route(spec: PolicySpec, router: Router, cases: Cases) -> pl.DataFrame:
    """Route a batch of cases to their ends, and return their path log, a row a step."""
    if len(cases) == 0:
        return pl.DataFrame(schema={"case_id": pl.String})
    keys = case_keys(spec.seed, cases.ids)
    state = begin(spec, keys, drawn_starts(spec, keys), cases.blocks, cases.available)
    if not spec.deployable:
        state = replace(state, truth=cases.blocks)
    positions = np.arange(len(cases))
    objections = cases.objections or Objections(np.zeros(state.held.shape, np.int32), ())
    reasons, steps = _text([None, *objections.reasons]), []
    while len(state):
        codes = objections.first(positions, ~state.open)
        move = consult(spec, router, state, codes > 0)
        because = None if cases.objections is None else reasons.gather(codes)
        steps.append(_rows(spec, positions, state, move, because))
        going = ~move.stops
        positions = positions[going]
        blocks = tuple(block[positions] for block in cases.blocks)
        state = receive(
            spec, state.take(going), move.buy[going], blocks, cases.available[positions]
        )
    log = pl.concat(steps).sort("position", maintain_order=True)
    of_case = {
        "case_id": cases.ids,
        "label": cases.true_classes,
        "unit": cases.units,
        **cases.groups,
    }
    return log.with_columns(
        _text(values.tolist()).gather(log["position"]).alias(name)
        for name, values in of_case.items()
        if values is not None
    ).select(
        "case_id",
        pl.int_range(pl.len()).over("position").alias("step"),
        pl.exclude("case_id", "position"),
    )


def route_all(spec: PolicySpec, router: Router, cases: Cases) -> pl.DataFrame:
    """Return what `route` does for any number of cases, taking a batch at a time."""
    firsts = track(range(0, len(cases), CASES_AT_ONCE), "Routing")
    return pl.concat(
        route(spec, router, cases.take(slice(first, first + CASES_AT_ONCE))) for first in firsts
    )


def _rows(
    spec: PolicySpec,
    positions: NDArray[np.intp],
    state: State,
    move: Move,
    because: pl.Series | None,
) -> pl.DataFrame:
    columns = {
        "position": positions,
        "pattern": pattern_names(spec.terms.sources, state.held),
        "prediction": _text(spec.classes).gather(move.predictions),
        "confidence": move.confidence,
        "cost": state.spent,
        "unavailable": pattern_names(spec.terms.sources, state.unavailable, empty=None),
        **{f"p_{name}": move.probabilities[:, index] for index, name in enumerate(spec.classes)},
        **move.notes,
        **({} if because is None else {"declined_because": because}),
    }
    return pl.DataFrame(columns).filter(pl.Series(move.logged))


def _text(values: Sequence[str | None]) -> pl.Series:
    return pl.Series(values, dtype=pl.String)
