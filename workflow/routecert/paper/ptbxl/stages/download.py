"""Fetch the 100 Hz part of PTB-XL from its publisher, checking each file's hash."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from routecert.base.downloads import download
from routecert.base.progress import track
from routecert.paper.ptbxl.records.layout import HASHES, read_hashes

_CONNECTIONS = 6


def ptbxl_download(*, url: str, sha256: str, out: Path) -> None:
    """Write the folder `out`, given the publisher's folder and the SHA-256 of its list of hashes.

    Files gather in `<out>.partial`, which outlives a failure so that the next try resumes.
    """
    partial = out.with_name(f"{out.name}.partial")

    def fetch(name: str, expected: str) -> None:
        download(f"{url.rstrip('/')}/{name}", expected, partial / name)

    fetch(HASHES, sha256)
    hashes = read_hashes(partial) or {}
    pool = ThreadPoolExecutor(_CONNECTIONS)
    try:
        for _ in track(pool.map(fetch, hashes, hashes.values()), "files downloaded", len(hashes)):
            pass
    finally:
        pool.shutdown(cancel_futures=True)
    partial.rename(out)
