# How a job finds its files, settings and resources from its wildcards.

import re
from pathlib import Path

from routecert.pipeline.config.load import require_data
from routecert.data.formats.registry import FORMATS
from routecert.pipeline.jobs.code import code_hash
from routecert.pipeline.jobs.content import content_hash
from routecert.routing.registry import POLICIES

SPLITS = ("train", "dev", "calibration", "test")
DATA = "results/{study}/data"
MODELS = "results/{study}/models/seed-{seed}"
POLICY = "results/{study}/policies/{policy}/seed-{seed}"
SHARD = f"{POLICY}/shards/{{split}}-{{shard}}-of-{{shards}}.parquet"

DOWNLOADS = {kind.download.file_name: kind.download for kind in FORMATS.values() if kind.download}

# Resources of the jobs that train or route. Without `tasks`, Slurm may run a job once a GPU.
GPU = {"device": "cuda", "gpu": 1, "tasks": 1} if CONFIG.gpu else {"device": "auto"}


def study(wildcards):
    return CONFIG.studies[wildcards.study]


def any_of(names):
    """A wildcard constraint that matches just these names."""
    return "|".join(map(re.escape, sorted(names))) or "(?!)"


def studies_where(condition):
    return any_of(name for name, entry in CONFIG.studies.items() if condition(entry))


def code_of(stage, *modules):
    """The hash of a stage's code, with the modules that it loads by name, or functions for them."""
    return lambda wildcards: code_hash(
        f"routecert.{stage}",
        *(module(wildcards) if callable(module) else module for module in modules),
    )


def policy_module(wildcards):
    return POLICIES[wildcards.policy]


def setting(name):
    """One part of the study's settings as JSON, so that no other part can invalidate a job."""
    return lambda wildcards: getattr(study(wildcards), name).model_dump_json()


def growing(base, per_input_mb=0):
    """A resource that grows with the job's input and doubles at each retry."""
    return lambda wildcards, input, attempt: round(
        (base + per_input_mb * input.size_mb) * 2 ** (attempt - 1)
    )


def own_data(wildcards):
    """The file or folder that a study names or that ships with RouteCert; None for a download."""
    data = study(wildcards).data
    with stopping_on_bad_input():
        require_data(wildcards.study, study(wildcards))
    if data.path is None and data.reader.embedded:
        path = Path(workflow.basedir, "data", data.reader.embedded)
        return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
    return data.path


def data_path(wildcards):
    """A user's data counts as changed by its hash alone, whatever its time stamp says."""
    if path := own_data(wildcards):
        return ancient(path)
    return f"resources/{study(wildcards).data.reader.download.file_name}"


def data_hash(wildcards):
    path = own_data(wildcards)
    return content_hash(path) if path else study(wildcards).data.reader.download.sha256


def shards_of(wildcards):
    shards = study(wildcards).shards
    return expand(SHARD, shard=range(1, shards + 1), shards=shards, **wildcards)


def reference_answers(wildcards):
    """The ECG study has stage models of its own, and no reference model."""
    if study(wildcards).data.format == "ptbxl":
        return []
    return expand(f"{MODELS}/answers/{{split}}.parquet", **wildcards)


def answers_to_learn(split):
    """Where the target is the reference, the learned router learns its answers, not the labels."""
    return lambda wildcards: (
        expand(f"{MODELS}/answers/{split}.parquet", **wildcards)
        if study(wildcards).options.target == "reference"
        else []
    )


def deployed(file):
    """A file of the policy and seed that the study deploys."""
    return lambda wildcards: expand(
        f"{POLICY}/{file}", policy=study(wildcards).policy, seed=study(wildcards).seed, **wildcards
    )


def results_of(name):
    """What a run with no target builds for a study."""
    common = [f"results/{name}/report.html", f"results/{name}/bundle"]
    if CONFIG.studies[name].data.format == "ptbxl":
        return common + ptbxl_targets(name)
    return [f"results/{name}/data/summary.txt", *common]


# The ECG study has data rules and stage models of its own, and neither of the shared models.
ECG_STUDY = studies_where(lambda entry: entry.data.format == "ptbxl")
FEATURE_STUDY = studies_where(lambda entry: entry.data.format != "ptbxl")


wildcard_constraints:
    study=any_of(CONFIG.studies),
    policy=any_of(POLICIES),
    seed=r"0|[1-9]\d*",
    split="dev|calibration|test",
    shard=r"\d+",
    shards=r"\d+",
