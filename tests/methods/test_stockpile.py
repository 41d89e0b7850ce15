"""Stockpiles, against cases worked out by hand and an enumeration with exact mixing."""

import functools
import itertools
from fractions import Fraction

import numpy as np
import polars as pl
import pytest

import pitstope as ps
from money_cases import column, from_the_top, solved, two_mines

PERIODS, DIGS, MILLS, HOLDS, REHANDLE, FIXED = 4, 8, 3, 7, 0.5, 1.0


@pytest.mark.parametrize("path", ["exact", "large"])
def test_a_pile_feeds_the_mill_between_the_pit_and_the_first_stope(path):
    # The pit is too dear to keep for a second period, and the stope cannot come before the third.
    changes = {"pit.fixed_cost": 100, "underground.lead_time": 2, "schedule.mill_capacity": 10}
    study = two_mines([14, 30], [20], changes)
    without = solved(study, path=path)
    assert without.value == pytest.approx(0.8 * (260 - 20 - 100) + 0.512 * 140)
    assert without.summary["mill_short_periods"] == [2]
    plan = solved(study.replace({"stockpile.rehandle_cost": 0.5}), path=path)
    assert plan.value == pytest.approx(without.value + 0.64 * (100 - 5))
    assert from_the_top(plan, "destination") == ["stockpile", "mill", "mill"]
    feed = plan.periods.select("pit_rock", "reclaimed", "underground_ore", "ore")
    assert feed.rows() == [(20, 0, 0, 10), (0, 10, 0, 10), (0, 0, 10, 10)]
    assert plan.summary["mill_short_periods"] == []


def test_one_pile_gives_its_mean_grade_and_two_give_the_richer_ore_first():
    changes = {"schedule.pit_capacity": [20, 0, 0], "schedule.mill_capacity": [0, 10, 10]}
    one, two = (solved(column([24, 14], changes | {"stockpile.piles": n})) for n in (1, 2))
    assert one.value == pytest.approx(-16 + 0.64 * 150 + 0.512 * 150)
    rows = [(1, 1, 20, 0, 20, 19), (2, 1, 0, 10, 10, 19), (3, 1, 0, 10, 0, None)]
    assert one.stockpile.rows() == [pytest.approx(row) for row in rows]
    assert two.value == pytest.approx(-16 + 0.64 * 200 + 0.512 * 100)
    assert [pile["grades"]["au"] for pile in two.summary["piles"]] == [[14, 14], [24, 24]]


def test_a_pile_holds_and_rehandles_the_dilution_too():
    changes = {"schedule.pit_capacity": [10, 0, 0], "schedule.mill_capacity": [0, 20, 0]}
    changes |= {"pit.dilution": 0.25, "stockpile": {"capacity": 12.5, "rehandle_cost": 2}}
    plan = solved(column([25], changes))
    assert plan.value == pytest.approx(-8 + 0.64 * (250 - 12.5 * (4 + 2)))
    assert plan.stockpile.row(0) == (1, 1, 12.5, 0, 12.5, 20)
    assert solved(column([25], changes | {"stockpile.capacity": 12})).value == 0


def test_a_pile_can_keep_a_block_out_of_the_mill_in_every_simulation():
    # The small top block loses on average, but any cut-off that mills the large one below would
    # mill it in the first simulation, and the mill has no room for both.
    changes = {"uncertainty.simulations": "model", "stockpile.rehandle_cost": 9}
    changes["schedule"] = {"periods": 1, "mill_capacity": 100}
    plan = solved(column([0, 0], changes, [1, 100], au_1=[20, 14], au_2=[0, 14]))
    assert (plan.value, plan.bound) == pytest.approx((0.8 * (1000 - 101),) * 2)


def test_the_least_reclaiming_puts_off_the_closure():
    changes = {"schedule.pit_capacity": [10, 0, 0], "schedule.mill_capacity": [0, 10, 10]}
    changes |= {"stockpile.piles": 1, "economics.closure_cost": 100}
    plan = solved(column([44], changes), gap=1e-5)
    assert plan.value == pytest.approx(-8 + 0.64 * 400 - 0.4096 * 100)
    assert plan.status in ("optimal", "within_gap")


def drawn_case(seed):
    """The grades and tonnes of a column, each period's price, and the number of piles."""
    rng = np.random.default_rng(seed)
    grades, tonnes = rng.integers(2, 30, 4).tolist(), rng.integers(2, 5, 4).tolist()
    return grades, tonnes, rng.choice([0.75, 1, 1.5], PERIODS).tolist(), 1 + seed % 2


