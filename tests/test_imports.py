"""Imports point one way, and the checker shares no code with what it judges."""

import ast
import subprocess
import sys
from pathlib import Path

import pitstope

PACKAGE = Path(pitstope.__file__).parent
# In the order of the table in docs/contributing.md.
FOLDERS = [
    *("runtime", "study", "deposit", "formats", "ingest", "geostatistics", "solvers"),
    *("plan", "model", "methods", "report", "bench", "cli"),
]
TIER = {name: tier for tier, name in enumerate(FOLDERS)}
# Plans and sweeps draw themselves, by imports made only when they are asked to.
# A study likewise reads its blocks, and saves and shows itself.
ALLOWED = {("plan/plan.py", "report"), ("plan/sweep.py", "report")}
ALLOWED |= {("study/study.py", folder) for folder in ("deposit", "ingest", "report")}


def imported(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("pitstope."):
            yield node.module.split(".")[1]


def test_no_module_imports_from_a_tier_above_it():
    upward = {
        (file.relative_to(PACKAGE).as_posix(), other)
        for name, tier in TIER.items()
        for file in (PACKAGE / name).rglob("*.py")
        for other in imported(file)
        if TIER.get(other, 0) > tier
    }
    assert upward == ALLOWED


def test_no_two_classes_share_a_name():
    trees = (ast.parse(file.read_text(encoding="utf-8")) for file in PACKAGE.rglob("*.py"))
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert {name for name in names if names.count(name) > 1} == set()


def loaded_by(statement):
    code = f"import sys, pitstope as ps; {statement}; print(*sys.modules)"
    return subprocess.check_output([sys.executable, "-c", code], text=True).split()


def test_the_checker_loads_no_solver_model_method_or_ledger():
    modules = loaded_by("ps.check")
    barred = ("solvers", "model", "methods", "plan.ledger", "plan.risk", "deposit.yields")
    barred = tuple(f"pitstope.{name}" for name in barred)
    assert [name for name in modules if name.startswith(barred)] == []


def test_the_kernels_load_no_table_or_solver_library():
    assert {"polars", "scipy", "highspy", "plotly"}.isdisjoint(loaded_by("ps.ultimate_pit"))
