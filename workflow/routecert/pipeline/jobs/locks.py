"""Keeping two runs off each other's files, by locks that end with the process that holds them.

Snakemake's own locks outlive a run that is killed, so the default profile turns them off.
"""

import errno
import fcntl
import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from routecert.base.errors import InputError, warn


def lock_until_exit(lock_file: Path, read: Iterable[Path], written: Iterable[Path]) -> None:
    """Refuse to write what another run reads or writes, or to read what it writes.

    Each path stands for one byte of `lock_file`, which stays open and empty.
    """
    modes = dict.fromkeys(read, fcntl.LOCK_SH) | dict.fromkeys(written, fcntl.LOCK_EX)
    descriptor = os.open(lock_file, os.O_RDWR | os.O_CREAT, 0o666)
    for path, mode in modes.items():
        place = int.from_bytes(hashlib.sha256(os.fsencode(path.resolve())).digest()[:7])
        try:
            fcntl.lockf(descriptor, mode | fcntl.LOCK_NB, 1, place)
        except OSError as error:
            os.close(descriptor)
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise InputError(
                    f"{path} is in use by another run in this folder. Wait for it, or stop it."
                ) from None
            message = f"{lock_file}: no lock ({error.strerror}). Start one run at a time."
            warn(message)
            return
