"""How well, and at what price, the workflow reads a table. See docs/evidence.

python benchmarks/tables.py accuracy [STUDY.yaml ...]   the reference model against boosted trees
python benchmarks/tables.py growth STUDY.yaml           time and memory as a CSV table is repeated
"""

import argparse
import contextlib
import io
import multiprocessing
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import yaml

from routecert.data.cases import SPLITS, count_cases
from routecert.data.preparation import prepare_cases
from routecert.data.records import read_records
from routecert.data.settings import DataSettings
from routecert.data.splits import split_rows
from routecert.pipeline.config.load import load_config
from routecert.pipeline.config.model import Study
from routecert.pipeline.stages.data import prepare
from routecert.tables.table import Table

COPIES = (1, 3, 10)


def studies_in(file: Path) -> Iterator[tuple[str, Study]]:
    given = yaml.safe_load(file.read_text(encoding="utf-8"))
    yield from load_config(given, given, [file]).studies.items()


def awkward_table(path: Path, count: int = 8000) -> DataSettings:
    """Write a table whose class hangs on a skewed column, a category, a rare flag and a gap."""
    rng = np.random.default_rng(0)
    marker, age, noise = rng.normal(size=(3, count))
    site = rng.zipf(1.5, count).clip(max=40)
    flag, skipped = rng.random(count) < 0.03, rng.random(count) < 0.2
    risk = 2 * (marker > 0.5) + marker * (age > 0) + site % 3 + 4 * flag + 1.5 * skipped
    risk += rng.normal(0, 0.3, count)
    columns = {
        "marker": np.exp(3 * marker),
        "dose": np.where(skipped, np.nan, np.exp(noise)),
        "age": (55 + 12 * age).round(),
        "site": [f"site {number}" for number in site],
        "flag": np.where(flag, "yes", "no"),
        "class": np.select([risk > 7, risk > 2.5], ["rare", "ill"], "well"),
    }
    pl.DataFrame(columns, nan_to_null=True).write_csv(path)
    sources = {
        "history": {"columns": ["age", "site", "flag"]},
        "lab": {"columns": ["marker", "dose"]},
    }
    return DataSettings.model_validate({"table": path, "label": "class", "sources": sources})


def accuracy(name: str, settings: DataSettings) -> None:
    """Print both models' dev errors. The trees get the raw columns, not our encoding."""
    import torch
    from sklearn.ensemble import HistGradientBoostingClassifier

    from routecert.policies.lookahead.model_settings import ReferenceSettings
    from routecert.policies.lookahead.passes import ReferencePasses
    from routecert.policies.lookahead.reference import train_reference

    assert settings.path is not None
    records = read_records(settings, settings.path)
    assert isinstance(records.values, Table)
    splits = prepare_cases(records, settings).splits
    train, dev = splits["train"], splits["dev"]
    cpu = torch.device("cpu")
    passes = ReferencePasses(train_reference(train, ReferenceSettings(), 0, cpu), cpu)
    ours = passes.probabilities(dev.blocks, dev.available).argmax(axis=1) != dev.labels

    raw = records.values.frame.select(name for names in records.columns.values() for name in names)
    features = pl.DataFrame([number_or_category(cells) for cells in raw])
    rows = split_rows(records, settings.shares, settings.split_seed)
    trees = HistGradientBoostingClassifier(random_state=0)
    trees.fit(features[rows["train"]], train.labels)
    theirs = trees.predict(features[rows["dev"]]) != dev.labels
    majority = dev.labels != np.bincount(train.labels).argmax()
    print(
        f"{name}: of {len(dev):,} dev cases, wrong are {ours.mean():.1%} for the reference, "
        f"{theirs.mean():.1%} for the trees and {majority.mean():.1%} for the commonest class. "
        f"Only the reference errs on {(ours & ~theirs).sum()}, "
        f"only the trees on {(theirs & ~ours).sum()}."
    )


def number_or_category(cells: pl.Series) -> pl.Series:
    numbers = cells.cast(pl.Float64, strict=False)
    return numbers if numbers.null_count() == cells.null_count() else cells.cast(pl.Categorical)


def growth(study: Study, folder: Path) -> None:
    """Prepare ever more copies of the table, and route their calibration cases with one policy."""
    from routecert.pipeline.stages.route import route_shard

    assert study.data.path is not None
    header, rows = study.data.path.read_bytes().rstrip().split(b"\n", 1)
    policy = folder / "policy.safetensors"
    for copies in COPIES:
        table = folder / "table.csv"
        table.write_bytes(header + b"\n" + (rows + b"\n") * copies)
        paths = [folder / f"{split}.parquet" for split in SPLITS]
        preparing = apart(prepare, study.data, table, *paths, folder / "encoding.json")
        if not policy.exists():
            fit_policy(study, paths[0], paths[1], policy)
        routing = apart(route_shard, policy, paths[2], "cpu", folder / "log.parquet")
        print(f"prepare {sum(map(count_cases, paths)):>7,} cases: {preparing}")
        print(f"route   {count_cases(paths[2]):>7,} cases: {routing}", flush=True)


def fit_policy(study: Study, train: Path, dev: Path, out: Path) -> None:
    from routecert.pipeline.stages import completion, policy, reference

    models = out.with_name("reference.safetensors"), out.with_name("completion.safetensors")
    reference.train(train, dev, study.reference, 0, "cpu", models[0])
    completion.train(train, dev, study.completion, 0, "cpu", models[1])
    policy.assemble("coalition", *models, train, study.terms, study.lookahead, 0, out)


def apart(stage: Callable[..., None], *arguments: Any) -> str:
    """Run a stage in a fresh process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, stage, *arguments).result()


def measured(stage: Callable[..., None], *arguments: Any) -> str:
    if stage is not prepare:
        import torch  # noqa: F401  (loading it is no part of routing)
    before, start = peak_megabytes(), time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        stage(*arguments)
    seconds = time.process_time() - start
    return f"{seconds:6.2f} CPU seconds, {peak_megabytes() - before:4.0f} MB above the imports"


def peak_megabytes() -> float:
    """Read Linux's high-water mark. That of `resource` would be inherited from the parent."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("measure", choices=["accuracy", "growth"])
    parser.add_argument("files", nargs="*", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if given.measure == "accuracy":
            accuracy("generated", awkward_table(Path(folder, "awkward.csv")))
        for name, study in (entry for file in given.files for entry in studies_in(file)):
            if given.measure == "accuracy":
                accuracy(name, study.data)
            else:
                growth(study, Path(tempfile.mkdtemp(dir=folder)))


if __name__ == "__main__":
    main()
