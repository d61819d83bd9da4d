import re

import httpx
import pytest
from helpers import spawn, wait_for, write_csv_signal

from ecgnet.datasets.simulator import simulate


class Server:
    """`ecgnet serve` in a process of its own, with a client that has the token that it generated."""

    def __init__(self, folder):
        self.folder, self.store, self.port, self.token = folder, folder / "store", 0, ""

    def start(self):
        log = self.folder / "server.log"
        with log.open("w") as file:
            arguments = ["serve", "--port", self.port, "--store", self.store, "--max-upload-mb=2"]
            self.process = spawn(*arguments, stderr=file, env={"ECGNET_TOKEN": self.token})
        self.url, self.port = wait_for(lambda: re.search(r"(http://127.0.0.1:(\d+))\n", log.read_text())).groups()
        self.token = self.token or re.search(r"Token: (\S+)", log.read_text())[1]
        self.client = httpx.Client(base_url=self.url, headers={"Authorization": f"Bearer {self.token}"}, timeout=120)
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def upload(self, *files, **options):
        return self.client.post("/api/recordings", files=[("file", file) for file in files], **options)

    def recordings(self):
        return self.client.get("/api/recordings?limit=500").json()["items"]


@pytest.fixture
def server(tmp_path):
    server = Server(tmp_path).start()
    yield server
    server.kill()


@pytest.fixture
def strip(tmp_path):
    return write_csv_signal(tmp_path / "strip.csv", simulate(6, 30, 250)[0].signal[0], 250)
