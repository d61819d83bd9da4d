import hashlib
import socket
import threading
from collections import Counter
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from helpers import cli, ok

from ecgnet.datasets.catalogue import DATABASES


@pytest.fixture
def mirror(databases, tmp_path, monkeypatch):
    """A local PhysioNet with the simulated svdb. `cut` counts how often to break off each file."""
    files = {path.name: path.read_bytes() for path in (databases / "svdb").iterdir()}
    sums = [f"{hashlib.sha256(content).hexdigest()} {name}" for name, content in files.items()]
    files["SHA256SUMS.txt"] = "\n".join([*sums, f"{'0' * 64} ../outside.hea"]).encode()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name = self.path.lstrip("/")
            server.requests[name] += 1
            self.send_response(200)
            self.send_header("Content-Length", str(len(files[name])))
            self.end_headers()
            self.wfile.write(files[name][: 100 if server.requests[name] <= server.cut[name] else None])

        def log_message(self, *args):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.files, server.requests, server.cut = files, Counter(), Counter()
    threading.Thread(target=server.serve_forever, daemon=True).start()
    monkeypatch.setitem(DATABASES, "svdb", replace(DATABASES["svdb"], url=f"http://127.0.0.1:{server.server_port}/"))
    monkeypatch.setenv("ECGNET_DATA", str(tmp_path / "data"))
    monkeypatch.setattr("pooch.core.time.sleep", lambda seconds: None)
    yield server
    server.shutdown()
    server.server_close()


def test_a_cut_connection_is_retried_and_a_present_database_is_not_fetched_again(mirror, tmp_path):
    mirror.cut["801.dat"] = 2
    assert "3 of 78 records, 3 subjects" in ok("data", "svdb").out
    assert (tmp_path / "data/svdb/801.dat").read_bytes() == mirror.files["801.dat"]
    ok("data", "svdb")
    assert (mirror.requests["801.dat"], mirror.requests["SHA256SUMS.txt"]) == (3, 1)
    assert not (tmp_path / "data/outside.hea").exists()


def test_a_wrong_checksum_leaves_no_file_and_the_next_try_goes_on(mirror, tmp_path):
    right, mirror.files["802.dat"] = mirror.files["802.dat"], b"wrong"
    assert "SHA256" in cli("data", "svdb").error
    assert not (tmp_path / "data/svdb/802.dat").exists()
    mirror.files["802.dat"] = right
    assert "3 of 78 records" in ok("data", "svdb").out
    assert mirror.requests["800.dat"] == 1


def test_offline_the_error_says_where_to_put_the_files(tmp_path, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setitem(
            DATABASES, "svdb", replace(DATABASES["svdb"], url=f"http://127.0.0.1:{closed.getsockname()[1]}/")
        )
        monkeypatch.setenv("ECGNET_DATA", str(tmp_path))
        error = cli("data", "svdb").error
    assert "no connection" in error and str(tmp_path / "svdb") in error
