"""Fit the stage cascade on a study's feature blocks."""

from pathlib import Path

from routecert.data.cases import Cases
from routecert.policies.cascade.settings import CascadeSettings
from routecert.policies.cascade.stages import stage_sources
from routecert.policies.cascade.training import fit_cascade
from routecert.policies.networks.devices import choose_device
from routecert.routing.spec import PolicySpec, save_policy
from routecert.routing.terms import Terms


def fit(
    *, train: Path, terms: Terms, settings: CascadeSettings, seed: int, device: str, out: Path
) -> None:
    """Write the cascade as a policy."""
    reads = stage_sources(settings, terms)
    cases = Cases.load(train)
    cascade = fit_cascade(cases, reads, settings, seed, choose_device(device))
    spec = PolicySpec(
        name="cascade",
        classes=cases.classes,
        widths=cases.widths,
        terms=terms,
        seed=seed,
        settings=cascade.settings(),
    )
    save_policy(out, spec, cascade.arrays())
