"""The record beside each output of how it was made: `<output>.provenance.json`."""

import json
import platform
import sys
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from routecert import __version__
from routecert.base.outputs import sha256_of, write_text

_PACKAGES = (
    *("fastexcel", "jinja2", "matplotlib", "numpy", "polars", "pyarrow", "pydantic"),
    *("safetensors", "scikit-learn", "scipy", "seaborn", "torch", "wfdb"),
)


def provenance_path(output: Path) -> Path:
    return output.with_name(f"{output.name}.provenance.json")


def record_provenance(stage: str, code: str | None, arguments: Mapping[str, Any]) -> None:
    """Write, beside each output of a finished stage, its settings, code, packages and inputs."""
    outputs: list[Path] = []
    inputs: list[Path] = []
    settings = {}
    for name, value in arguments.items():
        values = value if isinstance(value, list) else [value]
        if all(isinstance(item, Path) for item in values):
            (outputs if name.startswith("out") else inputs).extend(values)
        else:
            settings[name] = to_jsonable_python(value)
    record = {
        "stage": stage,
        "settings": settings,
        "routecert": __version__,
        "code": code,
        "python": platform.python_version(),
        "packages": {name: metadata.version(name) for name in _PACKAGES if _is_loaded(name)},
        "inputs": {str(path): sha256_of(path) if path.is_file() else None for path in inputs},
    }
    for output in outputs:
        own = {"sha256": sha256_of(output) if output.is_file() else None}
        write_text(provenance_path(output), json.dumps(record | own, indent=2) + "\n")


def _is_loaded(package: str) -> bool:
    return ("sklearn" if package == "scikit-learn" else package) in sys.modules


def lineage(output: Path) -> dict[str, dict[str, Any]]:
    """Return the record of an output and of everything that it was made from, by path."""
    records: dict[str, dict[str, Any]] = {}
    waiting = [output]
    while waiting:
        path = waiting.pop()
        if str(path) not in records and provenance_path(path).is_file():
            records[str(path)] = json.loads(provenance_path(path).read_text(encoding="utf-8"))
            waiting.extend(map(Path, records[str(path)]["inputs"]))
    return records
