"""How soon `joint` has a good plan and a tight proof, on the public cases."""

import resource
import signal
import statistics
import threading

import pytest

import pitstope as ps
from shared_data import case_file

RUNS = 3
FINE = {"model.reblock": [10, 10, 10], "underground.stope": [6, 6, 6]}  # 1.4 million blocks


def median_gap(name, plans):
    gaps, objectives = sorted(x.gap for x in plans), sorted(x.objective / 1e6 for x in plans)
    print(f"\n{name}: gaps", *(f"{x:.2%}" for x in gaps), "of", *(f"{x:.1f}" for x in objectives))
    return statistics.median(gaps)


@pytest.mark.parametrize(
    ("name", "changes", "seconds", "target"),
    [
        pytest.param("marvin-schedule", {}, 60, 0.01, id="marvin"),
        pytest.param("mclaughlin-risk", {}, 60, 0.03, id="mclaughlin"),
        pytest.param("marvin-schedule", FINE, 300, 0.05, id="fine"),
    ],
)
def test_the_gap_at_the_time_limit(name, changes, seconds, target):
    study = ps.Study.load(case_file(f"{name}.toml")).replace(changes)
    plans = [ps.solve(study, time_limit=seconds, threads=2, seed=x) for x in range(RUNS)]
    gap, peak = median_gap(name, plans), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{max(x.seconds for x in plans)} s at most, {peak:.1f} GB")
    assert peak <= 8
    assert gap <= target


def test_ctrl_c_after_five_seconds_on_one_thread_leaves_both_mines():
    study, solve = ps.Study.load(case_file("marvin-schedule.toml")), ps.solve  # which imports it

    def stopped(seed):
        timer = threading.Timer(5, signal.raise_signal, [signal.SIGINT])
        timer.start()
        try:
            return solve(study, time_limit=100, threads=1, seed=seed)
        finally:
            timer.cancel()

    plans = [stopped(seed) for seed in range(RUNS)]
    assert all(x.summary["status"] == "interrupted" and x.blocks["stope"].max() for x in plans)
    assert median_gap("Ctrl-C", plans) < 0.1
