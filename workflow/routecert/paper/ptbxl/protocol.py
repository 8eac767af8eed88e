"""The paper's ECG protocol: calibrators, one threshold, and nine slots tested by Holm."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from routecert.base.arrays import Flags, Floats, Integers
from routecert.paper.ptbxl.calibrator import Calibrator
from routecert.paper.ptbxl.leads import LEADS_READ, PATTERNS
from routecert.stats.binomial import p_value
from routecert.stats.multiplicity import holm

ALPHA = DELTA = 0.1
COSTS = (0.1, 1.0, 5.0)
THRESHOLDS = (0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99)
FAMILIES = ("adaptive", "fixed-selective", "fixed-unconditional")


@dataclass(frozen=True)
class ScoredFold:
    """A fold's patients, and as (patient, stage) the mean logit of each stage's seeds."""

    ids: NDArray[np.int64]
    mi: Flags
    logits: Floats

    @property
    def wrong(self) -> Flags:
        return np.asarray((self.logits > 0) != self.mi[:, None])

    def take(self, patients: Integers) -> "ScoredFold":
        return ScoredFold(self.ids[patients], self.mi[patients], self.logits[patients])

    @classmethod
    def from_scores(cls, scores: pl.DataFrame) -> Self:
        logit = pl.col("logit").cast(pl.Float64)
        means = (logit.filter(pl.col("leads") == n).mean().alias(str(n)) for n in LEADS_READ)
        table = scores.group_by("ecg_id", "mi").agg(means).sort("ecg_id")
        logits = table.drop("ecg_id", "mi").to_numpy()
        return cls(table["ecg_id"].to_numpy(), table["mi"].to_numpy(), logits)


class Protocol(BaseModel):
    """All that is fixed before fold 9 is opened, the networks aside."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    calibrators: tuple[Calibrator, ...]
    threshold: float

    def confidence(self, fold: ScoredFold) -> Floats:
        pairs = zip(self.calibrators, fold.logits.T, strict=True)
        return np.column_stack([calibrator.confidence(logits) for calibrator, logits in pairs])

    def sure(self, fold: ScoredFold) -> Flags:
        return self.confidence(fold) >= self.threshold


def fix_protocol(calibrating: ScoredFold, choosing: ScoredFold) -> Protocol:
    """Fit the calibrators on one fold, and choose the threshold on another.

    The paper does not give its rule for the threshold. This one rehearses the test on `choosing`,
    and takes the threshold that certifies the most adaptive terminals and then answers the most.
    """
    calibrators = tuple(Calibrator.fit(logits, calibrating.mi) for logits in calibrating.logits.T)

    def merit(protocol: Protocol) -> tuple[int, int]:
        adaptive = nine_slots(protocol, choosing).filter(family="adaptive", certified=True)
        return adaptive.height, int(adaptive["answered"].sum())

    options = (Protocol(calibrators=calibrators, threshold=value) for value in THRESHOLDS[::-1])
    return max(options, key=merit)


def last_stage(sure: Flags) -> NDArray[np.intp]:
    """Return where the adaptive policy stops: the first stage that is sure, or else the last."""
    return np.asarray(np.where(sure.any(axis=1), sure.argmax(axis=1), sure.shape[1] - 1))


def first_sure(sure: Flags) -> Flags:
    """Return, as (patient, stage), where the adaptive policy offers its answer."""
    return np.asarray(sure & (sure.cumsum(axis=1) == 1))


def nine_slots(protocol: Protocol, fold: ScoredFold) -> pl.DataFrame:
    """Test each family at each terminal."""
    sure = protocol.sure(fold)
    offers = (first_sure(sure), sure, np.ones_like(sure))
    return _tested(dict(zip(FAMILIES, offers, strict=True)), fold)


def nominal_cutoffs(protocol: Protocol, fold: ScoredFold) -> Floats:
    """Return the control arm's cutoffs, which are NOT VALID when `fold` also tests them.

    Each stage takes the lowest confidence at which the patients who reach it pass an exact test,
    so the draw that is to certify the terminals has already decided who ends at them.
    """
    confidence, cutoffs = protocol.confidence(fold), np.full(len(PATTERNS), np.inf)
    waiting = np.ones(len(fold.ids), bool)
    for stage, (scores, wrong) in enumerate(zip(confidence.T, fold.wrong.T, strict=True)):
        for cutoff in np.unique(scores[waiting]):
            offered = waiting & (scores >= cutoff)
            if p_value(offered.sum(), wrong[offered].sum(), ALPHA) <= DELTA / len(PATTERNS):
                cutoffs[stage] = cutoff
                break
        waiting &= scores < cutoffs[stage]
    return cutoffs


def nominal_slots(sure: Flags, fold: ScoredFold) -> pl.DataFrame:
    """Test the control arm's three terminals as if their cutoffs had been fixed in advance."""
    return _tested({"nominal (not valid)": first_sure(sure)}, fold)


def _tested(offers: dict[str, Flags], fold: ScoredFold) -> pl.DataFrame:
    answered = np.concatenate([offer.sum(axis=0) for offer in offers.values()])
    wrong = np.concatenate([(offer & fold.wrong).sum(axis=0) for offer in offers.values()])
    p_values = np.array([p_value(*counts, ALPHA) for counts in zip(answered, wrong, strict=True)])
    verdicts = holm(p_values, DELTA)
    return pl.DataFrame(
        {
            "family": np.repeat(list(offers), len(PATTERNS)),
            "pattern": PATTERNS * len(offers),
            "answered": answered,
            "wrong": wrong,
            "risk": np.where(answered > 0, wrong / np.maximum(answered, 1), np.nan),
            "p_value": p_values,
            "level": verdicts.levels,
            "certified": verdicts.passed,
        }
    ).fill_nan(None)
