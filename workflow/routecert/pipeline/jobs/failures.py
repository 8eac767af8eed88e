"""Finding why a run failed, which Snakemake leaves in the jobs' logs or far up the screen."""

from collections.abc import Iterable
from pathlib import Path


def errors_in(logs: Iterable[Path], since: float) -> list[str]:
    """Return, once each, the messages of bad input in the logs written since that time."""
    lines = (
        line
        for log in sorted(logs)
        if log.is_file() and log.stat().st_mtime >= since
        for line in log.read_text(encoding="utf-8", errors="replace").splitlines()
    )
    return list(dict.fromkeys(line for line in lines if line.startswith("Error: ")))
