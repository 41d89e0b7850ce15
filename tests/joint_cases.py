"""Small seeded sections for `joint`, and their optimum from a program written out rule by rule."""

import collections
import itertools

import numpy as np
from scipy import optimize, sparse

import pitstope as ps

NX, NZ, PERIODS, SIZE, TONNES = 5, 6, 3, 10, 10.0
ACCESS = {"underground.access_rate": 25.0, "underground.access_cost": 1.2}
RISK = {
    "uncertainty.risk_discount_rate": 0.1,
    "uncertainty.targets": {"ore": {"amount": 50.0, "over_cost": 0.5, "under_cost": 1.5}},
}
# A seed, the study's changes, the same for `optimum`, and what that gives, as a benchmark checks.
RULES = {
    "together": (0, {}, {}, 438.78),
    "access": (1, ACCESS, {"access": (2, 12.0)}, 452.15),
    "after-pit": (2, {"schedule.underground_start": "after-pit"}, {"after_pit": True}, 394.62),
    "mill minimum": (
        3,
        {"schedule.mill_capacity": {"min": 40.0, "max": 60.0}},
        {"mill_min": 40},
        588.97,
    ),
    "underground minimum": (
        4,
        {"schedule.underground_capacity": {"min": 40.0, "max": 40.0}},
        {"underground_min": 40},
        None,
    ),
}


def solved(study, path="large", method=None, iterations=12):
    return ps.solve(study, method, path=path, iterations=iterations, threads=1, gap=1e-6)


def uncertain_section():
    changes = {"pillar.side": 5.0, "pit.capital_cost": 5.0, "schedule.periods": 2}
    return section(5, RISK | changes | {"underground.lead_time": 0}, simulations=4)[0]


def section(seed, changes=(), simulations=0, columns=()):
    """A steep lode in one row of blocks. Levels count from 0 at the top."""
    rng = np.random.default_rng(seed)
    i, k = np.indices((NX, NZ)).reshape(2, -1)
    gold = (9 * np.exp(-(((i - 2) / 1.6) ** 2)) * rng.lognormal(0, 0.5, len(i))).round(2)
    blocks = {
        "i": i,
        "j": 0 * i,
        "k": k,
        "tonnes": np.full(len(i), TONNES),
        "au": gold,
        **dict(columns),
    }
    for number in range(simulations):
        blocks[f"au_{number + 1}"] = gold * rng.lognormal(0, 0.4, len(i))
    study = ps.Study(
        blocks,
        model={"block_size": [SIZE] * 3},
        economics={
            "processing_cost": 1.0,
            "discount_rate": 0.2,
            "products": {"au": {"price": 1.0}},
        },
        pit={"slope": 45, "mining_cost": 0.6},
        underground={
            "mining_cost": 3.0,
            "stope": [1, 1, 2],
            "capital_cost": 60.0,
            "lead_time": 1,
            "sequence": "top-down",
        },
        pillar={"thickness": SIZE},
        schedule={
            "periods": PERIODS,
            "pit_capacity": 40.0,
            "underground_capacity": 40.0,
            "mill_capacity": 60.0,
        },
        **({"uncertainty": {"simulations": "model", "holdout": 1}} if simulations else {}),
    )
    return study.replace(dict(changes)), gold.reshape(NX, NZ)[:, ::-1]


def optimum(gold, access=(NZ, 0.0), after_pit=False, mill_min=0, underground_min=0):
    """`access` is levels a period and the cost of a level. Variables say "in period t"."""
    periods, names, rows = range(PERIODS), collections.defaultdict(itertools.count().__next__), []
    cost = collections.defaultdict(float)
    cells = list(itertools.product(range(NX), range(NZ)))
    stopes = list(itertools.product(range(NX), range(1, NZ - 1)))  # by their upper block

    def terms(kinds, where, when, amount=1.0):
        return [(names[kind, where, t], amount) for kind in kinds.split() for t in when]

    def row(entries, low=-np.inf, high=0.0):
        rows.append((entries, low, high))

    for t in periods:
        factor, by, later = 1.2 ** -(t + 1), range(t + 1), range(t + 1, PERIODS)
        for i, d in cells:
            cost[names["waste", (i, d), t]] = -0.6 * TONNES * factor
            cost[names["mill", (i, d), t]] = (gold[i, d] - 1.6) * TONNES * factor
            for above in [(a, d - 1) for a in (i - 1, i, i + 1) if d and 0 <= a < NX]:
                row(terms("waste mill", (i, d), by) + terms("waste mill", above, by, -1))
        cost[names["capital", 0, t]] = -60 * factor
        for d in range(NZ):
            cost[names["access", d, t]] = -access[1] * factor
            if d:
                row(terms("access", d, by) + terms("access", d - 1, by, -1))
        row([x for d in range(NZ) for x in terms("access", d, [t])], high=access[0])
        for i, d in stopes:
            cost[names["stope", (i, d), t]] = (gold[i, d : d + 2] - 4).sum() * TONNES * factor
            own = terms("stope", (i, d), by)
            row(own + terms("capital", 0, range(t), -1))
            row(own + terms("access", d + 1, by, -1))
            row(terms("stope", (i, d), [t]) + terms("worked", 0, [t], -1))
            for upper in range(1, d - 1):
                row(own + terms("stope", (i, upper), later), high=1)
        rock = [x for cell in cells for x in terms("waste mill", cell, [t], TONNES)]
        stoped = [x for stope in stopes for x in terms("stope", stope, [t], 2 * TONNES)]
        row(rock, high=40)
        row(stoped, high=40)
        row(stoped + terms("worked", 0, [t], -underground_min), 0, np.inf)
        row(stoped + [x for cell in cells for x in terms("mill", cell, [t], TONNES)], mill_min, 60)
        for earlier in by if after_pit else ():
            row(rock + terms("worked", 0, [earlier], 40), high=40)
    for d in range(NZ):
        row(terms("access", d, periods), high=1)
    for i, d in cells:
        held = [
            x for top in (d - 1, d) if (i, top) in stopes for x in terms("stope", (i, top), periods)
        ]
        for near in {d, max(d - 1, 0)}:
            row(held + terms("waste mill", (i, near), periods), high=1)
    entries = [(number, *entry) for number, (own, _, _) in enumerate(rows) for entry in own]
    at, column, amount = zip(*entries, strict=True)
    matrix = sparse.coo_array((amount, (at, column)), shape=(len(rows), len(names)))
    limits = optimize.LinearConstraint(matrix, [x[1] for x in rows], [x[2] for x in rows])
    found = optimize.milp(
        [-cost[number] for number in range(len(names))],
        constraints=limits,
        integrality=1,
        bounds=(0, 1),
        options={"mip_rel_gap": 0},
    )
    return -found.fun
