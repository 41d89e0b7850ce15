"""Mixed piles in the MILP, by spatial branch and bound on the share that each period draws.

Mixing says that `reclaimed[unit, pile, t] = drawn[pile, t] × held[unit, pile, t − 1]`. Each branch
has limits on `drawn`, within which McCormick's four inequalities stand for that product.
"""

import copy
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pitstope._arrays import Floats, Integers
from pitstope.runtime.control import Control, relative_gap
from pitstope.solvers import highs
from pitstope.solvers.branch_and_bound import Tree
from pitstope.solvers.scheduling.evaluation import TOLERANCE, complete, runs
from pitstope.solvers.scheduling.incumbent import Incumbent
from pitstope.solvers.scheduling.mixing import mixed
from pitstope.solvers.scheduling.problem import Piles, Schedule
from pitstope.solvers.scheduling.stock import drawn_shares, mixed_shares
from pitstope.solvers.scheduling.tables import Tables

_MOST_BRANCHES = 200  # for a search with no limit of its own
_NOISE = 1e-7  # of a unit
_TOKEN = 1e-6  # of a pile


class _DrawBranch(NamedTuple):
    bound: float
    limits: Floats  # [2, piles, periods]
    is_done: bool = False


class PileRows:
    """`piled`, `held` and `reclaimed` are variables, `[units, piles, periods]`."""

    def __init__(
        self, tables: Tables, model: highs.LinearModel, plus: Integers, minus: Integers
    ) -> None:
        """A unit is sent to stock in a period by `plus − minus`."""
        assert tables.stock
        self._tables, self._model, stock = tables, model, tables.stock
        self.units = units = np.flatnonzero((plus >= 0).any(axis=1))
        shape = len(units), min(stock.piles, len(units)), tables.periods
        # Piles are alike, so the n-th unit needs only the first n of them.
        is_allowed = np.arange(shape[1])[:, None] <= np.arange(len(units))[:, None, None]
        self.piled = model.add_variables(shape, upper=is_allowed, integer=True)
        self.held = model.add_variables(shape)
        self.reclaimed = model.add_variables(shape, stock.value[units, None] * tables.discount)
        self._drawn = model.add_variables(shape[1:], upper=np.arange(shape[2]) <= stock.latest)
        self._before = np.pad(self.held[..., :-1], ((0, 0), (0, 0), (1, 0)), constant_values=-1)
        sent = model.add_terms([(plus[units], -1), (minus[units], 1)], 0, 0)
        model.add_entries(sent[:, None], self.piled)
        change = [(self.held, 1), (self._before, -1), (self.piled, -1), (self.reclaimed, 1)]
        model.add_terms([*change], 0, 0)
        self._root = _DrawBranch(math.inf, np.array([model.lower, model.upper])[:, self._drawn])
        self._add_envelope(model, self._root.limits)

    def solve(
        self,
        read: Callable[[Floats], Schedule],
        control: Control,
        start: Schedule | None,
        options: dict[str, Any],
    ) -> tuple[Schedule | None, highs.LinearSolution]:
        """As `Formulation.solve`. `read` gives the schedule of some values, without piles."""
        tables, offset = self._tables, self._model.offset
        incumbent, tree, best = Incumbent(tables), Tree([self._root]), list[Floats]()
        incumbent.offer(start and mixed(tables, complete(tables, start)), TOLERANCE)

        def expand(branch: _DrawBranch) -> list[_DrawBranch] | None:
            if branch.is_done:
                return None
            model = copy.deepcopy(self._model)
            self._add_envelope(model, branch.limits)
            found = highs.solve(model, replace(control, gap=control.gap / 2), **options)
            branch = branch._replace(bound=min(branch.bound, found.bound))
            if found.values is None:
                return [branch._replace(is_done=True)]
            schedule, errors = self._truly_mixed(read(found.values), found.values)
            for option in (schedule, *_prolonged(tables, schedule)):
                if incumbent.offer(option, TOLERANCE):
                    best[:] = [found.values]
            if (
                errors.max(initial=0) < _NOISE
                or relative_gap(incumbent.objective + offset, found.objective) < 1e-10
            ):
                return [branch._replace(is_done=True)]
            return self._split(branch, errors, found.values)

        most = control.iterations or (_MOST_BRANCHES if math.isinf(control.deadline) else None)
        with control.until_stopped():
            for _ in itertools.islice(itertools.count(), most):
                tree.incumbent_value = incumbent.objective + offset
                if not (control.seconds and tree.step(expand)):
                    break
                if incumbent.schedule and not control.is_open(
                    incumbent.objective + offset, tree.bound
                ):
                    break
        objective = tree.incumbent_value = incumbent.objective + offset
        if tree.bound == -math.inf:
            return None, highs.LinearSolution(None, objective, tree.bound, "infeasible")
        status, values = control.last_status(objective, tree.bound), next(iter(best), None)
        return incumbent.schedule, highs.LinearSolution(values, objective, tree.bound, status)

    def _add_envelope(self, model: highs.LinearModel, limits: Floats) -> None:
        """McCormick's rows, for `low <= drawn <= high` and `0 <= held <= 1`."""
        (low, high), out, before = limits, (self.reclaimed, 1), self._before
        model.lower[self._drawn], model.upper[self._drawn] = low, high
        model.add_terms([out, (before, -low)], lower=0)
        model.add_terms([out, (before, -high)], upper=0)
        model.add_terms([out, (before, -high), (self._drawn, -1)], lower=-high)
        model.add_terms([out, (before, -low), (self._drawn, -1)], upper=-low)

    def _truly_mixed(self, schedule: Schedule, values: Floats) -> tuple[Schedule, Floats]:
        """The same tonnes from mixed piles, and how far each pile and period then is from them."""
        assert self._tables.stock
        tonnes, piled = self._tables.stock.tonnes[self.units], values[self.piled].round()
        out = values[self.reclaimed] * (values[self.reclaimed] > _NOISE)
        row, own, period = np.nonzero(piled)
        pile = np.full(self._tables.units, -1, np.int32)
        pile[self.units[row]] = own
        piles = Piles(pile, drawn_shares(*(np.tensordot(tonnes, x, 1) for x in (piled, out))))
        out[row, own] -= mixed_shares(piles, self.units[row], period)
        return replace(schedule, piles=piles), np.abs(out).sum(axis=0)

    def _split(self, branch: _DrawBranch, errors: Floats, values: Floats) -> list[_DrawBranch]:
        """At the first period that is far from mixed, as its error carries on to the later ones."""
        period = int((errors.max(axis=0) > 0.2 * errors.max()).argmax())
        pile = int(errors[:, period].argmax())
        low, high = branch.limits[:, pile, period]
        if high - low < _NOISE:
            return [branch._replace(is_done=True)]
        middle = 0.8 * values[self._drawn[pile, period]] + 0.2 * (low + high) / 2
        parts = [branch._replace(limits=branch.limits.copy()) for _ in range(2)]
        parts[0].limits[1, pile, period] = parts[1].limits[0, pile, period] = middle
        return parts


