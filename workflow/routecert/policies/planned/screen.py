"""A quick guess at what each further source would add to a model's held-out scores.

It takes one Newton step from those scores, on the source's columns and on steps in them, and judges
each case by the step that the others give. Only the sets that look best are then really fitted.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from routecert.base.arrays import Block, Flags, Floats, Integers
from routecert.data.cases import Cases
from routecert.policies.planned.models.model import Sources

MOST_COLUMNS, MOST_COLUMNS_HELD = 256, 32
MOST_COLUMNS_PAIRED = 400
MOST_PAIRS = 3
_STEP_SIZES = (0.5, 1.0, 2.0, 4.0)
_FLOOR = 1e-4


class Screen:
    """Some design cases, with features of each source for guessing its worth."""

    def __init__(self, cases: Cases, targets: Integers) -> None:
        self.cases, self.targets = cases, targets
        self._features = cache(self._expanded)
        narrow = np.argsort(cases.widths, kind="stable")
        paired = narrow[np.cumsum(np.array(cases.widths)[narrow]) <= MOST_COLUMNS_PAIRED]
        self._owner = np.repeat(paired, np.array(cases.widths)[paired])
        nothing = np.zeros((len(cases), 0), np.float32)
        self._columns = _standardised(np.hstack([nothing, *(cases.blocks[at] for at in paired)]))
        shares = np.bincount(targets, minlength=len(cases.classes)) / targets.size
        self.guessing = float(-np.log(shares[targets]).mean())

    def gains(
        self, held: Sources, probabilities: Floats, candidates: Sequence[int]
    ) -> dict[Sources, Floats]:
        """Return each case's fall in loss from each candidate, and from pairs that act together."""
        nothing = np.zeros((len(self.cases), 0), np.float32)
        known = _standardised(np.hstack([nothing, *(self.cases.blocks[at] for at in held)]))
        step = _NewtonStep(probabilities, self.targets, _at_most(known, MOST_COLUMNS_HELD))
        unaided = step.gain(nothing)
        products: dict[Sources, list[Block]] = {(source,): [] for source in candidates}
        for first, second in self._interactions(step, held, candidates):
            added = tuple(sorted({int(self._owner[first]), int(self._owner[second])} - {*held}))
            product = self._columns[:, [first]] * self._columns[:, [second]]
            products.setdefault(added, []).append(product)
        refused, gains = self.cases.refused, {}
        before = refused[:, held].any(axis=1)
        for added, more in products.items():
            gain = step.gain(np.hstack([*map(self._features, added), *more])) - unaided
            # A case that a purchase would end is no better off than if nothing were known of it.
            gain = np.where(refused[:, added].any(axis=1), step.loss - self.guessing, gain)
            gains[added] = gain * ~before
        return gains

    def _interactions(
        self, step: "_NewtonStep", held: Sources, candidates: Sequence[int]
    ) -> list[tuple[int, int]]:
        """Return the pairs of columns whose product goes with the residuals beyond chance."""
        new, columns = np.isin(self._owner, candidates), self._columns
        usable = new | np.isin(self._owner, held)
        allowed: Flags = np.triu(np.outer(usable, usable) & (new[:, None] | new), 1)
        if not allowed.any():
            return []
        scores, squares = np.zeros(allowed.shape), columns**2
        for residual in step.residuals[:, step.largest_classes].T:
            spread = (squares.T * (residual**2 + 0.1 * residual.var())) @ squares
            along = (columns.T * residual) @ columns
            scores = np.maximum(scores, np.abs(along) / np.sqrt(spread + 1e-9) * allowed)
        best = np.argsort(-scores, axis=None, kind="stable")[:MOST_PAIRS]
        by_chance = np.sqrt(2 * np.log(allowed.sum() + 1)) + 1.5
        return [divmod(int(at), len(scores)) for at in best if scores.flat[at] > by_chance]

    def _expanded(self, source: int) -> Block:
        block = self.cases.blocks[source]
        columns = _standardised(block)
        if block.shape[1] > MOST_COLUMNS:
            return _at_most(columns, MOST_COLUMNS // 2)
        parts = [columns, ~self.cases.available[:, [source]]]
        if block.shape[1] <= 24:
            places = (
                (0.03, 0.1, 0.25, 0.4, 0.6, 0.75, 0.9, 0.97) if block.shape[1] <= 3 else (0.2, 0.8)
            )
            for column in block.T[(block != block.min(axis=0)).T.any(axis=1)]:
                inner = column[(column > column.min()) & (column < column.max())]
                if inner.size:
                    parts.append(column[:, None] >= np.unique(np.quantile(inner, places)))
        return np.hstack(parts, dtype=np.float32)


class _NewtonStep:
    """The scores so far, from which a step may be taken along any features."""

    def __init__(self, probabilities: Floats, targets: Integers, held: Block) -> None:
        cases, classes = probabilities.shape
        p = ((probabilities + _FLOOR) / (1 + classes * _FLOOR)).astype(np.float32)
        self._logits, self._own = np.log(p.T, order="C"), targets * cases + np.arange(cases)
        self.loss = -self._logits.take(self._own)
        self.residuals = np.eye(classes, dtype=np.float32)[targets] - p
        by_size = np.argsort(-(self.residuals**2).sum(axis=0), kind="stable")
        self.largest_classes = by_size[: min(classes - 1, 3)]
        self._weights = (1 - (p**2).sum(axis=1)) / (classes - 1)
        # What is held is among the features, since a source may help most by how it differs.
        scores = (self._logits - self._logits.mean(axis=0))[by_size[: min(classes - 1, 12)]].T
        self._known = np.column_stack([np.ones(cases, np.float32), _standardised(scores), held])

    def gain(self, features: Block) -> Floats:
        basis = np.hstack([self._known, features])
        curvature = ((basis.T * self._weights) @ basis).astype(np.float64)
        ridge = np.eye(len(curvature))
        ridge[self._known.shape[1] :] *= 0.5 + features.shape[1] / 16
        solved = basis @ np.linalg.inv(curvature + ridge).astype(np.float32)
        own = np.einsum("ij,ij->i", solved, basis)
        direction = (self.residuals.T @ basis) @ solved.T - own * self.residuals.T
        direction /= np.maximum(1 - own * self._weights, 0.05)
        best = None
        for size in _STEP_SIZES:
            logits = self._logits + (size * direction).clip(-8, 8)
            gain = self.loss + logits.take(self._own) - np.log(np.exp(logits).sum(axis=0))
            if best is not None and gain.sum() <= best.sum():
                break
            best = gain
        return np.asarray(best, np.float64)


def _standardised(columns: Block) -> Block:
    centred = columns - columns.mean(axis=0)
    spread = centred.std(axis=0)
    return np.asarray((centred / np.where(spread > 1e-4, spread, np.inf)).clip(-4, 4), np.float32)


def _at_most(columns: Block, most: int) -> Block:
    """Project on a random subspace that one pass over the cases has turned towards the variance."""
    if columns.shape[1] <= most:
        return columns
    sketch = np.random.default_rng(0).standard_normal((len(columns), most), np.float32)
    return np.asarray(columns @ np.linalg.qr(columns.T @ sketch)[0], np.float32)
