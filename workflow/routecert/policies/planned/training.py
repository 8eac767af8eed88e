"""Fitting the model of any set of sources, once, on all training and dev cases."""

import hashlib
import logging
from typing import Any

import numpy as np

from routecert.base.arrays import Integers
from routecert.data.cases import Cases
from routecert.policies.planned.library import DECIMALS, Entry, Library, digest_of
from routecert.policies.planned.models.crossfit import Folds, cross_fit, cross_fit_estimator
from routecert.policies.planned.models.model import Model, Predictor, Sources, inputs_of
from routecert.policies.planned.settings import PlannedSettings

_FLOOR = 1e-3

_log = logging.getLogger(__name__)


class Trainer:
    """Knows no price. It keeps a model of an `earlier` library that would come out the same."""

    def __init__(
        self,
        cases: Cases,
        targets: Integers,
        settings: PlannedSettings,
        seed: int,
        *,
        model: Any = None,
        earlier: Library | None = None,
        code: str = "",
    ) -> None:
        """`model` is a user's estimator. `code` is a digest of the code that fits."""
        self.cases, self.settings, self._model = cases, settings, model
        self.folds = Folds.deal(targets, len(cases.classes), cases.units, settings.folds, seed)
        self.targets = targets[self.folds.rows]
        self.entries: dict[Sources, Entry] = {}
        digest = hashlib.sha256(f"{code} {settings.models} {seed}".encode())
        for array in (targets, *self.folds.left_out):
            digest.update(np.ascontiguousarray(array).data)
        self.origin = digest_of(cases) + digest.hexdigest()
        self._earlier = earlier.entries if earlier and earlier.origin == self.origin else {}

    def entry(self, sources: Sources) -> Entry:
        if sources not in self.entries:
            kept = self._earlier.get(sources)
            self.entries[sources] = entry = kept or self._fit(sources)
            right = (entry.held_out.argmax(axis=1) == self.targets).mean()
            names = "+".join(self.cases.sources[source] for source in sources) or "none"
            done = "Kept" if kept else "Fitted"
            _log.info("%s %s: right on %.1f%% of held-out cases.", done, names, 100 * right)
        return self.entries[sources]

    def _fit(self, sources: Sources) -> Entry:
        cases = self.cases
        marked = tuple(source for source in sources if not cases.available[:, source].all())
        inputs = inputs_of(cases.blocks, cases.available, sources, marked)
        classifier: Predictor
        if self._model is None or not sources:
            classifier, held_out = cross_fit(inputs, self.folds, self.settings.models)
        else:
            classifier, held_out = cross_fit_estimator(inputs, self.folds, self._model)
        held_out = held_out.round(DECIMALS)
        loss = -np.log(held_out[np.arange(len(held_out)), self.targets] + _FLOOR).mean()
        return Entry(Model(sources, marked, classifier), held_out.astype(np.float32), float(loss))
