"""The deployed cascade as a function of its networks' scores, so that a refit runs no network."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl
from scipy.special import softmax

from routecert.base.arrays import Flags, Floats, Integers
from routecert.data.cases import Cases
from routecert.paper.ptbxl.leads import CLASSES, LEADS_READ, PATTERNS
from routecert.policies.cascade.stacking import stack
from routecert.routing.state import cost_of
from routecert.routing.terms import Terms

# Batched and single passes of a network differ in their last bits.
DECIMALS = 4
READS = np.tri(len(PATTERNS), dtype=bool)


@dataclass(frozen=True)
class Scores:
    """What the networks say of some patients.

    Attributes:
        stages: The stage whose leads each network reads.
        logits: Of MI, as (network, patient).
        refused: As (patient, stage); true where the range guard objects to the stage's new leads.
    """

    networks: tuple[str, ...]
    stages: Integers
    ids: Integers
    mi: Flags
    logits: Floats
    refused: Flags

    @classmethod
    def from_table(cls, table: pl.DataFrame) -> Self:
        """Read rows of `ecg_id`, `mi`, `network`, `leads` and `logit`, in any order."""
        networks = table.select("leads", "network").unique().sort("leads", "network")
        names = networks["network"].to_list()
        wide = table.pivot("network", index=["ecg_id", "mi"], values="logit").sort("ecg_id")
        return cls(
            networks=tuple(names),
            stages=np.array([LEADS_READ.index(leads) for leads in networks["leads"]]),
            ids=wide["ecg_id"].to_numpy(),
            mi=wide["mi"].to_numpy(),
            logits=wide.select(names).to_numpy().astype(np.float64).T,
            refused=np.zeros((wide.height, len(PATTERNS)), bool),
        )

    def guarded(self, cases: Iterable[Cases]) -> Self:
        """Return the scores with the range guard's verdicts, from the same patients' cases."""
        verdicts = {
            int(name): row
            for part in cases
            for name, row in zip(part.ids, part.refused, strict=True)
        }
        return replace(self, refused=np.array([verdicts[name] for name in self.ids]))

    def take(self, patients: Integers) -> Self:
        return replace(
            self,
            ids=self.ids[patients],
            mi=self.mi[patients],
            logits=self.logits[:, patients],
            refused=self.refused[patients],
        )

    @property
    def class_logits(self) -> Floats:
        """As (network, patient, class)."""
        return np.stack([np.zeros_like(self.logits), self.logits], axis=2)


@dataclass(frozen=True)
class Ensemble:
    """Each stage's weight of each network, and its bias for each class."""

    weights: Floats
    biases: Floats

    @classmethod
    def fit(cls, dev: Scores) -> Self:
        """Weigh, at each stage, the networks that read its leads or fewer."""
        weights = np.zeros((len(PATTERNS), len(dev.networks)))
        biases = np.empty((len(PATTERNS), len(CLASSES)))
        for stage in range(len(PATTERNS)):
            able = dev.stages <= stage
            weights[stage, able], biases[stage] = stack(
                dev.class_logits[able], dev.mi.astype(np.int64)
            )
        return cls(weights, biases)

    def path_log(self, scores: Scores, terms: Terms) -> pl.DataFrame:
        """Return the log that routing these patients through the cascade would write."""
        logits = np.einsum("sn,npc->psc", self.weights, scores.class_logits) + self.biases
        probabilities = softmax(logits, axis=2).round(DECIMALS).reshape(-1, len(CLASSES))
        patient, step = np.divmod(np.arange(len(probabilities)), len(PATTERNS))
        classes = pl.Series(CLASSES)
        reasons = pl.Series([None, "outside the range of training"])
        ended_earlier = scores.refused.cumsum(axis=1) > scores.refused
        return pl.DataFrame(
            {
                "case_id": pl.Series(scores.ids[patient]).cast(pl.String),
                "step": step,
                "pattern": pl.Series(PATTERNS).gather(step),
                "prediction": classes.gather(probabilities.argmax(axis=1)),
                "confidence": probabilities.max(axis=1),
                "cost": cost_of(terms, READS)[step],
                "label": classes.gather(scores.mi[patient].astype(int)),
                "declined_because": reasons.gather(scores.refused.ravel().astype(int)),
            }
        ).filter(~ended_earlier.ravel())
