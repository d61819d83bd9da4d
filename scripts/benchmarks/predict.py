"""`ecgnet predict` as a whole process, against the time that wfdb's XQRS needs to detect alone."""

import tempfile
import time
from pathlib import Path

import wfdb
from common import long_record, machine, run_python
from wfdb import processing

if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        for hours in (30 / 3600, 2.4, 24):
            path = long_record(Path(folder), hours)
            usage = run_python("-m", "ecgnet", "predict", path)
            beats = usage.output.count("\n") - 1
            print(f"{hours:.3g} h: {usage.seconds:.2f} s, peak {usage.peak_mb:,.0f} MB, {beats:,} beats", flush=True)
        signal = wfdb.rdrecord(str(path), channels=[0]).p_signal[:, 0]
    start = time.perf_counter()
    processing.xqrs_detect(signal, 360, verbose=False)
    xqrs = time.perf_counter() - start
    print(f"XQRS on the 24 h, already in memory: {xqrs:.1f} s; predict takes {usage.seconds / xqrs:.3f} of that")
