"""A real Dask cluster of two worker processes, on loopback and with no dashboard."""

import functools
import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

import piece_work as work
import pitstope as ps
from pitstope.deposit.synthetic import gold_deposit, uncertain_gold
from pitstope.runtime.control import Control, Workers
from pitstope.runtime.pieces import Piece, places, run_pieces
from pitstope.study.spelling import as_toml

distributed = pytest.importorskip("distributed")
LIMITS = {"iterations": 2, "threads": 2, "seed": 3}


@pytest.fixture(scope="module")
def address():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        # Without a dashboard the scheduler still answers HTTP, so that too is kept to loopback.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster.scheduler_address


def write_study(folder, columns, tables):
    pl.DataFrame(columns).write_csv(folder / "blocks.csv")
    tables["model"]["path"] = "blocks.csv"
    (folder / "study.toml").write_text(as_toml(tables))
    return folder / "study.toml"


@pytest.fixture
def file(tmp_path):
    return write_study(tmp_path, *gold_deposit(1500))


def test_candidates_gives_the_same_plan_on_the_cluster_as_here_and_resumes(address, tmp_path):
    columns, tables = uncertain_gold(400, simulations=3, holdout=1)
    tables["underground"]["stope"] = [1, 1, 1]
    tables["schedule"] = {"periods": 4, "pit_capacity": 1e8, "underground_capacity": 2e7}
    file = write_study(tmp_path, columns, tables | {"candidates": {"depths": [120, 240]}})
    command = [sys.executable, "-m", "pitstope", "run", file, "--method", "candidates"]
    command += ["--iterations", "1", "--threads", "1", "--gap", "0.05", "--path", "large"]
    subprocess.run([*command, "--out", tmp_path / "out", "--cluster", address], check=True)
    there = ps.Plan.load(tmp_path / "out")
    terms = {"iterations": 1, "threads": 1, "gap": 0.05, "path": "large"}
    here, again = (
        ps.solve(ps.Study.load(file), "candidates", resume=resume, **terms)
        for resume in (None, tmp_path / "out" / "pieces")
    )
    assert there.summary["warnings"] == here.summary["warnings"]
    assert there.summary["pieces"]["run"] >= 3
    assert again.summary["pieces"] == {"run": 0, "resumed": there.summary["pieces"]["run"]}
    decisions = ["mined_by", "stope", "period", "destination"]
    for plan in (there, again):
        assert plan.blocks.select(decisions).equals(here.blocks.select(decisions))
        assert (plan.value, plan.bound) == (here.value, here.bound)
    assert here.value > 0
    assert [each["value"] for each in there.summary["candidates"]] == [
        each["value"] for each in here.summary["candidates"]
    ]


def test_joint_gives_the_same_plan_on_the_cluster_as_on_an_executor_and_resumes(address, tmp_path):
    columns, tables = uncertain_gold(1700, simulations=2, holdout=0)
    study = ps.Study(columns, **tables)
    solve = functools.partial(ps.solve, study, iterations=1, threads=1, gap=0)
    there = solve(executor=address, resume=tmp_path)
    with ThreadPoolExecutor(2) as pool:
        here, again = solve(executor=pool), solve(executor=pool, resume=tmp_path)
    assert there.summary["warnings"] == here.summary["warnings"]
    assert there.summary["pieces"]["run"] >= 3
    assert again.summary["pieces"] == {"run": 0, "resumed": there.summary["pieces"]["run"]}
    for plan in (there, again):
        assert plan.blocks.equals(here.blocks)
        assert (plan.objective, plan.bound) == (here.objective, here.bound)
    whole = solve()
    assert "pieces" not in whole.summary
    assert max(whole.objective, here.objective) <= min(whole.bound, here.bound)


def test_a_sweep_gives_the_same_plans_on_the_cluster_as_here(address, file):
    study, vary = ps.Study.load(file), {"underground.mining_cost": "-30%,+30%"}
    here, there = (
        ps.sweep(study, vary, "levels", refine=0, plans=True, executor=executor, **LIMITS)
        for executor in (None, address)
    )
    assert there.warnings == here.warnings  # none says that the work came back to this machine
    assert there.table.equals(here.table)
    assert here.table["plan_hash"].n_unique() > 1
    for ours, theirs in zip(here.cases, there.cases, strict=True):
        assert theirs.answer.plan.blocks.equals(ours.answer.plan.blocks)


def test_killing_the_command_and_running_it_again_loses_no_finished_piece(address, file, tmp_path):
    out = tmp_path / "out"
    command = [sys.executable, "-m", "pitstope", "sweep", file, "--method", "pit", "--out", out]
    command += ["--vary", "pit.mining_cost=-30%:+30%:9", "--refine", "0", "--iterations", "2"]
    command += ["--cluster", address]

    def saved():
        return {each.name: each.stat().st_mtime_ns for each in out.glob("pieces/*.piece")}

    with subprocess.Popen(command) as first:
        try:
            work.until(lambda: len(saved()) >= 2)
        finally:
            first.kill()
    before = saved()
    subprocess.run(command, check=True)
    assert json.loads((out / "sweep.json").read_text())["resumed"] == len(before)
    assert before.items() <= saved().items()
    assert len(saved()) == 9


def test_ending_a_worker_loses_no_piece(address, tmp_path):
    pieces = [Piece(name, work.wait_for_file, (tmp_path, name)) for name in "abc"]
    workers = Workers(address, tmp_path / "pieces")
    (tmp_path / "a.go").touch()
    with ThreadPoolExecutor(1) as caller:
        running = caller.submit(run_pieces, pieces, Control(threads=1, workers=workers))
        try:
            work.until(lambda: all((tmp_path / f"{name}.started").exists() for name in "bc"))
            (tmp_path / "a.started").unlink()
            ended = int((tmp_path / "b.started").read_text())
            assert ended != os.getpid()
            os.kill(ended, getattr(signal, "SIGKILL", signal.SIGTERM))
        finally:
            for name in "bc":
                (tmp_path / f"{name}.go").touch()
        assert [each.status for each in running.result().results] == ["optimal"] * 3
    assert int((tmp_path / "b.started").read_text()) not in (ended, os.getpid())
    assert not (tmp_path / "a.started").exists()
    assert len(list(tmp_path.glob("pieces/*.piece"))) == 3


def test_an_address_where_no_scheduler_listens_is_refused(monkeypatch):
    monkeypatch.setattr(places, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        workers = Workers(f"tcp://127.0.0.1:{held.getsockname()[1]}")
        with pytest.raises(ps.InputError, match="no Dask scheduler answers"):
            run_pieces([Piece("draw", work.draw, (1.0,))], Control(workers=workers))
