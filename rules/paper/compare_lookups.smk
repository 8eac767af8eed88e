# How a comparison finds its routes, its code and its settings.

from routecert.paper.catalogue import COMPARISONS, ROUTING_KEYS, SIMULATIONS
from routecert.paper.settings import ComparisonSettings

COMPARISON = "<results>/{study}/comparison"


def variant_modules(wildcards):
    compared = () if wildcards.group == "sweep" else study(wildcards).comparison.policies
    return [POLICIES[name] for name in ("coalition", "everything", *compared)]


def variants_settings(wildcards):
    return study(wildcards).comparison.model_dump_json(include=ROUTING_KEYS[wildcards.group])


def comparison_module(wildcards):
    return COMPARISONS[wildcards.name].module


def comparison_routes(wildcards):
    return expand(
        f"{COMPARISON}/routes/{{group}}-seed-{{seed}}.parquet",
        study=wildcards.study,
        group=COMPARISONS[wildcards.name].group,
        seed=range(study(wildcards).comparison.seeds),
    )


def simulation_modules(wildcards):
    raced = ComparisonSettings().policies if wildcards.name == "xor" else ()
    return [SIMULATIONS[wildcards.name], *(POLICIES[name] for name in raced)]
