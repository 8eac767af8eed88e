"""Join ECG networks into the cascade that the study deploys."""

import logging
from pathlib import Path

import numpy as np

from routecert.base.progress import track
from routecert.base.weights import load_weights
from routecert.data.cases import Cases
from routecert.paper.ptbxl.leads import LEADS_READ, PATTERNS, require_ecg_sources
from routecert.policies.cascade.fitted import Cascade, Network
from routecert.policies.cascade.members import KINDS
from routecert.policies.cascade.stacking import stack
from routecert.policies.networks.devices import choose_device
from routecert.routing.spec import PolicySpec, save_policy
from routecert.routing.terms import Terms

_log = logging.getLogger(__name__)


def ptbxl_policy(
    *, networks: list[Path], dev: Path, terms: Terms, seed: int, device: str, out: Path
) -> None:
    """Weigh each stage's networks on the `dev` cases, which none of them was fitted on."""
    require_ecg_sources(terms)
    cases, place = Cases.load(dev), choose_device(device)
    members, logits = [], []
    for path in track(networks, "networks"):
        header, arrays = load_weights(path, "xresnet")
        stage = LEADS_READ.index(header["leads"])
        members.append(Network("xresnet", stage, arrays))
        score = KINDS["xresnet"](arrays, place)
        logits.append(score(cases.blocks[: stage + 1], cases.available[:, : stage + 1]))
    weights = np.zeros((len(PATTERNS), len(members)))
    biases = np.empty((len(PATTERNS), len(cases.classes)))
    for stage, pattern in enumerate(PATTERNS):
        used = np.array([member.stage == stage for member in members])
        weights[stage, used], biases[stage] = stack(np.array(logits)[used], cases.labels)
        _log.info("Weights at %s: %s.", pattern, weights[stage, used].round(2))
    reads = np.tri(len(PATTERNS), dtype=bool)
    cascade = Cascade(reads, tuple(members), weights, biases, allows_gaps=False)
    spec = PolicySpec(
        name="cascade",
        classes=cases.classes,
        widths=cases.widths,
        terms=terms,
        seed=seed,
        decimals=4,
        settings=cascade.settings(),
    )
    save_policy(out, spec, cascade.arrays())
