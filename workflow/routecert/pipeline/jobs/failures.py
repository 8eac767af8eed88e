"""Finding why a run failed, which Snakemake leaves in the jobs' logs or far up the screen."""

from collections.abc import Iterable
from pathlib import Path

_LINES_OF_A_CRASH = 20


def lines_of(logs: Iterable[Path], since: float) -> list[str]:
    """Return the lines, blank ones aside, of the logs written since that time."""
    lines: list[str] = []
    for log in sorted(logs):
        try:
            if log.stat().st_mtime >= since:
                lines += log.read_text(encoding="utf-8", errors="replace").splitlines()
        except OSError:
            continue
    return [line for line in lines if line.strip()]


def errors_in(logs: Iterable[Path], since: float) -> list[str]:
    """Return, once each, the messages of bad input in the logs written since that time."""
    return list(dict.fromkeys(line for line in lines_of(logs, since) if line.startswith("Error: ")))


def cause_in(logs: Iterable[Path], since: float) -> str:
    """Return a failed job's message of bad input, or else the end of its log."""
    lines = lines_of(logs, since)
    errors = (number for number, line in enumerate(lines) if line.startswith("Error: "))
    return "\n".join(lines[next(errors, -_LINES_OF_A_CRASH) :])
