"""Route a study's held-out cases under every variant that a group of comparisons reads."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from routecert.base.errors import InputError
from routecert.base.progress import track
from routecert.data.cases import Cases, count_cases
from routecert.logs.writer import write_log
from routecert.paper.catalogue import Group
from routecert.paper.settings import ComparisonSettings
from routecert.paper.shared_passes import route_variants
from routecert.paper.variants import variants_of
from routecert.policies.lookahead.settings import LookAheadSettings
from routecert.routing.terms import Terms

# The posteriors of a batch's every real and imagined state are in memory at once.
_CASES_AT_ONCE = 256

_log = logging.getLogger(__name__)


def route(
    group: Group,
    reference: Path,
    completion: Path,
    train: Path,
    held_out: list[Path],
    terms: Terms,
    lookahead: LookAheadSettings,
    settings: ComparisonSettings,
    seed: int,
    device: str,
    out: Path,
) -> None:
    """Write the variants' rows as one file, marked so that it can yield nothing deployable."""
    variants = variants_of(group, terms, lookahead, settings)
    total = sum(map(count_cases, held_out))
    if total < 2:
        raise InputError(f"{held_out[0].parent}: a resplit needs two held-out cases or more.")
    most = settings.sweep_cases if group == "sweep" else settings.max_cases
    # Every seed routes the same cases.
    chosen = np.random.default_rng(0).permutation(total) < most
    _log.info("%d variants, each on %d of %d held-out cases", len(variants), chosen.sum(), total)
    batches = track(list(_chosen_cases(held_out, chosen)), "Batches routed")
    files = {"reference": reference, "completion": completion, "train": train}
    logs = route_variants(variants, batches, **files, seed=seed, device=device)
    write_log(logs, out, deployable=False)


def _chosen_cases(paths: list[Path], chosen: np.ndarray) -> Iterator[Cases]:
    size, start = int(_CASES_AT_ONCE / chosen.mean()), 0
    for path in paths:
        for batch in Cases.batches(path, size):
            cases = batch.take(chosen[start : start + len(batch)])
            start += len(batch)
            if len(cases):
                yield cases
