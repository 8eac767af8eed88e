"""Lifting the lock that a killed Snakemake leaves, so that the next run simply goes on."""

import atexit
import os
import shutil
import socket
from pathlib import Path


def clear_locks_of_dead_runs(state: Path) -> None:
    """Note this run in Snakemake's folder, and unlock it if every run noted before has died.

    A run on another host may be alive for all that can be seen from here, so its lock stays.
    """
    runs = state / "routecert-runs"
    runs.mkdir(parents=True, exist_ok=True)
    own = runs / f"{os.getpid()}@{socket.gethostname()}"
    own.touch()
    atexit.register(own.unlink, missing_ok=True)
    others = [note for note in runs.iterdir() if note != own]
    if others and all(map(_has_died, others)):
        shutil.rmtree(state / "locks", ignore_errors=True)
        for note in others:
            note.unlink(missing_ok=True)


def _has_died(note: Path) -> bool:
    process, _, host = note.name.partition("@")
    if host != socket.gethostname() or os.name != "posix":
        return False
    try:
        os.kill(int(process), 0)
    except ProcessLookupError:
        return True
    except PermissionError:
        pass
    return False
