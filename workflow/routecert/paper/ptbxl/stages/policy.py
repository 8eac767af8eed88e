"""Join ECG networks into the cascade that the study deploys."""

import logging
from pathlib import Path

import numpy as np
import polars as pl

from routecert.base.weights import load_weights
from routecert.paper.ptbxl.ensemble import DECIMALS, READS, Ensemble, Scores
from routecert.paper.ptbxl.leads import CLASSES, LEADS_READ, PATTERNS, require_ecg_sources
from routecert.paper.ptbxl.records.folds import SAMPLES
from routecert.policies.cascade.fitted import Cascade, Network
from routecert.routing.spec import PolicySpec, save_policy
from routecert.routing.terms import Terms

_log = logging.getLogger(__name__)


def ptbxl_policy(
    *, networks: list[Path], dev: list[Path], terms: Terms, seed: int, out: Path
) -> None:
    """Weigh the networks by their scores of the `dev` folds, which none of them was fitted on."""
    require_ecg_sources(terms)
    scores = Scores.from_table(pl.read_parquet(dev))
    ensemble = Ensemble.fit(scores)
    _log.info("The networks are %s.", ", ".join(scores.networks))
    for pattern, weights in zip(PATTERNS, ensemble.weights, strict=True):
        _log.info("Weights at %s: %s.", pattern, weights.round(2))
    paths = {path.stem: path for path in networks}
    members = tuple(
        Network("xresnet", int(stage), load_weights(paths[name], "xresnet")[1])
        for name, stage in zip(scores.networks, scores.stages, strict=True)
    )
    cascade = Cascade(READS, members, ensemble.weights, ensemble.biases, allows_gaps=False)
    spec = PolicySpec(
        name="cascade",
        classes=CLASSES,
        widths=tuple((np.diff(LEADS_READ, prepend=0) * SAMPLES).tolist()),
        terms=terms,
        seed=seed,
        decimals=DECIMALS,
        settings=cascade.settings(),
    )
    save_policy(out, spec, cascade.arrays())
