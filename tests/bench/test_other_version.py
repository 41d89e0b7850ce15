"""`pitstope bench --against`, with environments made for the test."""

import ast
import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

import pitstope as ps
from pitstope.bench import other_version, timing

# A version that refuses every study, and says what it was given.
REFUSING = """
__version__ = "0.0.7"
class PitstopeError(Exception): pass
def Study(blocks, **tables): raise PitstopeError(f"refused {sorted(blocks)}")
def solve(): pass
"""


def environment(folder, package=None):
    """Its interpreter. With the text of a `package`, it also borrows this environment's numpy."""
    venv.create(folder, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": folder, "platbase": folder})
    if package:
        Path(paths["purelib"], "pitstope.py").write_text(package)
        Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("platlib"))
    return str(Path(paths["scripts"], "python.exe" if os.name == "nt" else "python"))


def bench(folder, *options):
    command = [sys.executable, "-m", "pitstope", "bench", "--blocks", "500", "--no-peers"]
    command += ["--threads", "1", "--out", folder, *options]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done, json.loads((folder / "bench.json").read_text())["runs"]


def test_another_version_is_labelled_and_its_refusal_is_a_failed_row(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(ps.__file__).parents[1]))  # which it must not see
    python = environment(tmp_path / "march" / ".venv", REFUSING)
    done, (ours, theirs) = bench(tmp_path, "--method", "stopes", "--against", python)
    assert (theirs["solver"], theirs["python"]) == ("pitstope 0.0.7 (march)", python)
    assert theirs["error"] == "refused ['au', 'i', 'j', 'k', 'tonnes']"
    assert next(x for x in done.stdout.splitlines() if "(march)" in x).endswith("failed")
    assert ours["history"][-1] == [ours["seconds"], ours["objective"], ours["bound"]]
    assert "stopes on synthetic 500" in (tmp_path / "gap.svg").read_text(encoding="utf-8")


def test_both_versions_solve_the_same_synthetic_deposit(tmp_path):
    _, (ours, theirs) = bench(tmp_path, "--method", "pit", "--against", sys.executable)
    assert ours["value"] == theirs["value"] > 0
    assert theirs["history"] == [[theirs["seconds"], theirs["objective"], theirs["bound"]]]


def test_a_kernel_runs_only_here_and_leaves_no_stale_chart(tmp_path):
    (tmp_path / "gap.svg").write_text("of an earlier run")
    done, runs = bench(tmp_path, "--method", "ultimate_pit", "--against", sys.executable)
    assert [run["solver"] for run in runs] == ["pitstope"]
    assert "leaves out the kernel ultimate_pit" in done.stderr
    assert not (tmp_path / "gap.svg").exists()


@pytest.mark.parametrize("name", ["absent", "."])
def test_a_missing_interpreter_is_refused_with_an_example(name, tmp_path):
    with pytest.raises(ps.InputError, match=r"no such program.*old/bin/python"):
        other_version.label(str(tmp_path / name))


def test_an_interpreter_without_pitstope_is_told_to_install_it(tmp_path):
    with pytest.raises(ps.InputError, match=r"No module named 'pitstope'.*-m pip install"):
        other_version.label(environment(tmp_path))


def test_the_script_for_other_versions_imports_only_names_of_the_first_release():
    nodes = ast.walk(ast.parse(Path(timing.__file__).read_text(encoding="utf-8")))
    imports = (ast.unparse(x) for x in nodes if isinstance(x, ast.Import | ast.ImportFrom))
    ours = [line for line in imports if "pitstope" in line]
    assert ours == ["from pitstope import PitstopeError, Study, solve"]
