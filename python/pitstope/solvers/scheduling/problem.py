"""What a scheduling problem and its answer are. Units, destinations and periods count from 0."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pitstope._arrays import Floats, Mask, Numbers
from pitstope.runtime.control import Path, Status, relative_gap


@dataclass(frozen=True)
class Resource:
    """A hard limit on what the units taken in each period add up to.

    Attributes:
        name: how messages call it.
        amount: of either sign; one number, `[units]` or `[units, destinations]`.
        lower, upper: one number, or `[periods]`.
        milled: with a `Cutoff`, the further amount in each simulation that mills the unit,
            `[units]` or `[units, simulations]`. The limit is on the mean over simulations.
        reclaimed: with a `Stockpile`, `[units]`, the amount in the period that reclaims the unit.
    """

    name: str
    amount: ArrayLike = 0.0
    lower: ArrayLike = -math.inf
    upper: ArrayLike = math.inf
    milled: ArrayLike | None = None
    reclaimed: ArrayLike = 0.0


def blend(
    name: str,
    tonnes: ArrayLike,
    grade: ArrayLike,
    lower: ArrayLike = -math.inf,
    upper: ArrayLike = math.inf,
) -> list[Resource]:
    """Limits on each period's mean grade, as resources: `Σ tonnes × (grade − limit)` against 0.

    `tonnes` is `[units]` or `[units, destinations]`, and zero where it does not join the blend.
    `grade` is `[units]`, and each limit is one number or `[periods]`.
    """
    weight, grades = np.asarray(tonnes, float), np.asarray(grade, float)
    grades = grades[:, None] if weight.ndim == 2 else grades
    resources = []
    for word, sign, limits in (
        ("minimum", 1, np.asarray(lower)),
        ("maximum", -1, np.asarray(upper)),
    ):
        for limit in np.unique(limits[~np.isinf(limits)]):
            amount = sign * weight * (grades - limit)
            floor = np.where(limits == limit, 0, -math.inf)
            resources.append(Resource(f"{name} ({word} {limit:g})", amount, lower=floor))
    return resources


@dataclass(frozen=True)
class Target:
    """A soft goal for each period, in each simulation. The mean penalty comes off the objective.

    Attributes:
        name: how results call it.
        amount: one number, `[units]`, `[units, simulations]` or
            `[units, destinations, simulations]`.
        goal: one number, `[periods]` or `[periods, simulations]`.
        under_cost, over_cost: the penalty for each unit of shortfall or surplus, one number or
            `[periods]`. `Problem.discount` does not apply: give them already discounted.
        milled: with a `Cutoff`, the further amount in each simulation that mills the unit. Ore
            is `amount=0, milled=tonnes`, and waste is `amount=tonnes, milled=-tonnes`.
        reclaimed: with a `Stockpile`, `[units, simulations]`, as for a `Resource`.
    """

    name: str
    amount: ArrayLike = 0.0
    goal: ArrayLike = 0.0
    under_cost: ArrayLike = 0.0
    over_cost: ArrayLike = 0.0
    milled: ArrayLike | None = None
    reclaimed: ArrayLike = 0.0


@dataclass(frozen=True)
class SideRows:
    """Any other hard rows, which may span periods: `lower[r] <= Σ amount <= upper[r]`.

    Entry `e` adds `amount[e]` to row `row[e]` when `unit[e]` is taken in `period[e]` and sent to
    `destination[e]`. A period or destination of -1 means any. The five arrays broadcast together,
    and so do `lower` and `upper`, which are one number or `[rows]`.
    """

    name: str
    row: ArrayLike
    unit: ArrayLike
    amount: ArrayLike
    period: ArrayLike = -1
    destination: ArrayLike = -1
    lower: ArrayLike = -math.inf
    upper: ArrayLike = math.inf


@dataclass(frozen=True)
class Cutoff:
    """Each period has a cut-off, and each simulation mills the units whose margin exceeds it.

    The solver chooses the cut-offs, from `lowest` up. A cut-off that is fixed needs none of this:
    work out each simulation's amounts beforehand.

    The problem has one destination, unless both arrays are `[units, periods, routes,
    simulations]`, whose last period holds afterwards. Its destinations are then routes, which are
    the same in all simulations. The cut-off applies on the first of them, and `milled` amounts are
    `[units, routes, simulations]`.

    Attributes:
        margin: `[units, simulations]`; +inf for a unit that is always milled, -inf for never.
        gain: `[units, simulations]`, what milling adds to the unit's value, before discounting.
            The mean over simulations counts.
    """

    margin: ArrayLike
    gain: ArrayLike
    lowest: float = 0.0


@dataclass(frozen=True)
class Stockpile:
    """The last destination puts a unit on one of a few piles, each of which is fully mixed.

    A period may reclaim any share of what a pile held at the end of the one before. A unit must
    earn no more that way than at its best other destination in the period that reclaims it.

    Attributes:
        resource: the name of the one that limits the tonnes on all piles at the end of a period.
        tonnes: `[units]`. Each resource's `reclaimed` amounts are in proportion to them.
        value: `[units]` or `[units, periods]`, from reclaiming, before discounting.
    """

    piles: int
    resource: str
    tonnes: ArrayLike
    value: ArrayLike


@dataclass(frozen=True)
class Span:
    """Costs for the run of periods from the first to the last in which any of some units is taken.

    Attributes:
        units: `[units]`.
        cost: `[periods]`, discounted, for each period of the run.
        closing_cost: `[periods]`, discounted, for the last of them.
        resources: those that only these units use, for the bound, which opens their maxima by the
            share of the run that it pays for. They must follow from the other limits.
        reclaims: whether a period that reclaims from the stockpile is part of the run.
    """

    units: Mask
    cost: Floats
    closing_cost: Floats
    resources: tuple[str, ...]
    reclaims: bool = False


@dataclass(frozen=True)
class Problem:
    """Take each unit in one period, to one destination, or never, for the greatest objective.

    The objective is `Σ discount[period] × value`, less the targets' penalties.

    Attributes:
        value: `[units]`, `[units, destinations]` or `[units, destinations, periods]`, before
            discounting. -inf forbids a choice.
        discount: `[periods]`, the factor for each period.
        tails, heads: precedence, without cycles. `tails[a]` can be taken only if `heads[a]` is,
            in the same period or earlier.
        lags: one number or `[arcs]`: the head comes at least this many periods earlier.
        resources: hard limits by period.
        targets: soft goals by period and simulation.
        rows: other hard rows.
        earliest, latest: one number or `[units]`, the periods between which a unit may be
            taken, both included. It may still be left, unless it is `required`.
        required: one flag or `[units]`, the units that must be taken.
        exclusions: `(group, unit)`, two arrays with an entry for each member of each group. At
            most one unit of a group is taken. For a pillar, let a block's group hold the stopes
            that contain it and the highest pit block that must stay above it: one large group
            gives a tighter bound than its pairs do.
        order: `(first, second)`, two arrays of units. If both are taken, the first is no later.
            The large path's bound ignores this.
        cutoff: a choice of mill feed in each simulation.
        split_destinations: a unit may be shared between destinations, within its one period.
        divisible: one flag or `[units]`, the units that may be spread over periods and
            destinations, or taken in part. One starts only when its heads are complete. This
            needs the exact path.
        stockpile, spans: for the methods' own use, with whole units.
        cells: for their use too: `[units, 3]`, each unit's place on a grid, or -1.
    """

    value: ArrayLike
    discount: ArrayLike
    tails: ArrayLike = ()
    heads: ArrayLike = ()
    lags: ArrayLike = 0
    resources: Sequence[Resource] = ()
    targets: Sequence[Target] = ()
    rows: Sequence[SideRows] = ()
    earliest: ArrayLike = 0
    latest: ArrayLike | None = None
    required: ArrayLike = False
    exclusions: tuple[ArrayLike, ArrayLike] = ((), ())
    order: tuple[ArrayLike, ArrayLike] = ((), ())
    cutoff: Cutoff | None = None
    split_destinations: bool = False
    divisible: ArrayLike = False
    stockpile: Stockpile | None = None
    spans: Sequence[Span] = ()
    cells: Numbers | None = None


@dataclass(frozen=True)
class Parts:
    """The fraction of a unit that is taken in a period and sent to a destination, one a row."""

    unit: Numbers
    period: Numbers
    destination: Numbers
    fraction: Floats


@dataclass(frozen=True)
class Piles:
    """`pile` is each unit's, or -1. `drawn` is the share of each that each period reclaims."""

    pile: Numbers
    drawn: Floats  # [piles, periods]


