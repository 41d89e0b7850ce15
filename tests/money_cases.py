"""Studies of a few blocks, whose money can be counted by hand."""

import functools

import numpy as np

import pitstope as ps

LEACH = {"cost": 1, "recovery": {"au": 0.5}}
# The cash flow of `every_rule`, a period to a line. The last is the closure.
CASH = [
    (450 - 40) + (45 - 10) - 30 - 400 - 100 - 3,
    (360 - 40) - 5 - 3,
    (180 - 60) - 5 - 3,
    (1260 - 120) - 5 - 3,
    -10,
]
NPV = float(CASH @ 0.8 ** np.arange(1, 6))


def column(grades, changes=(), tonnes=10.0, **columns):
    """One column, listed from the top down. A tonne costs 1 to dig, and earns `au − 4` if milled.

    Periods are discounted by 0.8, 0.64, 0.512 and 0.4096.
    """
    blocks = {"tonnes": np.broadcast_to(tonnes, len(grades)), "au": grades, **columns}
    return ps.Study(
        {name: np.array(x, float)[None, None, ::-1] for name, x in blocks.items()},
        model={"block_size": [10, 10, 10]},
        economics={"processing_cost": 4, "discount_rate": 0.25, "products": {"au": {"price": 1}}},
        pit={"slope": 45, "mining_cost": 1},
        schedule={"periods": 3},
    ).replace(dict(changes))


def two_mines(pit, stopes, changes=(), **columns):
    """A `column` whose upper blocks are open to the pit, and the others to stopes at 2 a tonne."""
    deep = np.arange(len(pit) + len(stopes)) >= len(pit)
    mines = {"pit.exclude": "deep"}
    mines["underground"] = {"mining_cost": 2, "stope": [1, 1, 1], "exclude": "shallow"}
    return column([*pit, *stopes], mines | dict(changes), deep=deep, shallow=~deep, **columns)


def solved(study, method=None, **options):
    """By default exactly. One round is enough for `joint`, as it then calls HiGHS."""
    is_joint = study.settings.underground and method in (None, "joint")
    rounds = 1 if is_joint else 10 if options.get("path") == "large" else None
    return ps.solve(study, method, **{"gap": 1e-7, "iterations": rounds, "threads": 1, **options})


def from_the_top(plan, name):
    return plan.blocks.sort("k", descending=True)[name].to_list()


def every_rule(changes=(), **columns):
    """The best plan digs all three pit blocks at once, for the mill, the leach and a pile.

    It reclaims the pile in period 2. Half a period's capacity then takes one stope in period 3, and
    period 4 takes the other two.
    """
    given = {
        "economics.products.au.price": [1, 1, 1, 2],
        "economics.royalty": 0.1,
        "economics.fixed_cost": 3,
        "economics.closure_cost": 10,
        "economics.processes.leach": LEACH | {"capacity": 10},
        "pit.fixed_cost": 100,
        "pit.capital_cost": 400,
        "underground.fixed_cost": 5,
        "underground.lead_time": 2,
        "underground.ramp_up": [0.5],
        "schedule": {
            "periods": 4,
            "underground_capacity": 20,
            "mill_capacity": [10, 10, 20, 20],
        },
        "stockpile": {"piles": 2, "capacity": 10, "rehandle_cost": 0.5},
    }
    return two_mines([50, 10, 40], [20, 30, 40], given | dict(changes), **columns)


@functools.cache
def plan_of_every_rule():
    return solved(every_rule())
