"""The scheduling engine on MineLib, beside other solvers, and its search's speed. Run with `-s`."""

import json
import resource
import statistics
import subprocess
import sys
import time

import numpy as np
import pytest

from pitstope import scheduling
from pitstope.formats.minelib import read_instance
from pitstope.methods.minelib import as_problem
from pitstope.runtime.control import Control
from pitstope.solvers import highs
from pitstope.solvers.scheduling import formulate
from shared_data import data_file

# The LP bound, the value to compare with, and how far below it a minute may end. That value is the
# best known for CPIT, and MineLib's own solution for PCPSP.
PUBLISHED = {
    "newman1.cpit": (24_486_184, 24_176_865, 1e-4),
    "zuck_small.cpit": (854_182_396, 848_112_016, 1e-3),
    "marvin.cpit": (863_934_505, 858_409_310, 1e-3),
    "mclaughlin_limit.cpit": (1_078_979_501, 1_078_668_779, 1e-4),
    "newman1.pcpsp": (24_486_549, 23_658_230, 0),
    "zuck_small.pcpsp": (905_878_172, 872_372_967, 0),
}
OREBLOCKS = """
import sys, oreblocks
problem = oreblocks.read_cpit(sys.argv[1])
print(oreblocks.solve_cpit(problem, oreblocks.read_prec(sys.argv[2], problem.n_blocks))[0].npv)
"""


def command(name, seconds, seed=0):
    arguments = ["minelib", data_file(f"minelib/{name}"), "--json", "--time-limit", str(seconds)]
    arguments += ["--seed", str(seed)]
    program = [sys.executable, "-c", "from pitstope.cli import main; main()"]
    return json.loads(
        subprocess.run([*program, *arguments], capture_output=True, check=True).stdout
    )


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_minute_on_minelib(name):
    bound, reference, allowed = PUBLISHED[name]
    results = [command(name, 60, seed) for seed in range(3)]
    values = sorted(result["value"] for result in results)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
    print(f"\n{name}:", *(f"{x:,.0f} ({x / reference - 1:+.4%})" for x in values))
    print(f"bound {results[0]['bound']:,.0f}, peak so far {peak:.2f} GB")
    assert [result["bound"] for result in results] == pytest.approx([bound] * 3, rel=5e-5)
    assert statistics.median(values) >= reference * (1 - allowed)
    assert peak < 4


@pytest.mark.parametrize("cap", [5, 20])
@pytest.mark.parametrize("name", ["newman1", "zuck_small"])
def test_value_against_time_beside_other_solvers(name, cap):
    pytest.importorskip("oreblocks")
    files = [data_file(f"minelib/{name}.{suffix}") for suffix in ("cpit", "prec")]
    ours = command(files[0].name, cap)["value"]
    control = Control(deadline=time.monotonic() + cap, gap=1e-5)
    whole = highs.solve(formulate(as_problem(read_instance(files[0]))).model, control).objective
    try:
        run = [sys.executable, "-c", OREBLOCKS, *files]
        peer = float(subprocess.run(run, capture_output=True, check=True, timeout=cap).stdout)
    except subprocess.TimeoutExpired:
        peer = -np.inf
    print(f"\n{name} in {cap} s: pitstope {ours:,.0f}, HiGHS {whole:,.0f}, oreblocks {peer:,.0f}")
    assert ours >= 0.995 * max(whole, peer)


def moves_per_second(simulations, threads):
    """On a synthetic section of 100 × 30 blocks, with a cut-off and an ore target."""
    random, cell = np.random.default_rng(0), np.arange(3000).reshape(30, 100)
    tails = np.tile(cell[1:, 1:-1].ravel(), 3)
    heads = np.concatenate([cell[:-1, step : step + 98].ravel() for step in range(3)])
    margin = random.lognormal(size=(3000, 1)) * random.lognormal(0, 0.4, (3000, simulations)) - 1
    problem = scheduling.Problem(
        np.full(3000, -0.2),
        0.9 ** np.arange(8),
        tails,
        heads,
        resources=[scheduling.Resource("mill", upper=130, milled=1)],
        targets=[scheduling.Target("ore", 0, 120, 0.2, 0.8, milled=1)],
        cutoff=scheduling.Cutoff(margin, margin),
    )
    result = scheduling.solve(problem, gap=0, time_limit=6, threads=threads)
    rate = result.moves / result.search_seconds
    print(f"\n{simulations} simulations, {threads} threads: {rate:,.0f} moves/s")
    return rate


def test_the_search_scales_with_simulations_and_threads():
    one, many, two = moves_per_second(10, 1), moves_per_second(100, 1), moves_per_second(10, 2)
    assert many > one / 10
    assert two > 1.7 * one
