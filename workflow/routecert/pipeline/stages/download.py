"""Fetch a publisher's file, and keep it only if its hash is the expected one."""

import http.client
import math
import urllib.request
from pathlib import Path

from routecert.base.errors import InputError
from routecert.base.outputs import sha256_of, whole_or_nothing
from routecert.base.progress import track

_MEGABYTE = 1 << 20
_SECONDS_OF_SILENCE = 60
_WAY_OUT = "Run again, or fetch the data yourself and set the study's `folder` to it."


def download(url: str, sha256: str, out: Path) -> None:
    """Write the file at `url` to `out`, if its SHA-256 is `sha256`."""
    with whole_or_nothing(out) as draft:
        try:
            _fetch(url, draft)
        except (OSError, http.client.HTTPException) as error:
            cause = getattr(error, "reason", error)
            raise InputError(f"{url}: the download failed ({cause}). {_WAY_OUT}") from error
        found = sha256_of(draft)
        if found != sha256.lower():
            raise InputError(
                f"{url}: the SHA-256 is {found}, not {sha256}. The download was cut short, "
                f"or the publisher changed the file. {_WAY_OUT}"
            )


def _fetch(url: str, path: Path) -> None:
    with urllib.request.urlopen(url, timeout=_SECONDS_OF_SILENCE) as reply, path.open("wb") as file:
        size = reply.headers.get("Content-Length", "")
        megabytes = math.ceil(int(size) / _MEGABYTE) if size.isdecimal() else None
        chunks = iter(lambda: reply.read(_MEGABYTE), b"")
        for chunk in track(chunks, "megabytes downloaded", megabytes):
            file.write(chunk)