def _prolonged(tables: Tables, schedule: Schedule) -> Iterator[Schedule]:
    """With a token share of a pile reclaimed later, wherever a later end of a run costs less.

    The MILP takes any pile as enough to end a run, so these are the schedules that it stands for.
    """
    assert tables.stock
    assert schedule.piles
    piles, stock = schedule.piles, tables.stock
    if (pile := piles.pile.max(initial=-1)) < 0:
        return
    units, drawn = np.flatnonzero(piles.pile == pile), piles.drawn.copy()
    drawn[pile] = drawn[pile].clip(max=1 - _TOKEN)
    shares = mixed_shares(Piles(piles.pile, drawn), units, schedule.period[units].astype(np.int64))
    left = np.average(1 - shares.sum(axis=1), weights=stock.tonnes[units])
    is_open = (tables.upper[:, stock.usage.any(axis=0)] > 0).all(axis=1)
    is_open &= np.arange(tables.periods) <= stock.latest
    for span, run in zip(tables.spans, runs(tables, schedule), strict=True):
        last, costs = np.flatnonzero(run).max(initial=0), span.cost.cumsum() + span.closing_cost
        for period in np.flatnonzero(span.reclaims & is_open & (costs < costs[last])):
            if period > last:
                later = drawn.copy()
                later[pile, period] = min(_TOKEN / left, 1)
                yield replace(schedule, piles=Piles(piles.pile, later))
