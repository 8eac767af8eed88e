import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from routecert.base.errors import InputError
from routecert.pipeline.stages.download import download

# The first example of the SHA-256 standard.
HASH_OF_ABC = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"


@pytest.fixture
def publisher(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    folder = tmp_path_factory.mktemp("published")
    (folder / "whole").write_bytes(b"abc")
    (folder / "cut").write_bytes(b"ab")
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)
    ) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_file_with_the_right_hash_is_kept(publisher, tmp_path):
    download(f"{publisher}/whole", HASH_OF_ABC, tmp_path / "data.zip")
    assert (tmp_path / "data.zip").read_bytes() == b"abc"


@pytest.mark.parametrize(("name", "message"), [("cut", "the SHA-256 is"), ("gone", "failed")])
def test_a_failed_download_leaves_nothing(publisher, tmp_path, name, message):
    with pytest.raises(InputError, match=f"{message}.*`folder`"):
        download(f"{publisher}/{name}", HASH_OF_ABC, tmp_path / "data.zip")
    assert not list(tmp_path.iterdir())
