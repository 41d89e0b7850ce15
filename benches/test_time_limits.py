"""Every method ends within 10% plus a second of its time limit, with a checked plan."""

import subprocess
import sys
import time

import pytest

import pitstope as ps
from pitstope.deposit.synthetic import gold_deposit
from pitstope.methods.demos import write_demo
from shared_data import case_file

STATIC = ["pit", "stopes", "levels", "opportunity", "layout"]
TIMED = ["pit-schedule", "chance", "candidates", "joint"]


def holds(method, limit, seconds):
    print(f"\n{method}: {seconds:.1f} s of {limit}")
    return seconds <= 1.1 * limit + 1


def run(study, method, limit, out, *more):
    """The whole command: start, reading, the search, the check, and saving with the report."""
    command = [sys.executable, "-c", "from pitstope.cli import main; main()", "run", str(study)]
    command += ["--method", method, "--time-limit", str(limit), "--gap", "0", "--out", str(out)]
    started = time.monotonic()
    done = subprocess.run([*command, *more], capture_output=True, text=True, check=False)
    seconds = time.monotonic() - started
    assert done.returncode == 0, done.stderr
    return seconds


@pytest.mark.parametrize("method", STATIC + TIMED)
def test_on_mclaughlin(method, tmp_path):
    study, limit = ("mclaughlin", 4) if method in STATIC else ("mclaughlin-risk", 20)
    limit *= 2 if method == "candidates" else 1  # six candidates share it
    assert holds(method, limit, run(case_file(f"{study}.toml"), method, limit, tmp_path))


@pytest.mark.parametrize("method", ["stopes", "levels", "layout", "pit-schedule", "joint"])
def test_with_the_whole_program_in_highs(method, tmp_path):
    study = case_file("marvin.toml" if method in STATIC else "marvin-schedule.toml")
    assert holds(method, 8, run(study, method, 8, tmp_path, "--path", "exact"))


def test_development(tmp_path):
    study, _ = write_demo("development", tmp_path)
    assert holds("development", 6, run(study, "development", 6, tmp_path))


@pytest.mark.parametrize("method", STATIC)
def test_on_three_million_synthetic_blocks(method):
    columns, tables = gold_deposit(3_000_000)
    study, started = ps.Study(columns, **tables), time.monotonic()
    ps.solve(study, method, time_limit=12, gap=0)
    assert holds(method, 12, time.monotonic() - started)
