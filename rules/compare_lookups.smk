# How a comparison finds its routes, its code and its settings.

from routecert.paper.catalogue import COMPARISONS, ROUTING_KEYS, SIMULATIONS
from routecert.paper.settings import ComparisonSettings

COMPARISON = "results/{study}/comparison"


def routing_code(stage, policies, *modules):
    return code_hash(f"routecert.{stage}", *modules, *(POLICIES[name] for name in policies))


def variants_code(wildcards):
    compared = () if wildcards.group == "sweep" else study(wildcards).comparison.policies
    return routing_code("paper.stages.compare_routes", ("coalition", "everything", *compared))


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


def simulation_code(wildcards):
    raced = ComparisonSettings().policies if wildcards.name == "xor" else ()
    return routing_code("paper.stages.compare", raced, SIMULATIONS[wildcards.name])
