"""The library: a model for each of many sets of sources, with its scores on held-out cases."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl

from routecert.base.arrays import Arrays, Block, Floats, Integers
from routecert.base.outputs import whole_or_nothing
from routecert.base.weights import load_weights, nest, unnest, weights_as_bytes
from routecert.data.cases import Cases
from routecert.policies.planned.forks import Fork
from routecert.policies.planned.models.model import Model, Sources

DECIMALS = 6


@dataclass(frozen=True)
class Entry:
    """A model, its held-out probabilities as (design case, class), and their mean log loss."""

    model: Model
    held_out: Block
    loss: float

    @property
    def probabilities(self) -> Floats:
        """The held-out probabilities, rounded just as a route log's are."""
        return np.asarray(self.held_out.astype(np.float64).round(DECIMALS), np.float64)


@dataclass(frozen=True)
class Library:
    """All that training gives. It has seen no cap, and no calibration or test case.

    Attributes:
        rows: The design cases, as positions among the training cases followed by the dev cases.
        targets: What the models learnt to say of each design case.
        origin: The `digest_of` the cases, then one of all else that a model depends on besides
            its set of sources.
    """

    entries: Mapping[Sources, Entry]
    forks: tuple[Fork, ...]
    rows: Integers
    targets: Integers
    origin: str

    @property
    def reference(self) -> Entry:
        """The entry that reads every source."""
        return self.entries[max(self.entries, key=len)]

    def answers(self, cases: Cases) -> Integers:
        """Return the class that the model of every source gives each of some new cases."""
        scores = self.reference.model.probabilities(cases.blocks, cases.available)
        return np.asarray(scores.argmax(axis=1))

    def best_within(self, asked: Iterable[int]) -> Sources:
        """Return the set whose model scores a case that has asked for these sources."""
        within = set(asked)
        return min((each for each in self.entries if within.issuperset(each)), key=self.rank)

    def rank(self, sources: Sources) -> tuple[float, Sources]:
        return self.entries[sources].loss, sources

    def save(self, path: Path) -> None:
        arrays: Arrays = {"rows": self.rows, "targets": self.targets}
        for number, entry in enumerate(self.entries.values()):
            arrays |= nest(f"set_{number}", entry.model.arrays() | {"held_out": entry.held_out})
        header = {
            "losses": [entry.loss for entry in self.entries.values()],
            "forks": [fork.model_dump(mode="json") for fork in self.forks],
            "origin": self.origin,
        }
        with whole_or_nothing(path) as draft:
            draft.write_bytes(weights_as_bytes("library", header, arrays, version=2))

    @classmethod
    def load(cls, path: Path) -> Self:
        header, arrays = load_weights(path, "library")
        entries = {}
        for number, loss in enumerate(header["losses"]):
            own = unnest(f"set_{number}", arrays)
            model = Model.from_arrays(own)
            entries[model.sources] = Entry(model, own["held_out"], loss)
        forks = tuple(map(Fork.model_validate, header["forks"]))
        return cls(entries, forks, arrays["rows"], arrays["targets"], header["origin"])


def digest_of(cases: Cases) -> str:
    """Return a digest of the values of some cases, in their order."""
    digest = hashlib.sha256(f"{cases.sources} {cases.widths} {cases.classes}".encode())
    for array in (*cases.blocks, cases.available, cases.labels):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def learning_cases(train: Cases, dev: Cases) -> Cases:
    """Return the training cases followed by the dev cases. Cross-fitting lets both serve twice."""
    objections = None
    if train.objections and dev.objections:
        codes = np.concatenate([train.objections.codes, dev.objections.codes])
        objections = replace(train.objections, codes=codes)
    units = None
    if train.units is not None and dev.units is not None:
        units = np.concatenate([train.units, dev.units])
    return replace(
        train,
        ids=np.concatenate([train.ids, dev.ids]),
        blocks=tuple(map(np.concatenate, zip(train.blocks, dev.blocks, strict=True))),
        available=np.concatenate([train.available, dev.available]),
        labels=np.concatenate([train.labels, dev.labels]),
        label_names=None,
        units=units,
        objections=objections,
        groups={
            name: np.concatenate([own, dev.groups[name]]) for name, own in train.groups.items()
        },
    )


def answers_of(cases: Cases, said: Integers) -> pl.DataFrame:
    """Return the columns `case_id` and `reference`, given the positions of the classes said."""
    columns = {"case_id": cases.ids.tolist(), "reference": np.take(cases.classes, said).tolist()}
    return pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))