def study_of(grades, tonnes, prices, piles):
    limits = {"pit_capacity": [DIGS, DIGS, 0, 0], "mill_capacity": MILLS}
    changes = {
        "economics.products.au.price": prices,
        "economics.fixed_cost": FIXED,
        "schedule": {"periods": PERIODS, **limits},
        "stockpile": {"piles": piles, "capacity": HOLDS, "rehandle_cost": REHANDLE},
    }
    return column(grades, changes, tonnes)


def enumerated(grades, tonnes, prices, piles):
    """The best NPV of all plans that reclaim whole tonnes. A pile is its tonnes and its metal."""

    @functools.cache
    def best(period, dug, stock, is_open):
        if period == PERIODS:
            return 0.0
        values = [0.0] if is_open else [best(period + 1, dug, stock, False)]
        draws = itertools.product(*(range(min(held, MILLS) + 1) for held, _ in stock))
        ends = (x for x in range(dug, 5) if sum(tonnes[dug:x]) <= DIGS * (period < 2))
        for taken, end in itertools.product(draws, ends):
            for routes in itertools.product(("waste", "mill", *range(piles)), repeat=end - dug):
                (feed, metal), left = moved(stock, taken, enumerate(routes, dug))
                if feed <= MILLS and sum(held for held, _ in left) <= HOLDS:
                    costs = 4 * feed + sum(tonnes[dug:end]) + REHANDLE * sum(taken) + FIXED
                    cash = 0.8 ** (period + 1) * (prices[period] * metal - costs)
                    values.append(cash + best(period + 1, end, left, True))
        return max(values)

    def moved(stock, taken, routes):
        places = {"waste": (0, 0), "mill": (0, 0), **dict(enumerate(stock))}

        def add(place, weight, grade):
            places[place] = places[place][0] + weight, places[place][1] + weight * grade

        for pile, weight in enumerate(taken):
            grade = Fraction(stock[pile][1], stock[pile][0] or 1)
            add("mill", weight, grade)
            add(pile, -weight, grade)
        for block, route in routes:
            add(route, tonnes[block], grades[block])
        return places["mill"], tuple(sorted(places[pile] for pile in range(piles)))

    return best(0, 0, ((0, 0),) * piles, False)


def assert_balanced(plan):
    """Each pile gains what the blocks bring, and gives the grade that it had the period before."""
    blocks, piles = plan.blocks.to_dicts(), {}

    def brought(period, key, place):
        own = (x for x in blocks if (x["period"], x[key]) == (period, place))
        return sum((x["tonnes"] * np.array([1, x["grade_au"]]) for x in own), np.zeros(2))

    for totals in plan.periods.to_dicts():
        period = totals["period"]
        feed = brought(period, "destination", "mill")
        for row in plan.stockpile.filter(period=period).to_dicts():
            held, added = piles.get(row["pile"], np.zeros(2)), brought(period, "pile", row["pile"])
            assert row["tonnes_in"] == pytest.approx(added[0])
            assert 0 <= row["tonnes_out"] <= held[0] + 1e-9
            out = held * row["tonnes_out"] / (held[0] or 1)
            piles[row["pile"]], feed = held + added - out, feed + out
            stated = row["tonnes"] * np.array([1, row["grade_au"] or 0])
            assert stated == pytest.approx(piles[row["pile"]], abs=1e-7)
        assert [totals["ore"], totals["metal_au"]] == pytest.approx(feed, abs=1e-7)


@pytest.mark.parametrize("seed", [0, 2, 5, 7])
def test_tiny_cases_match_an_enumeration_with_exact_mixing(seed):
    case = drawn_case(seed)
    optimum = enumerated(*case)
    exact = solved(study_of(*case), path="exact")
    assert (exact.value, exact.bound) == pytest.approx((optimum, optimum), rel=1e-5)
    large = solved(study_of(*case), path="large", iterations=50)
    assert large.value - 1e-6 <= optimum <= large.bound + 1e-6
    in_part = pl.col("tonnes_out") > 0, pl.col("tonnes") > pl.col("tonnes_in")
    assert exact.stockpile.filter(in_part).height
    assert_balanced(exact)
    assert_balanced(large)


@pytest.mark.parametrize("table", ["stockpile", "economics.processes.leach"])
def test_ready_made_values_cannot_be_sent_another_way(table):
    given = {"piles": 1} if table == "stockpile" else {"recovery": {"au": 0.5}}
    with pytest.raises(ps.InputError, match="works from grades, prices and costs"):
        solved(column([9], {table: given}, pit_value=[5]))
