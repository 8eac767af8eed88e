"""The loop that buys sources. Calibration and deployment both go through these steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from routecert.base.arrays import Flags
from routecert.data.cases import Cases
from routecert.routing.spec import PolicySpec
from routecert.routing.state import COST_DECIMALS, Blocks, Move, Router, State, case_keys, cost_of


def drawn_starts(spec: PolicySpec, keys: NDArray[np.uint64]) -> Flags:
    """Return the start that each case's key draws, as (case, source)."""
    starts = np.array(spec.terms.starts())
    return np.asarray(starts[keys % np.uint64(len(starts))])


def begin(
    spec: PolicySpec, keys: NDArray[np.uint64], start: Flags, blocks: Blocks, available: Flags
) -> State:
    """Return cases that hold what is available of their start, and have paid nothing."""
    nothing = np.zeros_like(start)
    empty = tuple(np.zeros((len(keys), width), np.float32) for width in spec.widths)
    state = State(keys, empty, held=nothing, unavailable=nothing, spent=np.zeros(len(keys)))
    return replace(receive(spec, state, start, blocks, available), spent=state.spent)


def consult(spec: PolicySpec, router: Router, state: State) -> Move:
    """Return the router's move, rounded as the policy records, once it is seen to be lawful."""
    move = router.step(state)
    if (move.buy & ~state.open).any():
        raise RuntimeError(f"Policy {spec.name} asked for a source that it had asked for before.")
    total = np.round(state.spent + cost_of(spec.terms, move.buy), COST_DECIMALS)
    if spec.terms.budget is not None and (total > spec.terms.budget).any():
        raise RuntimeError(f"Policy {spec.name} went past its budget.")
    if not (np.isfinite(move.confidence).all() and np.isfinite(move.probabilities).all()):
        raise RuntimeError(f"Policy {spec.name} gave a score that is not finite.")
    return replace(
        move,
        probabilities=np.round(move.probabilities.astype(np.float64), spec.decimals),
        confidence=np.round(move.confidence.astype(np.float64), spec.decimals),
        logged=np.ones(len(state), bool) if move.logged is None else move.logged | move.stops,
    )


def receive(
    spec: PolicySpec, state: State, asked: Flags, blocks: Blocks, available: Flags
) -> State:
    """Return the state once the sources asked for have come. One that is unavailable is free."""
    came = asked & available
    return replace(
        state,
        blocks=tuple(
            np.where(came[:, [source]], block, state.blocks[source])
            for source, block in enumerate(blocks)
        ),
        held=state.held | came,
        unavailable=state.unavailable | (asked & ~available),
        spent=np.round(state.spent + cost_of(spec.terms, came), COST_DECIMALS),
    )


def pattern_names(sources: Sequence[str], masks: Flags, empty: str | None = "none") -> pl.Series:
    """Name each row of a mask: `a+b` in the study's order, and `empty` for no source."""
    packed = np.ascontiguousarray(np.packbits(masks, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    names = ["+".join(np.array(sources)[masks[row]]) or empty for row in first]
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
    steps = []
    while len(state):
        move = consult(spec, router, state)
        steps.append(_rows(spec, positions, state, move))
        going = ~move.stops
        positions = positions[going]
        blocks = tuple(block[positions] for block in cases.blocks)
        state = receive(
            spec, state.take(going), move.buy[going], blocks, cases.available[positions]
        )
    log = pl.concat(steps).sort("position", maintain_order=True)
    of_case = {"case_id": cases.ids, "label": cases.true_classes, "unit": cases.units}
    return log.with_columns(
        _text(values.tolist()).gather(log["position"]).alias(name)
        for name, values in of_case.items()
        if values is not None
    ).select(
        "case_id",
        pl.int_range(pl.len()).over("position").alias("step"),
        pl.exclude("case_id", "position"),
    )


def _rows(spec: PolicySpec, positions: NDArray[np.intp], state: State, move: Move) -> pl.DataFrame:
    columns = {
        "position": positions,
        "pattern": pattern_names(spec.terms.sources, state.held),
        "prediction": _text(spec.classes).gather(move.predictions),
        "confidence": move.confidence,
        "cost": state.spent,
        "unavailable": pattern_names(spec.terms.sources, state.unavailable, empty=None),
        **{f"p_{name}": move.probabilities[:, index] for index, name in enumerate(spec.classes)},
        **move.notes,
    }
    return pl.DataFrame(columns).filter(pl.Series(move.logged))


def _text(values: Sequence[str]) -> pl.Series:
    return pl.Series(values, dtype=pl.String)
