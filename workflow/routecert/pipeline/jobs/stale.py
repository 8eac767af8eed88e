"""Taking a certificate out of its place as soon as anything that it rests on is to be redone.

Snakemake removes an old output only when its own job starts. A run that fails earlier, or that
asks only for a route log, would leave the old certificate looking current.
"""

import shutil
from collections.abc import Iterable
from pathlib import Path

from routecert.pipeline.jobs.provenance import lineage, provenance_path

_CLAIMS = ("certificate.json", "report.html", "bundle")


def set_aside_stale_results(results: Path, rewritten: Iterable[Path]) -> list[Path]:
    """Move what rests on a rewritten file into `stale/` beside it, and return the old paths."""
    doomed = set(map(str, rewritten))
    stale = [
        path
        for name in _CLAIMS
        for path in results.rglob(name)
        if path.parent.name != "stale" and doomed & _files_behind(path)
    ]
    for path in stale:
        folder = path.parent / "stale"
        folder.mkdir(exist_ok=True)
        shutil.rmtree(folder / path.name, ignore_errors=True)
        for file in (path, provenance_path(path)):
            file.replace(folder / file.name)
    return stale


def _files_behind(path: Path) -> set[str]:
    return {file for made, record in lineage(path).items() for file in (made, *record["inputs"])}
