"""Writing a record's samples."""

from pathlib import Path

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.files import atomic_path, print_csv, refuse_overwrite
from ecgnet.records.record import Record

_ROWS_AT_ONCE = 100_000


def check_target(target: Path, record: Record) -> None:
    if target.suffix.lower() not in (".csv", ".npz"):
        raise EcgnetError(f"cannot write {target}. Give a name that ends in .csv or .npz.")
    refuse_overwrite(target, record.files)


def write_record(target: Path, record: Record) -> None:
    """Write `.csv` or `.npz`. Both keep the rate, unit and lead names, so `read` gives the record back."""
    check_target(target, record)
    with atomic_path(target) as partial:
        if target.suffix.lower() == ".npz":
            with partial.open("wb") as binary:
                np.savez(binary, signal=record.signal, fs=record.fs, leads=np.array(record.leads), unit=record.unit)
            return
        with partial.open("w", encoding="utf-8", newline="") as file:
            print_csv(
                file, ["time_s", *(f"{lead} [{record.unit}]" if record.unit else lead for lead in record.leads)], []
            )
            for start in range(0, record.signal.shape[1], _ROWS_AT_ONCE):
                block = record.signal[:, start : start + _ROWS_AT_ONCE]
                table = np.vstack([(start + np.arange(block.shape[1])) / record.fs, block]).T
                np.savetxt(file, table, ["%.6f", *["%.6g"] * len(block)], delimiter=",")
