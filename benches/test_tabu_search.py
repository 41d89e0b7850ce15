"""Tabu search on a synthetic pit with ore and waste targets, by simulations and threads."""

import functools
import time

import numpy as np
import pytest

import pitstope as ps
from pitstope import _native
from pitstope.deposit.synthetic import uncertain_gold
from pitstope.ingest.load import load_deposit
from pitstope.methods.catalogue import METHODS
from pitstope.model.pit import pit_units
from pitstope.model.slopes import pit_graph, ultimate_pit
from pitstope.model.statement import state
from pitstope.runtime.control import Control
from pitstope.runtime.cores import usable_cores
from pitstope.solvers import scheduling
from pitstope.solvers.scheduling.cooling import CoolingSchedule
from pitstope.solvers.scheduling.evaluation import complete
from pitstope.solvers.scheduling.kernel import compile_problem, pack
from pitstope.solvers.scheduling.tables import tabulate

DRAWS, ROUNDS = 2_000_000, 5  # for each thread
CONTROL = Control(threads=1, iterations=0, gap=0.02)


@functools.cache
def program(simulations):
    """The pit's program of `candidates`, and a schedule from which to search."""
    columns, tables = uncertain_gold(100_000, simulations, holdout=0)
    waste = {"amount": 20e6, "over_cost": 0.5, "under_cost": 0.2}
    tables["uncertainty"]["targets"]["waste"] = waste
    deposit = load_deposit(ps.Study(columns, **tables))
    pit = pit_graph(deposit, ultimate_pit(deposit, CONTROL), CONTROL)
    problem = state(deposit, METHODS["candidates"].rules, pit_units(deposit, pit)).problem()
    tables = tabulate(problem)
    start = complete(tables, scheduling.solve(problem, CONTROL).schedule)
    return tables, compile_problem(tables), start


def moves_per_second(simulations, threads):
    tables, kernel, start = program(simulations)
    params, duals = (
        CoolingSchedule.of(tables, start).params(0.98, 0.05),
        np.zeros(len(tables.typical)),
    )
    chains = _native.Chains(kernel, pack(tables, start), duals, list(range(threads)))
    began = time.perf_counter()
    chains.run(params, DRAWS, True, 600.0)
    return chains.moves() / (time.perf_counter() - began)


def compare(benchmark, base, other):
    """The rates of two settings, taken in turns. Noise only ever slows, so the best counts."""
    rates = []

    def both():
        rates.append([moves_per_second(*setting) for setting in (base, other)])

    both()  # builds the programs
    benchmark.pedantic(both, rounds=ROUNDS)
    best = np.max(rates, axis=0)
    for (simulations, threads), rate in zip((base, other), best, strict=True):
        blocks = program(simulations)[0].units
        name = f"{blocks:,} blocks, {simulations} simulations, {threads} threads"
        benchmark.extra_info[name] = rate
        print(f"\n{name}: {rate:,.0f} moves a second", end="")
    return best


def test_time_grows_no_faster_than_the_number_of_simulations(benchmark):
    few, many = compare(benchmark, (10, 1), (100, 1))
    assert few / many <= 10


@pytest.mark.skipif(usable_cores() < 2, reason="needs two cores")
def test_two_threads_evaluate_most_of_twice_the_moves(benchmark):
    one, two = compare(benchmark, (10, 1), (10, 2))
    assert two / one >= 1.7
