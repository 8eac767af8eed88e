"""The files of a PTB-XL folder and their hashes."""

import hashlib
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from routecert.base.errors import InputError
from routecert.base.outputs import sha256_of

URL = "https://physionet.org/files/ptb-xl/1.0.3/"
SHA256_OF_HASHES = "b7224b92b341511ec3ceb13dc6652079b2c36a06504bcb49506f157f51dc695d"

DATABASE = "ptbxl_database.csv"
STATEMENTS = "scp_statements.csv"
HASHES = "SHA256SUMS.txt"

# The study reads nothing else, so a copy may leave out the 500 Hz records.
_NEEDED = re.compile(
    r"ptbxl_database\.csv|scp_statements\.csv|LICENSE\.txt|records100/\w+/\w+\.(hea|dat)"
)


def read_hashes(folder: Path) -> dict[str, str] | None:
    """Return the publisher's SHA-256 of each needed file, or None if the copy has no such list."""
    path = folder / HASHES
    if not path.is_file():
        return None
    lines = (line.split() for line in path.read_text("utf-8-sig", errors="replace").splitlines())
    return {line[1]: line[0] for line in lines if len(line) == 2 and _NEEDED.fullmatch(line[1])}


def check_hash(folder: Path, name: str, hashes: Mapping[str, str] | None) -> None:
    """Refuse a file that the list of hashes, if there is one, does not vouch for."""
    if hashes is None:
        return
    if name not in hashes:
        raise InputError(f"{folder / name}: not listed in {HASHES}.")
    if sha256_of(folder / name) != hashes[name]:
        raise InputError(f"{folder / name}: altered. Its SHA-256 is not the one in {HASHES}.")


@cache
def fingerprint(folder: Path) -> str:
    """Return one hash of the contents of every file that the study reads."""
    digest = hashlib.sha256()
    tables = [folder / name for name in (DATABASE, STATEMENTS, HASHES)]
    for path in tables + sorted(folder.glob("records100/*/*")):
        if path.is_file():
            digest.update(f"{path.name} {sha256_of(path)}\n".encode())
    return digest.hexdigest()
