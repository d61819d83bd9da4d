"""`ecgnet predict` as a whole process, against the time that wfdb's XQRS needs to detect alone."""

import multiprocessing
import tempfile
import time
from pathlib import Path

import wfdb
from common import long_record, machine, run_python
from wfdb import processing

XQRS_LIMIT_S = 190

if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        for hours in (30 / 3600, 2.4, 24):
            path = long_record(Path(folder), hours)
            usage = run_python("-m", "ecgnet", "predict", path)
            beats = usage.output.count("\n") - 1
            print(f"{hours:.3g} h: {usage.seconds:.2f} s, peak {usage.peak_mb:,.0f} MB, {beats:,} beats", flush=True)
        signal = wfdb.rdrecord(str(path), channels=[0]).p_signal[:, 0]
    worker = multiprocessing.get_context("fork").Process(
        target=processing.xqrs_detect, args=(signal, 360), kwargs={"verbose": False}
    )
    start = time.perf_counter()
    worker.start()
    worker.join(XQRS_LIMIT_S)
    xqrs, outcome = time.perf_counter() - start, "stopped unfinished" if worker.is_alive() else "ended"
    worker.kill()
    print(f"XQRS on the 24 h in memory: {outcome} after {xqrs:.0f} s; predict took {usage.seconds / xqrs:.3f} of that")
