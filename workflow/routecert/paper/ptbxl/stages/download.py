"""Fetch the 100 Hz part of PTB-XL from its publisher, checking each file's hash."""

import hashlib
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import requests
from requests.adapters import HTTPAdapter
from urllib3.util import Retry

from routecert.base.errors import InputError
from routecert.base.outputs import sha256_of
from routecert.base.progress import track
from routecert.paper.ptbxl.records.layout import HASHES, read_hashes

_CONNECTIONS = 6
_SECONDS_OF_SILENCE = 60
_RETRY = Retry(total=4, backoff_factor=1, status_forcelist=(429, 500, 502, 503, 504))
_WAY_OUT = "Run again to resume, or fetch PTB-XL yourself and set the study's `folder` to it."


def ptbxl_download(*, url: str, sha256: str, out: Path) -> None:
    """Write the folder `out`, given the publisher's folder and the SHA-256 of its list of hashes.

    Files gather in `<out>.partial`, which outlives a failure so that the next try resumes.
    """
    partial = out.with_name(f"{out.name}.partial")
    thread = threading.local()

    def fetch(name: str, expected: str) -> None:
        path, address = partial / name, f"{url.rstrip('/')}/{name}"
        if path.is_file() and sha256_of(path) == expected:
            return
        if not hasattr(thread, "session"):
            thread.session = requests.Session()
            thread.session.mount(url, HTTPAdapter(max_retries=_RETRY))
        try:
            reply = thread.session.get(address, timeout=_SECONDS_OF_SILENCE)
            reply.raise_for_status()
        except requests.RequestException as error:
            raise InputError(f"{address}: the download failed ({error}). {_WAY_OUT}") from error
        if (found := hashlib.sha256(reply.content).hexdigest()) != expected:
            raise InputError(f"{address}: the SHA-256 is {found}, not {expected}. {_WAY_OUT}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(reply.content)

    fetch(HASHES, sha256)
    hashes = read_hashes(partial) or {}
    pool = ThreadPoolExecutor(_CONNECTIONS)
    try:
        for _ in track(pool.map(fetch, hashes, hashes.values()), "files downloaded", len(hashes)):
            pass
    finally:
        pool.shutdown(cancel_futures=True)
    partial.rename(out)
