"""Sixteen clients uploading 30-second strips, and the health route while a 24-hour record is classified."""

import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import requests
from common import long_record, machine

CLIENTS, UPLOADS = 16, 320


def upload(url: str, record: Path) -> int:
    files = [("file", (path.name, path.read_bytes())) for path in record.parent.glob(f"{record.name}.*")]
    return requests.post(
        f"{url}/api/recordings", files=files, headers={"Authorization": "Bearer benchmark"}, timeout=600
    ).status_code


def measure(url: str, folder: Path) -> None:
    strip, day = long_record(folder, 30 / 3600), long_record(folder, 24)
    upload(url, strip)
    with ThreadPoolExecutor(CLIENTS) as pool:
        start = time.perf_counter()
        statuses = list(pool.map(lambda _: upload(url, strip), range(UPLOADS)))
        print(
            f"{CLIENTS} clients: {UPLOADS / (time.perf_counter() - start):.1f} strips/s, "
            f"{UPLOADS - statuses.count(201)} errors in {UPLOADS}"
        )
        start, long_upload, waits = time.perf_counter(), pool.submit(upload, url, day), []
        while not long_upload.done():
            waits.append(requests.get(f"{url}/api/health", timeout=60).elapsed.total_seconds())
            time.sleep(0.1)
    print(f"24 h record: status {long_upload.result()} after {time.perf_counter() - start:.1f} s")
    print(
        f"Health meanwhile, {len(waits)} requests: median {1000 * np.median(waits):.0f} ms, "
        f"longest {1000 * max(waits):.0f} ms"
    )


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "ecgnet", "serve", "--port=0", f"--store={folder}/store"]
        with subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, env=os.environ | {"ECGNET_TOKEN": "benchmark"}
        ) as server:
            try:
                measure(re.search(r"http://\S+", server.stderr.readline())[0], Path(folder))
            finally:
                server.terminate()
