import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from routecert.base.errors import InputError
from routecert.paper.ptbxl.stages.download import ptbxl_download


@pytest.fixture
def publisher(folder, monkeypatch):
    """Serve the folder on the loopback address, and note what is asked for."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def __init__(self, *arguments):
            super().__init__(*arguments, directory=folder.path)

        def log_request(self, *_):
            asked.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}/", asked
        server.shutdown()


def contents(path):
    return {file.relative_to(path): file.read_bytes() for file in path.rglob("*.*")}


def test_the_download_is_a_copy_without_the_500_hz_records(folder, publisher, tmp_path):
    url, asked = publisher
    ptbxl_download(url=url, sha256=folder.list_hashes(), out=tmp_path / "copy")
    assert contents(tmp_path / "copy") == contents(folder.path)
    assert not any("records500" in path for path in asked)


def test_another_list_of_hashes_is_refused_before_any_record(folder, publisher, tmp_path):
    url, asked = publisher
    folder.list_hashes()
    with pytest.raises(InputError, match=r"SHA256SUMS\.txt: the SHA-256 is"):
        ptbxl_download(url=url, sha256="0" * 64, out=tmp_path / "copy")
    assert asked == ["/SHA256SUMS.txt"]


@pytest.mark.parametrize(("fault", "message"), [("cut", "the SHA-256 is"), ("gone", "404")])
def test_a_bad_file_is_named_and_the_next_try_resumes(folder, publisher, tmp_path, fault, message):
    url, asked = publisher
    sha256, out, record = folder.list_hashes(), tmp_path / "copy", folder.record(9, ".dat")
    whole = record.read_bytes()
    record.write_bytes(whole[:100]) if fault == "cut" else record.unlink()
    with pytest.raises(InputError, match=rf"00009_lr\.dat: .*{message}"):
        ptbxl_download(url=url, sha256=sha256, out=out)
    assert not out.exists()
    record.write_bytes(whole)
    asked.clear()
    ptbxl_download(url=url, sha256=sha256, out=out)
    assert contents(out) == contents(folder.path)
    assert "/records100/00000/00008_lr.dat" not in asked
