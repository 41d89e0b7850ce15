"""`demo`, `run`, `check`, `compare` and `bench`, as a user calls them."""

import io
import json
import signal
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import pitstope as ps
from hosts import contents, lock
from pitstope.cli import main
from pitstope.deposit.synthetic import gold_deposit
from pitstope.study.spelling import as_toml


@pytest.fixture
def pitstope(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def call(line):
        monkeypatch.setattr(sys, "argv", ["pitstope", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return call


def write_study(folder, blocks):
    columns, tables = gold_deposit(blocks)
    pl.DataFrame(columns).write_csv(folder / "model.csv")
    tables["model"]["path"] = "model.csv"
    (folder / "study.toml").write_text(as_toml(tables))


def test_on_the_demo_deposit_both_mines_beat_either_alone(pitstope, tmp_path):
    status, out, _ = pitstope("demo --method levels --out d")
    assert status == 0
    assert all(word in out for word in ("synthetic", "open pit", "stopes", "strip ratio", "Gap"))
    plan, study = ps.Plan.load("d"), ps.Study.load("d/study.toml")
    alone = [ps.solve(study, method, gap=0.05).bound for method in ("pit", "stopes")]
    assert plan.value > 1.02 * max(alone)


def test_the_demo_pit_stays_inside_its_model(pitstope):
    status, _, error = pitstope("demo --method pit")
    assert (status, "warning" in error) == (0, False)


def test_the_demo_never_replaces_a_users_study(pitstope, tmp_path):
    write_study(tmp_path, 500)
    before = contents(tmp_path)
    assert pitstope("demo --out .")[0] == 2
    assert contents(tmp_path) == before


def test_a_saved_plan_loads_whole_and_fails_its_check_once_edited(pitstope, tmp_path):
    write_study(tmp_path, 3000)
    assert pitstope("run study.toml --out out --iterations 2 --gap 0")[0] == 0
    plan = ps.solve(ps.Study.load("study.toml"), iterations=2, gap=0)
    saved = ps.Plan.load("out")
    assert saved.blocks.equals(plan.blocks)
    assert {**saved.summary, "seconds": 0} == {**plan.summary, "seconds": 0}
    assert saved.blocks.columns[:10] == [*"ijkxyz", "mined_by", "stope", "period", "destination"]
    assert pitstope("check study.toml out")[0] == 0
    table = tmp_path / "out" / "blocks.csv"
    table.write_text(table.read_text().replace("pit,,,waste", "none,,,", 1))
    status, out, said = pitstope("check study.toml out")
    assert said.startswith("warning: out is not as it was saved with its summary.json: blocks.csv")
    assert (status, "slope: block" in out, "value:" in out) == (1, True, True)


def test_the_summary_adds_up_the_blocks(tmp_path):
    write_study(tmp_path, 3000)
    plan = ps.solve(ps.Study.load(tmp_path / "study.toml"), "levels", gap=0.01)
    pit, rows = plan.summary["mines"]["pit"], plan.blocks.filter(mined_by="pit")
    ore = rows.filter(destination="mill")
    assert pit["strip_ratio"] == pytest.approx(rows["tonnes"].sum() / ore["tonnes"].sum() - 1)
    assert pit["grades"]["au"] == pytest.approx(np.average(ore["grade_au"], weights=ore["tonnes"]))
    assert pit["bottom_z"] == pytest.approx(
        rows["z"].min() - plan.summary["grid"]["block_size"][2] / 2
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run missing.toml --out out", "missing.toml: cannot read"),
        ("run study.toml --out out --method pits", 'Did you mean "pit"'),
        ("run study.toml --out out --gap 5", "gap is 5.0"),
        ("run study.toml --out model.csv", "is a file"),
        ("run bad.toml --out out", 'unknown key "bench"'),
        ("check study.toml nowhere", "folder of a saved plan"),
        ("compare study.toml --method chance", "needs a [schedule] table"),
        ("bench --method fastest", "no method"),
    ],
)
def test_bad_input_exits_2_and_leaves_earlier_results(pitstope, tmp_path, line, message):
    write_study(tmp_path, 500)
    (tmp_path / "bad.toml").write_text(
        (tmp_path / "study.toml").read_text().replace("benches", "bench")
    )
    pitstope("run study.toml --method pit --out out")
    before = contents(tmp_path / "out")
    status, _, error = pitstope(line)
    assert (status, message in error, error.count("\n")) == (2, True, 1)
    assert contents(tmp_path / "out") == before


def test_compare_ranks_only_like_objectives(pitstope, tmp_path):
    write_study(tmp_path, 3000)
    status, out, _ = pitstope("compare study.toml --gap 0.02 --out all")
    names = [line.split()[0] for line in out.splitlines()[1:]]
    assert status == 0
    assert names == ["Maximising", "layout", "levels", "pit", "stopes", "Maximising", "opportunity"]
    assert f"{ps.Plan.load('all/levels').value:,.0f}" in out


@pytest.mark.parametrize(
    ("lives", "headings"),
    [("", ["NPV:"]), ("pit_lives = [1]", ["NPV:", "NPV without pit lives:"])],
)
def test_compare_ranks_methods_together_only_under_the_same_rules(
    pitstope, tmp_path, lives, headings
):
    (tmp_path / "model.csv").write_text("i,j,k,tonnes,au\n0,0,0,10,9\n0,0,1,10,0\n0,0,2,10,9\n")
    tables = {
        "model": {"path": "model.csv", "block_size": [10, 10, 10]},
        "economics": {"processing_cost": 1, "products": {"au": {"price": 1}}},
        "pit": {"slope": 45, "mining_cost": 3},
        "underground": {"mining_cost": 4, "stope": [1, 1, 1]},
        "schedule": {"periods": 3, "pit_capacity": {"min": 10}, "underground_start": 2},
        "candidates": {"depths": [10]},
    }
    (tmp_path / "study.toml").write_text(as_toml(tables) + lives)
    status, out, _ = pitstope(
        "compare study.toml --method candidates --method joint --iterations 9 --threads 1"
    )
    lines = out.splitlines()
    assert status == 0
    assert [x.removeprefix("Maximising ") for x in lines if x.startswith("Max")] == headings
    # The pit takes all three blocks for 50 − 30 + 50. With a life it leaves the last to a stope.
    values = {x.split()[0]: x.split()[1] for x in lines}
    assert (values["joint"], values["candidates"]) == ("70", "90" if lives else "70")


def test_bench_times_each_solver_in_its_own_process(pitstope, tmp_path):
    status, out, _ = pitstope("bench --blocks 1000 --method stopes --gap 0 --out b")
    runs = json.loads((tmp_path / "b" / "bench.json").read_text())["runs"]
    assert (status, [run["solver"] for run in runs]) == (0, ["pitstope", "highs"])
    assert runs[0]["value"] == pytest.approx(runs[1]["value"])
    assert all(run["seconds"] > 0 and f"{run['value']:,.0f}" in out for run in runs)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal")
def test_ctrl_c_saves_a_checked_plan_and_exits_130(tmp_path):
    write_study(tmp_path, 100_000)
    study = tmp_path / "study.toml"  # with these stopes no search proves its optimum soon
    study.write_text(study.read_text().replace("[2, 2, 2]", "[[2, 2, 2], [3, 1, 3]]"))
    command = [sys.executable, "-m", "pitstope", "run", "study.toml", "--gap", "0"]
    with subprocess.Popen(
        [*command, "--time-limit", "600"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if "gap" in line or "alternatives" in line)
        process.send_signal(signal.SIGINT)
        process.communicate()
    plan = ps.Plan.load(tmp_path / "out")
    assert (process.returncode, plan.status) == (130, "interrupted")
    assert 0 < plan.value <= plan.bound
    assert ps.check(ps.Study.load(tmp_path / "study.toml"), plan)


@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("run", "blocks.csv"),
        ("compare", "pit/blocks.csv"),
        ("sweep --vary pit.slope=40,50", "sweep.csv"),
    ],
)
def test_a_locked_file_is_refused_before_the_blocks_are_even_read(
    pitstope, tmp_path, monkeypatch, command, file
):
    write_study(tmp_path, 3000)
    (tmp_path / "model.csv").unlink()
    (tmp_path / "out" / "pit").mkdir(parents=True)
    (tmp_path / "out" / file).touch()
    lock(monkeypatch, tmp_path / "out" / file)
    status, _, said = pitstope(f"{command} study.toml --method pit --out out")
    assert (status, "csv cannot be replaced: it is open in another program" in said) == (2, True)


@pytest.mark.parametrize(("command", "folder"), [("run", "out"), ("compare", "out/pit")])
def test_a_file_opened_during_the_solve_loses_neither_the_answer_nor_the_plan(
    pitstope, tmp_path, monkeypatch, command, folder
):
    write_study(tmp_path, 3000)
    lock(monkeypatch, tmp_path / folder / "blocks.csv")  # not there yet, so not found beforehand
    status, out, said = pitstope(f"{command} study.toml --method pit --out out")
    kept = tmp_path / f"{folder}-recovered-1"
    assert (status, str(kept) in said, "Saved in" in out) == (2, True, False)
    assert f"{ps.Plan.load(kept).value:,.0f}" in out
    assert pitstope(f"check study.toml {folder}-recovered-1")[0] == 0


@pytest.mark.parametrize(("code_page", "times"), [("cp1251", "x"), ("ascii", "x"), ("cp1252", "×")])
def test_output_in_a_legacy_code_page_is_spelled_with_what_it_has(
    pitstope, tmp_path, monkeypatch, code_page, times
):
    (tmp_path / "model.csv").write_text("x,y,z,pit_value\n5,5,5,-1\n15,5,5,2\n5,15,15,3\n")
    stream = io.TextIOWrapper(io.BytesIO(), code_page, write_through=True)
    with monkeypatch.context() as host:
        host.setattr(sys, "stdout", stream)
        assert pitstope("init model.csv --out 矿.toml")[0] == 0
    out = stream.buffer.getvalue().decode(code_page)
    assert f" {times} " in out
    assert "Wrote \\u77ff.toml" in out
