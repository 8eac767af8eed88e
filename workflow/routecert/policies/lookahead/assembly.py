"""Putting the reference and completion models together as one policy."""

from importlib import import_module
from math import comb
from pathlib import Path

from routecert.base.arrays import Arrays
from routecert.base.errors import InputError
from routecert.base.weights import load_weights, nest
from routecert.data.cases import Cases
from routecert.policies.lookahead.estimator import LookAhead
from routecert.policies.lookahead.settings import LookAheadSettings
from routecert.policies.networks.storage import Layout
from routecert.routing.registry import POLICIES
from routecert.routing.spec import PolicySpec
from routecert.routing.terms import Terms

_MOST_GROUPS = 100_000


def build_policy(
    name: str,
    reference: Path,
    completion: Path,
    train: Path,
    terms: Terms,
    settings: LookAheadSettings,
    seed: int,
) -> tuple[PolicySpec, Arrays]:
    """Return the description and the arrays of a policy on the shared models.

    If the policy's module has `fit(look, cases) -> Arrays`, it is called on the training cases,
    and its arrays are kept under the prefix `fitted`.
    """
    if name not in POLICIES:
        raise InputError(f'policy is "{name}". Choose one of {", ".join(POLICIES)}.')
    reference_header, reference_arrays = load_weights(reference, "reference")
    completion_header, completion_arrays = load_weights(completion, "completion")
    layout = Layout(**reference_header["layout"])
    layout.require(Layout(**completion_header["layout"]), completion)
    if terms.sources != layout.sources:
        raise InputError(
            f"{reference}: its sources are {list(layout.sources)}, but the costs are for "
            f"{list(terms.sources)}. Give each source a cost, in the same order."
        )
    priced = sum(cost > 0 for cost in terms.prices.values())
    groups = sum(comb(priced, size) for size in range(1, settings.max_group + 1))
    if groups > _MOST_GROUPS:
        raise InputError(
            f"lookahead.max_group is {settings.max_group}, which makes {groups:,} groups of "
            f"{priced} sources to score in one step. Lower it to stay within {_MOST_GROUPS:,}."
        )
    spec = PolicySpec(
        name=name,
        classes=layout.classes,
        widths=layout.widths,
        terms=terms,
        seed=seed,
        deployable=settings.estimator == "deployable",
        settings={
            "lookahead": settings.model_dump(),
            "reference": reference_header,
            "completion": completion_header,
        },
    )
    arrays = nest("reference", reference_arrays) | nest("completion", completion_arrays)
    if fit := getattr(import_module(POLICIES[name]), "fit", None):
        cases = Cases.load(train)
        layout.require(Layout.of(cases), train)
        arrays |= nest("fitted", fit(LookAhead.load(spec, arrays, "cpu"), cases))
    return spec, arrays
