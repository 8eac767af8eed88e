"""Write the file of a policy that steers by the reference and completion models."""

from pathlib import Path

from routecert.policies.lookahead.assembly import build_policy
from routecert.policies.lookahead.settings import LookAheadSettings
from routecert.routing.spec import save_policy
from routecert.routing.terms import Terms


def assemble(
    name: str,
    reference: Path,
    completion: Path,
    train: Path,
    terms: Terms,
    settings: LookAheadSettings,
    seed: int,
    out: Path,
) -> None:
    """Join both models, the terms and the settings in one file."""
    save_policy(out, *build_policy(name, reference, completion, train, terms, settings, seed))