@dataclass(frozen=True)
class Schedule:
    """When each unit is taken, and where it goes.

    Attributes:
        period: `[units]`, or -1 for a unit that is left. For a unit in parts, the first.
        destination: `[units]`; None stands for all 0. For a unit in parts, the largest. With a
            `Cutoff` it is the number of simulations that mill the unit, counted on from the
            destinations of earlier routes, and only its route is read.
        cutoff: `[periods]`, with a `Cutoff`; None stands for the lowest.
        parts: where units may be split, every part of every unit taken. It then overrides
            `period` and `destination`.
        reclaim: with a `Stockpile`, the period in which the search reclaims each unit whole and on
            its own, or -1. No mine could do that.
        piles: with a `Stockpile`, what a mine can do. It overrides `reclaim`.
    """

    period: Numbers
    destination: Numbers | None = None
    cutoff: Floats | None = None
    parts: Parts | None = None
    reclaim: Numbers | None = None
    piles: Piles | None = None

    def in_parts(self) -> Parts:
        """`parts`, or else one whole part for each unit that is taken."""
        if self.parts is not None:
            return self.parts
        unit = np.flatnonzero(self.period >= 0).astype(np.int32)
        destination = 0 * unit if self.destination is None else self.destination[unit]
        return Parts(unit, self.period[unit], destination, np.ones(len(unit)))


@dataclass(frozen=True)
class Evaluation:
    """What a schedule earns, and which rules it breaks.

    Attributes:
        value: the discounted money.
        penalty: the targets' mean penalty.
        cash: `[periods]`, before discounting.
        usage: `[periods, resources]`.
        amounts: for each target, `[periods, simulations]`.
        violations: a sentence for each kind of rule that is broken.
    """

    value: float
    penalty: float
    cash: Floats
    usage: Floats
    amounts: tuple[Floats, ...]
    violations: tuple[str, ...]

    @property
    def objective(self) -> float:
        """What is maximised."""
        return self.value - self.penalty


@dataclass(frozen=True)
class Result:
    """A feasible schedule, and how far at most it is from the best.

    Attributes:
        value: the discounted money.
        objective: `value` less the targets' penalties.
        bound: a proved upper bound on the objective of any schedule.
        path: the one that was taken.
        moves: how many moves the search evaluated, on all threads.
        search_seconds: how long that took.
    """

    schedule: Schedule
    value: float
    objective: float
    bound: float
    status: Status
    path: Path
    moves: int = 0
    search_seconds: float = 0.0

    @property
    def gap(self) -> float:
        """The distance to the bound, as a share of it."""
        return relative_gap(self.objective, self.bound)
