import hashlib
import random
import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from routecert.base.downloads import download
from routecert.base.errors import InputError

FILE = random.Random(0).randbytes(300_000)
HASH = hashlib.sha256(FILE).hexdigest()
CUT = 1 << 16


@pytest.fixture
def serve(monkeypatch):
    """Start a loopback server that meets its requests with these faults, and later ones well."""
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    monkeypatch.setattr("routecert.base.downloads._SECONDS_BETWEEN_TRIES", (0, 0))

    def start(*faults, moved_to=None, ranges=True):
        faults, starts = list(faults), []

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                first = int(self.headers.get("Range", "bytes=0-")[6:-1]) if ranges else 0
                starts.append(first)
                fault = faults.pop(0) if faults else None
                if isinstance(fault, int) or first >= len(FILE):
                    return self.send_error(fault or 416)
                body = b"" if moved_to else FILE[first:]
                self.send_response(302 if moved_to else 206 if first else 200)
                self.send_header("Location", moved_to)
                self.send_header("Content-Length", len(body))
                self.end_headers()
                return self.wfile.write(body[:CUT] if fault == "cut" else body)

        server = stack.enter_context(HTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        stack.callback(server.shutdown)
        return f"http://127.0.0.1:{server.server_port}/file", starts

    with ExitStack() as stack:
        yield start


def assert_downloads(url, folder):
    download(url, HASH, folder / "data.zip")
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == {"data.zip": FILE}


def test_a_download_retries_and_resumes_after_a_redirect_to_another_host(serve, tmp_path):
    mirror, starts = serve(503, "cut", "cut", 429, "cut")
    url, _ = serve(moved_to=mirror.replace("127.0.0.1", "localhost"))
    assert_downloads(url, tmp_path)
    assert starts == [0, 0, CUT, 2 * CUT, 2 * CUT, 3 * CUT]


def test_a_server_without_ranges_sends_the_file_again(serve, tmp_path):
    assert_downloads(serve("cut", ranges=False)[0], tmp_path)


def test_a_later_run_resumes_where_one_gave_up(serve, tmp_path):
    url, starts = serve("cut", 503, 503)
    with pytest.raises(InputError, match=r"503.*Run again"):
        download(url, HASH, tmp_path / "data.zip")
    assert not (tmp_path / "data.zip").exists()
    assert_downloads(url, tmp_path)
    assert starts[-1] == CUT


@pytest.mark.parametrize("left", [b"another file", FILE, FILE * 2], ids=["other", "all", "more"])
def test_whatever_an_earlier_run_left_ends_in_the_right_file(serve, tmp_path, left):
    (tmp_path / "data.zip.partial").write_bytes(left)
    assert_downloads(serve()[0], tmp_path)


@pytest.mark.parametrize(("faults", "message"), [((), "the SHA-256 is"), ((404,), "404")])
def test_a_wrong_or_missing_file_is_asked_for_once_and_leaves_nothing(
    serve, tmp_path, faults, message
):
    url, starts = serve(*faults)
    with pytest.raises(InputError, match=f"{message}.*`folder`"):
        download(url, "0" * 64, tmp_path / "data.zip")
    assert (starts, list(tmp_path.iterdir())) == ([0], [])
