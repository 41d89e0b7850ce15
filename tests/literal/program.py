"""A program in named binaries, which stays right when its costs run from 1 to 1e15.

A sum is a list of `(name, coefficient)` pairs, and a name is any tuple.
"""

import itertools
import math

import numpy as np
from scipy import optimize, sparse

SLACK = 1e-9  # the rounding that a row may show in plain arithmetic
TIE = 1e-11  # values that differ by this share are equal
LEAST_EXCESS = 1e-4  # the studies' amounts are round, so a target is met or missed by more


def times(factor, terms):
    return [(name, factor * amount) for name, amount in terms]


def total(terms, ones):
    return math.fsum(amount for name, amount in terms if name in ones)


class Program:
    """Maximise the gains, less the penalties, within the rows."""

    def __init__(self):
        self.gains, self.rows, self.penalties = [], [], []

    def earn(self, terms):
        self.gains += terms

    def require(self, terms, low=-math.inf, high=math.inf):
        self.rows.append((terms, low, high))

    def implies(self, terms, others):
        self.require(terms + times(-1, others), high=0)

    def penalise(self, cost, terms, limit):
        """Pay `cost` for each unit by which the sum exceeds `limit`."""
        if cost:
            self.penalties.append((cost, terms, limit))

    def names(self):
        sums = [*(row[0] for row in self.rows), self.gains, *(x[1] for x in self.penalties)]
        return list(dict.fromkeys(name for terms in sums for name, _ in terms))

    def value(self, ones):
        """The objective in plain arithmetic, with these binaries at 1."""
        assert all(low - SLACK <= total(x, ones) <= high + SLACK for x, low, high in self.rows)
        paid = [cost * max(total(x, ones) - limit, 0) for cost, x, limit in self.penalties]
        return total(self.gains, ones) - math.fsum(paid)

    def maximum(self):
        """The value of a real solution that HiGHS finds best, or -inf if there is none.

        HiGHS's tolerances are absolute, so it overlooks costs far below the largest. Each answer
        therefore rules out what costs more than a better one could afford, and the rest is scaled
        and solved again.
        """
        names, cost, rows = self._arrays()
        binary = np.arange(len(cost)) < len(names)
        least_loss = -cost * np.where(binary, 1, LEAST_EXCESS)
        free, best = np.ones(len(cost), bool), -math.inf
        while True:
            largest = np.abs(cost[free]).max(initial=1)
            found = optimize.milp(
                -cost * free * (1e6 / largest),
                constraints=rows,
                integrality=binary,
                bounds=optimize.Bounds(0, np.where(free, np.where(binary, 1, np.inf), 0)),
                options={"mip_rel_gap": 0, "presolve": False},
            )
            if found.status == 2 and best == -math.inf:
                return best
            assert found.success, found.message
            ones = {name for name, x in zip(names, found.x, strict=False) if x > 0.5}
            best = max(best, self.value(ones))
            free &= least_loss <= 2 * (cost.clip(0).sum() - best) + 1
            if np.abs(cost[free]).max(initial=1) > largest / 10 or largest <= 1:
                return best

    def _arrays(self):
        """The binaries come first, and then the excess of each penalty."""
        names = [*self.names(), ("spare",)]  # scipy refuses a program with no variable
        excesses = [("excess", number) for number in range(len(self.penalties))]
        column = {name: at for at, name in enumerate(names + excesses)}
        cost, rows = np.zeros(len(column)), [([], 0, 0), *self.rows]
        for name, amount in self.gains:
            cost[column[name]] += amount
        for excess, (each, terms, limit) in zip(excesses, self.penalties, strict=True):
            cost[column[excess]] = -each
            rows.append(([*terms, (excess, -1)], -math.inf, limit))
        matrix = np.zeros((len(rows), len(column)))
        for at, (terms, _, _) in enumerate(rows):
            for name, amount in terms:
                matrix[at, column[name]] += amount
        _, low, high = zip(*rows, strict=True)
        return names, cost, optimize.LinearConstraint(sparse.csr_array(matrix), low, high)

    def maximum_by_enumeration(self):
        """The same with no solver, for the tiniest programs: implicit enumeration, depth first."""
        names = self.names()

        def dense(sums):
            rows = [[total(terms, {name}) for name in names] for terms in sums]
            return np.array(rows).reshape(len(sums), len(names))

        # Each row as an upper limit.
        matrix = dense([terms for terms, _, _ in self.rows])
        matrix = np.vstack([matrix, -matrix])
        limits = np.array([*(row[2] for row in self.rows), *(-row[1] for row in self.rows)])
        gains, penalised = dense([self.gains])[0], dense([x[1] for x in self.penalties])
        costs, allowed = (np.array([x[at] for x in self.penalties]) for at in (0, 2))

        stakes = 1 + np.abs(gains) + costs @ np.abs(penalised)  # the highest is branched on first

        def least(sums, low, high):
            return sums.clip(min=0) @ low + sums.clip(max=0) @ high

        def best(low, high, found):
            room = limits + SLACK - least(matrix, low, high)
            paid = costs @ (least(penalised, low, high) - allowed).clip(min=0)
            hope = -least(-gains, low, high) - paid
            if (room < 0).any() or hope - TIE * (abs(hope) + 1) <= found:
                return found
            if not (is_free := low < high).any():
                return max(found, self.value(set(itertools.compress(names, low))))
            never, always = ((x * is_free > room[:, None]).any(axis=0) for x in (matrix, -matrix))
            if (never & always).any():
                return found
            if (never | always).any():
                return best(low | always, high & ~never, found)
            at = np.arange(len(names)) == np.argmax(is_free * stakes)
            options = [(low, high & ~at), (low | at, high)]
            for option in options[:: -1 if gains @ at > 0 else 1]:
                found = best(*option, found)
            return found

        return best(np.zeros(len(names), bool), np.ones(len(names), bool), -math.inf)
