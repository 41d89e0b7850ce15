"""The blocks among which a wide pit and its pushbacks are sought, as a schedule's units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pitstope import _native
from pitstope._arrays import Labels, Mask, Numbers
from pitstope.deposit.deposit import Deposit
from pitstope.deposit.pushbacks import GivenPushbacks
from pitstope.model import advance, pushbacks, width
from pitstope.model.cropping import possible_pit
from pitstope.model.pit import PitUnits
from pitstope.model.rule import Rules, without
from pitstope.model.slopes import PitGraph, open_pit_graph
from pitstope.plan.ledger import period_count
from pitstope.runtime.control import Control
from pitstope.solvers.closure import graph_of

# Blocks × periods × pushbacks to choose from, up to which HiGHS is given the whole problem.
_EXACT_SIZE, _EXACT_SIZE_GIVEN = 600, 2000
_CLOSING_STEPS = 1200  # for each block
_MOST_SOUGHT = 40  # pushbacks, and two for each period: more would only slow the search


def free_rules(rules: Rules) -> Rules:
    """Those of the free problem, whose bound holds for every plan."""
    return without(rules, *pushbacks.RULES)


def binds(deposit: Deposit) -> bool:
    """Whether a schedule has a width or pushbacks to keep."""
    return width.binds(deposit) or pushbacks.table_of(deposit.settings) is not None


def sparing_checks(deposit: Deposit, control: Control) -> Control:
    """A plan in pushbacks takes longer to value and to check, which comes out of the time limit."""
    return control.sparing_steps(_CLOSING_STEPS * len(deposit.blocks), 0.03)


def with_room(deposit: Deposit, free: Mask, control: Control) -> PitGraph:
    """A pit that is free of the rules, with the room to widen it.

    A best wide pit need not lie within this, so only the whole model gives a bound under the rules.
    """
    return open_pit_graph(deposit, width.with_room(deposit, free), control)


def search_graph(
    deposit: Deposit, rules: Rules, control: Control
) -> tuple[PitGraph, GivenPushbacks | None, bool]:
    """The nodes of a `Region`, the user's pushbacks if there are any, and `is_exact`."""
    table, periods = pushbacks.table_of(deposit.settings), period_count(deposit.settings)
    if table:
        pushbacks.require_upward_arcs(deposit)
    deposit = advance.with_arcs(deposit)
    if table and table.column:
        given, graph = pushbacks.given_pit(deposit, table.column, control)
        return graph, given, is_exact(len(graph.blocks) * periods / _EXACT_SIZE_GIVEN, control)
    count, free = (table and table.count) or 1, np.ones(len(deposit.blocks), bool)
    is_whole = is_exact(len(free) * periods * count / _EXACT_SIZE, control)
    if not is_whole:
        graph = possible_pit(deposit, without(free_rules(rules), advance.RULE), control)
        free = graph.block_mask(np.ones(len(graph.blocks), bool))
    return with_room(deposit, free, control), None, is_whole


def is_exact(size: float, control: Control) -> bool:
    """Whether HiGHS is given a whole problem of this size, where 1 is the most that it suits."""
    return control.path == "exact" or (control.path == "auto" and size <= 1)


@dataclass(frozen=True, eq=False)
class Region:
    """The units of the pit, with all that a design of them needs.

    Attributes:
        is_exact: whether they hold a best plan and HiGHS is to look for it.
    """

    deposit: Deposit
    rules: Rules
    pit: PitUnits
    given: GivenPushbacks | None
    is_exact: bool

    @cached_property
    def count(self) -> int:
        """The most pushbacks. A pit that has only a width counts as one."""
        table = pushbacks.table_of(self.deposit.settings)
        if self.given:
            return len(self.given.names)
        count, periods = (table and table.count) or 1, period_count(self.deposit.settings)
        return count if self.is_exact else min(count, 2 * periods, _MOST_SOUGHT)

    @property
    def has_benches(self) -> bool:
        """Whether the pit is mined in pushbacks."""
        return pushbacks.table_of(self.deposit.settings) is not None

    @cached_property
    def is_block(self) -> Mask:
        """For each unit."""
        return self.pit.blocks >= 0

    @cached_property
    def graph(self) -> _native.Graph:
        """The slopes."""
        return graph_of(len(self.pit), *self.pit.arcs)

    @cached_property
    def footprint(self) -> width.Footprint:
        """The units on the grid."""
        return width.Footprint(self.deposit, self.pit.blocks)

    @cached_property
    def site(self) -> _native.PitSite:
        """For the kernels."""
        own = self.pit.yields
        return self.footprint.site(self.graph, (own.base + own.gain.clip(0)).mean(axis=1))

    @cached_property
    def given_labels(self) -> Labels | None:
        """The user's pushback of each block."""
        return self.given and self.on_units(self.given.place, self.count).astype(np.uint8)

    def on_units(self, of_blocks: Numbers, air: int) -> Numbers:
        """A number for each unit, from one for each block of the model."""
        return np.where(self.is_block, of_blocks[self.pit.blocks], air).astype(np.int32)
