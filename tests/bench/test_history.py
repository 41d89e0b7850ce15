"""A history holds only what was proved of the problem that was asked for."""

import math

import pytest

from pitstope import Study
from pitstope.bench import history, timing
from pitstope.bench.history import Standing
from pitstope.deposit.synthetic import gold_deposit
from pitstope.runtime.control import Control

FINAL = Standing(9.0, 2000.0, 2100.0)


def reports(*figures):
    """As the solvers word them, one each second."""
    messages = []
    for objective, bound in figures:
        Control(progress=messages.append).report("first plan", objective, bound)
    return list(enumerate(messages, start=1))


def test_each_change_is_kept_and_the_final_plan_ends_it():
    messages = reports((-1200, 5000), (-1200, 5000), (1500, 5000), (1400, 3000))
    assert history.of("joint", FINAL, messages, False) == [
        (1, -1200.5, 5000.5),
        (3, 1499.5, 5000.5),
        (4, 1499.5, 3000.5),
        FINAL,
    ]


def test_the_wording_of_the_first_release_is_read():
    messages = [(2.0, "polish: best 1,234, bound 2,345, gap 47.38%")]
    assert history.of("joint", FINAL, messages, False) == [(2.0, 1233.5, 2345.5), FINAL]


def test_rounding_never_narrows_a_gap():
    first, _ = history.of("joint", Standing(9.0, 6.9, 7.1), reports((6.6, 7.4)), False)
    assert first.objective <= 6.6
    assert first.bound >= 7.4


def test_other_messages_and_infinite_figures_are_passed_over():
    messages = reports((-math.inf, 3000), (100, math.inf))
    messages += [(3, "bound: 2,500"), (4, "depth 60: search: best 10, bound 11, gap 9.09%")]
    assert history.of("joint", FINAL, messages, False) == [FINAL]


@pytest.mark.parametrize("method", ["candidates", "development", "chance"])
def test_a_method_that_reports_on_parts_has_only_its_final_plan(method):
    assert history.of(method, FINAL, reports((1000, 3000)), False) == [FINAL]


@pytest.mark.parametrize("claim", [(2010, 3000), (1000, 2090)])
def test_a_report_that_claims_more_than_the_final_plan_discredits_all(claim):
    assert history.of("joint", FINAL, reports((900, 4000), claim), False) == [FINAL]


@pytest.mark.parametrize("rule", [{}, {"mining_width": 200}])
def test_the_free_search_under_a_mining_width_is_left_out(rule):
    columns, tables = gold_deposit(500)
    tables["pit"] |= rule
    asked = {"method": "layout", "solver": "pitstope", "time_limit": 1, "gap": 0.05}
    log = timing.time_solve(Study(columns, **tables), asked | {"threads": 1, "seed": 0})["log"]
    found = history.of("layout", FINAL, reports((1000, 3000)), log["began_free"])
    assert len(found) == (1 if rule else 2)
