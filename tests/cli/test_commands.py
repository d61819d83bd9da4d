import os
import subprocess
import sys
import zipfile
from pathlib import Path

import matplotlib.image
import pytest
from helpers import ROOT, cli, ok

from ecgnet.cli.main import COMMANDS


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_and_one_line_for_a_mistake(name, capsys):
    with pytest.raises(SystemExit) as stopped:
        cli(name, "--help")
    assert stopped.value.code == 0
    assert cli(name, "--no-such-option").error


def test_data_describes_a_database():
    lines = ok("data", "mitdb").out.splitlines()
    assert lines[1].startswith("9 of 48 records, 8 subjects") and set(lines[-2].split()) == set("NSVFQ")


@pytest.mark.parametrize(
    "arguments",
    [
        ["record", "mitdb/100", "--start=5"],
        ["beat", "simulated"],
        ["filters"],
        ["kl", "--config", "demo", "--data.datasets", "simulated:4", "--data.scaling", "none"],
        ["saliency", "mitdb/101"],
    ],
)
def test_plot_draws_something(arguments):
    ok("plot", *arguments, "-o", "figure.png")
    assert matplotlib.image.imread("figure.png")[..., :3].std() > 0.05


def test_the_wheel_trains_the_demo_and_predicts_from_any_folder(databases):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir=.", ROOT],
        check=True,
        capture_output=True,
    )
    zipfile.ZipFile(next(Path().glob("*.whl"))).extractall("site")
    assert Path("site/ecgnet/pretrained/default.onnx").stat().st_size < 2_000_000
    code = f"""
import ecgnet
from ecgnet.cli.main import main
assert "site" in ecgnet.__file__
assert main(["fit", "--config", "demo", "--trainer.max_steps", "2"]) == 0
assert main(["predict", {str(databases / "mitdb/100")!r}, "--out", "out"]) == 0
"""
    subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"PYTHONPATH": str(Path("site").absolute())},
        check=True,
        capture_output=True,
    )
