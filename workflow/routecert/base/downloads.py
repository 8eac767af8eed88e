"""Fetching a publisher's file: retried, resumed, and kept only if its hash is the expected one."""

import threading
import time
from pathlib import Path

import requests

from routecert.base.errors import InputError
from routecert.base.outputs import sha256_of
from routecert.base.progress import track

_CHUNK = 1 << 16
_SECONDS_OF_SILENCE = 60
_SECONDS_BETWEEN_TRIES = (1, 2, 4, 8, 16)
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_WAY_OUT = "Run again to resume, or fetch the data yourself and set the study's `folder` to it."

_thread = threading.local()


def download(url: str, sha256: str, out: Path) -> None:
    """Write the file at `url` to `out`, unless it is there. Threads may call this side by side.

    Bytes gather in `<out>.partial`, which outlives a failure so that the next call resumes.
    """
    sha256 = sha256.lower()
    if out.is_file() and sha256_of(out) == sha256:
        return
    partial = out.with_name(f"{out.name}.partial")
    partial.parent.mkdir(parents=True, exist_ok=True)
    resumed = _size(partial) > 0
    _fetch_with_retries(url, partial)
    if (found := sha256_of(partial)) == sha256:
        partial.replace(out)
        return
    partial.unlink()
    if not resumed:
        raise InputError(
            f"{url}: the SHA-256 is {found}, not {sha256}. The download was cut short, or the "
            f"publisher changed the file. {_WAY_OUT}"
        )
    # The bytes of an earlier call may have been of another file.
    download(url, sha256, out)


def _fetch_with_retries(url: str, partial: Path) -> None:
    """Try until the file is whole. A try that gets further than all before it does not count."""
    furthest, pauses = _size(partial), iter(_SECONDS_BETWEEN_TRIES)
    while True:
        try:
            return _fetch_the_rest(url, partial)
        except requests.RequestException as error:
            if _size(partial) > furthest:
                furthest, pauses = _size(partial), iter(_SECONDS_BETWEEN_TRIES)
            refusal = error.response if isinstance(error, requests.HTTPError) else None
            pause = next(pauses, None)
            if pause is None or not (refusal is None or refusal.status_code in _PASSING_STATUSES):
                raise InputError(f"{url}: the download failed ({error}). {_WAY_OUT}") from error
            asked = "" if refusal is None else refusal.headers.get("Retry-After", "")
            time.sleep(min(int(asked), _SECONDS_OF_SILENCE) if asked.isdecimal() else pause)


def _fetch_the_rest(url: str, partial: Path) -> None:
    if not hasattr(_thread, "session"):
        _thread.session = requests.Session()
    # A range counts bytes as they are sent, so they must not be compressed on the way.
    headers = {"Accept-Encoding": "identity"}
    if held := _size(partial):
        headers["Range"] = f"bytes={held}-"
    session: requests.Session = _thread.session
    with session.get(url, headers=headers, stream=True, timeout=_SECONDS_OF_SILENCE) as reply:
        if held and reply.status_code == requests.codes.range_not_satisfiable:
            return
        reply.raise_for_status()
        size = reply.headers.get("Content-Length", "")
        chunks = -(-int(size) // _CHUNK) if size.isdecimal() else None
        with partial.open("ab" if reply.status_code == requests.codes.partial else "wb") as file:
            file.writelines(track(reply.iter_content(_CHUNK), f"Fetching {url}", chunks))


def _size(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0
