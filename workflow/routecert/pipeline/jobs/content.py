"""The hash of a user's data. Snakemake misses new content that has an older time stamp."""

import hashlib
from functools import cache
from pathlib import Path

from routecert.base.outputs import sha256_of


@cache
def content_hash(path: Path) -> str:
    """Hash a file, or the names and contents of a folder's files, hidden ones aside."""
    if path.is_file():
        return sha256_of(path)
    digest = hashlib.sha256()
    for file in sorted(path.rglob("*")):
        name = file.relative_to(path)
        if file.is_file() and not any(part.startswith(".") for part in name.parts):
            digest.update(f"{name.as_posix()}\0{sha256_of(file)}\0".encode())
    return digest.hexdigest()
