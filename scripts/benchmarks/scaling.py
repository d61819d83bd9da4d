"""What a sweep adds to its runs' own time, and how an epoch's time and memory grow with the data."""

import csv
import json
import os
import tempfile
from pathlib import Path

from common import machine, run_python

SWEEP = "base: demo\nset: {trainer.max_epochs: 3}\ngrid: {data.representation.scales: [16, 64]}\nseeds: "
EPOCHS = 3  # more than one, or warming up would flatter the ratio


def sweep_overhead(folder: Path, seeds: int) -> None:
    """All that is not a run counts as added: starting Python and torch, measuring costs, and the report."""
    folder.mkdir()
    (sweep := folder / "sweep.yaml").write_text(f"{SWEEP}{seeds}")
    usage = run_python("-m", "ecgnet", "sweep", "--config", sweep, "--out", folder, "--workers=1", "--threads=2")
    with (folder / "results.csv").open() as file:
        seconds = [float(row["seconds"]) for row in csv.DictReader(file)]
    print(
        f"Sweep of {len(seconds)} runs: {usage.seconds:.1f} s for {sum(seconds):.1f} s in the runs, "
        f"{usage.seconds / sum(seconds) - 1:+.1%}"
    )


def epoch_cost(folder: Path, subjects: int) -> tuple[int, float, float]:
    """Training beats, seconds for an epoch, and the peak of own memory in MB from preparation to the report."""
    run = folder / str(subjects)
    options = [f"--data.datasets=simulated:{subjects}", "--data.batch_size=64", f"--trainer.max_epochs={EPOCHS}"]
    usage = run_python("-m", "ecgnet", "fit", "--config=demo", *options, f"--run_dir={run}")
    metrics = json.loads((run / "metrics.json").read_text())
    beats, seconds = metrics["items"]["train"], metrics["training_seconds"] / EPOCHS
    print(f"{beats:,} simulated training beats: {seconds:.1f} s an epoch, own memory {usage.peak_own_mb:,.0f} MB")
    return beats, seconds, usage.peak_own_mb


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as temporary:
        os.environ["ECGNET_CACHE"] = str(Path(temporary, "cache"))
        run_python("-m", "ecgnet", "fit", "--help")  # so that the libraries come from memory, not from the disk
        print(f"Starting `fit` alone: {run_python('-m', 'ecgnet', 'fit', '--help').seconds:.1f} s")
        for seeds in (6, 24):  # two sizes, since most of what is added is paid once
            sweep_overhead(Path(temporary, f"sweep{seeds}"), seeds)
        small, large = (epoch_cost(Path(temporary), subjects) for subjects in (40, 410))
        ratios = (after / before for before, after in zip(small, large, strict=True))
        print("{:.1f} times the beats: {:.1f} times the time, {:.2f} times the memory".format(*ratios))
