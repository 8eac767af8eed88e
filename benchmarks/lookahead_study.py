"""What the routing and completion benchmarks share: a study's cases, and a policy in memory."""

from pathlib import Path

import yaml
from snakemake.utils import update_config

from routecert.base.weights import nest
from routecert.data.preparation import prepare_cases
from routecert.data.records import read_records
from routecert.pipeline.config.load import load_config, require_data
from routecert.policies.lookahead.settings import LookAheadSettings
from routecert.policies.networks.storage import arrays_of
from routecert.routing.spec import PolicySpec

ROOT = Path(__file__).parents[1]


def prepared(configfile=None):
    """Return the splits and the terms of a configuration's first study, or else of digits."""
    merged = yaml.safe_load((ROOT / "config.yaml").read_text(encoding="utf-8"))
    user = yaml.safe_load(configfile.read_text(encoding="utf-8")) if configfile else {}
    update_config(merged, user)
    config = load_config(merged, user, [configfile] if configfile else [])
    study = config.studies[config.run[0]]
    require_data(config.run[0], study)
    source = study.data.path or ROOT / "data" / study.data.reader.embedded
    return prepare_cases(read_records(study.data, source), study.data).splits, study.terms


def coalition(reference, completion, terms, **settings):
    """Return the description and the arrays of the coalition policy on two models."""
    spec = PolicySpec(
        name="coalition",
        classes=reference.layout.classes,
        widths=reference.layout.widths,
        terms=terms,
        seed=0,
        settings={
            "lookahead": LookAheadSettings(**settings).model_dump(),
            "reference": reference.header,
            "completion": completion.header,
        },
    )
    return spec, nest("reference", arrays_of(reference)) | nest("completion", arrays_of(completion))
