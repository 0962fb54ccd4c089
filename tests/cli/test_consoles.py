"""Consoles that cannot take the output."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SOLVE = [sys.executable, str(Path(__file__).parents[2] / "solve.py")]


def test_help_on_an_ascii_console():
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*SOLVE, "calibrate", "--help"], capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"CO2mix" in done.stdout


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("words", [["equilibrium", "paper", "--json"], ["--help"]])
def test_output_to_a_full_disk(words):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            [*SOLVE, *words], stdout=full, stderr=subprocess.PIPE, text=True, env=environment
        )
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("error: cannot write the output (No space left")
