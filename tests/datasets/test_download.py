"""The download script, against a server on loopback."""

import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from datasets import download

CONTENT = b"y,x\n1,2\n"
HASHES = {"study.csv": hashlib.sha256(CONTENT).hexdigest()}


@pytest.fixture
def serve(monkeypatch):
    """Start a server for a directory. Gives its address and the list of paths asked for."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    servers = []

    def start(directory):
        asked = []

        class Handler(SimpleHTTPRequestHandler):
            def log_request(self, *_):
                asked.append(self.path)

        server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=directory))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        servers.append(server)
        return f"http://127.0.0.1:{server.server_port}", asked

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def test_a_file_is_fetched_once(serve, tmp_path):
    (tmp_path / "study.csv").write_bytes(CONTENT)
    origin, asked = serve(tmp_path)
    for _ in range(2):
        assert download.download(tmp_path / "new" / "data", origin, HASHES) == []
    assert (tmp_path / "new" / "data" / "study.csv").read_bytes() == CONTENT
    assert asked == ["/study.csv"]


def test_a_file_with_another_hash_is_not_kept(serve, tmp_path):
    (tmp_path / "study.csv").write_bytes(CONTENT + b"3,4\n")
    (problem,) = download.download(tmp_path / "data", serve(tmp_path)[0], HASHES)
    assert "SHA-256" in problem
    assert list((tmp_path / "data").iterdir()) == []


def test_the_users_own_file_is_not_replaced(serve, tmp_path):
    (tmp_path / "study.csv").write_text("mine")
    origin, asked = serve(tmp_path)
    (problem,) = download.download(tmp_path, origin, HASHES)
    assert "not the published file" in problem
    assert (tmp_path / "study.csv").read_text() == "mine"
    assert asked == []


def test_a_missing_file_does_not_lose_the_others(serve, tmp_path):
    (tmp_path / "study.csv").write_bytes(CONTENT)
    hashes = {"gone.csv": "0" * 64, **HASHES}
    (problem,) = download.download(tmp_path / "data", serve(tmp_path)[0], hashes)
    assert "gone.csv" in problem
    assert [path.name for path in (tmp_path / "data").iterdir()] == ["study.csv"]


def test_failure_gives_exit_code_1(serve, tmp_path, capsys):
    assert download.main([str(tmp_path / "data"), "--origin", serve(tmp_path)[0]]) == 1
    assert "martinez.csv" in capsys.readouterr().err


def test_the_recorded_hashes_are_those_of_the_studies(serve, data_dir, tmp_path):
    assert download.main([str(tmp_path), "--origin", serve(data_dir)[0]]) == 0
    for name in download.SHA256:
        assert (tmp_path / name).read_bytes() == (data_dir / name).read_bytes()


@pytest.mark.parametrize("spell", [Path.as_uri, str])
def test_a_local_mirror(tmp_path, spell):
    mirror = tmp_path / "a mirror"
    mirror.mkdir()
    (mirror / "study.csv").write_bytes(CONTENT)
    (mirror / "other.csv").write_bytes(CONTENT)
    hashes = {**HASHES, "other.csv": "0" * 64, "gone.csv": "0" * 64}
    other, gone = download.download(tmp_path / "data", spell(mirror), hashes)
    assert "does not have the SHA-256" in other
    assert gone.startswith("Could not fetch gone.csv")
    assert [path.read_bytes() for path in (tmp_path / "data").iterdir()] == [CONTENT]


def test_an_address_of_an_unknown_kind_is_not_called_a_wrong_hash(tmp_path):
    (problem,) = download.download(tmp_path, "nonesuch:///mirror", HASHES)
    assert "protocol 'nonesuch'" in problem
    assert "SHA-256" not in problem
