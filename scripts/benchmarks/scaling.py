"""What a sweep adds to its runs' own time, and how an epoch's time and memory grow with the data."""

import csv
import json
import tempfile
from pathlib import Path

from common import machine, run_python

if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        sweep = Path(folder, "sweep.yaml")
        sweep.write_text(
            "base: demo\nset: {trainer.max_epochs: 3}\nseeds: 6\ngrid: {data.representation.scales: [16, 64]}"
        )
        usage = run_python("-m", "ecgnet", "sweep", "--config", sweep, "--out", folder, "--workers=1", "--threads=2")
        with Path(folder, "results.csv").open() as file:
            seconds = [float(row["seconds"]) for row in csv.DictReader(file)]
        print(
            f"Sweep of {len(seconds)} runs: {usage.seconds:.1f} s for {sum(seconds):.1f} s in the runs, "
            f"+{usage.seconds / sum(seconds) - 1:.1%}"
        )
        for subjects in (40, 400):
            run = Path(folder, str(subjects))
            options = [
                f"--data.datasets=simulated:{subjects}",
                "--data.batch_size=64",
                "--trainer.max_epochs=1",
                f"--run_dir={run}",
            ]
            usage = run_python("-m", "ecgnet", "fit", "--config=demo", *options)
            metrics = json.loads((run / "metrics.json").read_text())
            print(
                f"{metrics['items']['train']:,} simulated training beats: "
                f"{metrics['training_seconds']} s an epoch, own memory {usage.peak_own_mb:,.0f} MB"
            )
