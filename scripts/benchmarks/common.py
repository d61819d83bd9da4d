"""What the benchmarks share. Run each on an idle machine; they need the extra `benchmark`."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from ecgnet.datasets.download import database_folder


class Usage(NamedTuple):
    seconds: float
    peak_mb: float
    peak_own_mb: float  # mapped files aside
    output: str


def machine() -> str:
    return f"{platform.processor() or platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def rate(work: Callable[[], object], items: int, seconds: float = 1.5) -> float:
    """Items a second, from the median call after one to warm up."""
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < seconds:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return items / float(np.median(times))


def run_python(*arguments: object) -> Usage:
    """Time a whole process, and watch its memory."""
    start, own = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=output, stderr=errors)
        watched = psutil.Process(process.pid)
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            memory = watched.memory_info()
            own = max(own, memory.rss - getattr(memory, "shared", 0))
            time.sleep(0.02)
        seconds, process.returncode = time.perf_counter() - start, ended[1]
        output.seek(0), errors.seek(0)
        if process.returncode:
            raise SystemExit(errors.read())
        return Usage(
            seconds, ended[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6, own / 1e6, output.read()
        )


def long_record(folder: Path, hours: float) -> Path:
    """A two-lead WFDB record at 360 Hz: MIT-BIH's records end to end."""
    files = sorted(database_folder("mitdb").glob("*.dat"))
    frames = round(hours * 3600 * 360)
    name = f"hours{frames}"
    with (folder / f"{name}.dat").open("wb") as target:
        while target.tell() < 3 * frames:  # format 212 packs a frame of two samples into three bytes
            files.append(files.pop(0))
            target.write(files[-1].read_bytes()[: 3 * frames - target.tell()])
    signals = "".join(f"{name}.dat 212 200 11 1024 0 0 0 {lead}\n" for lead in ("MLII", "V1"))
    (folder / f"{name}.hea").write_text(f"{name} 2 360 {frames}\n{signals}")
    return folder / name
