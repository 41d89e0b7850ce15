"""The pit's blocks as the first units of a program, and where each goes once it is mined."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pitstope._arrays import Floats, Indices, Integers, Mask, Numbers
from pitstope.deposit.deposit import Deposit
from pitstope.deposit.yields import Yields, pays_for, yields
from pitstope.model import prices
from pitstope.model.cropping import may_be_exact
from pitstope.model.program import Program
from pitstope.model.rule import Rules, rewarded
from pitstope.model.slopes import PitGraph
from pitstope.plan.ledger import period_count
from pitstope.runtime.control import Control
from pitstope.runtime.memory import require_memory

# Which blocks are milled: those that pay; in each simulation, those above the period's cut-off;
# or any that the schedule chooses among those that pay, or among all.
Routing = Literal["paying", "cutoff", "choice of paying", "choice"]

_BYTES_PER_PERIOD, _BYTES_PER_SIMULATION, _BYTES_PER_UNIT = 120, 200, 2000
_BYTES_PER_VALUE = 50  # for each period and destination, where prices change


@dataclass(frozen=True, eq=False)
class PitUnits:
    """The nodes of a `PitGraph`, with what they yield.

    Attributes:
        blocks: each unit's block; -1 for air and for rock that is already gone.
        yields: `[units, fitted simulations]`, at the highest prices.
        margins, gains: `[units, periods with prices of their own, the mill and each process,
            fitted simulations]`.
        pays: `[units, processes, fitted simulations]`, at the highest prices.
        may_lose: whether a best plan may send a block to a process or a pile at a loss.
        may_withhold: whether a pile may take a block just to keep it from the cut-off rule. Only an
            integer program's bound needs that, as the others let each block have its own cut-off.
        guards: for each block of the stopes, the unit that takes or sterilises it, or -1.
    """

    blocks: Numbers
    arcs: Indices  # [2, arcs]
    yields: Yields
    margins: Floats
    gains: Floats
    pays: Mask
    routing: Routing
    may_lose: bool
    may_withhold: bool
    model_size: int
    guards: Integers | None = None

    def __len__(self) -> int:
        return len(self.blocks)

    def subset(self, closure: Mask) -> "PitUnits":
        """The units of a closure."""
        if closure.all():
            return self
        number = np.append(np.where(closure, np.cumsum(closure) - 1, -1), -1)
        return replace(
            self,
            blocks=self.blocks[closure],
            arcs=number[self.arcs[:, closure[self.arcs[0]]]],
            yields=self.yields.mapped(lambda table: table[closure]),
            margins=self.margins[closure],
            gains=self.gains[closure],
            pays=self.pays[closure],
            guards=None if self.guards is None else number[self.guards],
        )

    def add_to(self, program: Program) -> None:
        """With a choice, destination 0 is waste and 1 the mill."""
        own, program.pit = self.yields, self
        sent, allowed = own.margin[:, None] > 0, np.ones((len(self), 1), bool)
        if self.routing == "cutoff":
            sent = np.zeros((1, 1, 1), bool)
        elif self.routing != "paying":
            least = -np.inf if self.routing == "choice" else 0
            sent = np.array([[[False], [True]]])
            allowed = np.hstack([own.margin < np.inf, own.margin > least])
        gain = self.gains[:, None, :, 0] if sent.any() else np.zeros(1)
        value = (own.base[:, None, None] + sent[:, :, None] * gain).mean(axis=3)
        units = program.add("pit", np.where(allowed[:, :, None], value, -np.inf))
        program.kinds["pit"] = units[self.blocks >= 0]
        program.need(*self.arcs)
        if self.routing == "cutoff":
            program.mill_by_cutoff(units, self.margins[:, :, 0], self.gains[:, :, 0])
        program.count("pit_rock", units, own.rock.mean(axis=1))
        for material in ("ore", "waste", *own.metal):
            always, milled = own.of(material)
            if self.routing == "cutoff":
                program.count(f"pit_{material}", units, always[:, None], milled, 0)
            else:
                program.count(f"pit_{material}", units, always[:, None] + sent * milled[:, None])

    def on_blocks(self, of_units: Numbers) -> Numbers:
        """A number for each block, with 0 for those that are no unit."""
        numbers = np.zeros(self.model_size + 1, np.int32)
        numbers[self.blocks] = of_units[: len(self)]
        return numbers[:-1]

    def margins_in(self, period: Numbers) -> Floats:
        """`[units, the mill and each process, simulations]`, at the prices of these periods."""
        column = period.clip(0, self.margins.shape[1] - 1)
        return np.asarray(self.margins[np.arange(len(self)), column])


def pit_units(
    deposit: Deposit, pit: PitGraph, rules: Rules | None = None, control: Control | None = None
) -> PitUnits:
    """With the narrowest routing that holds a best plan. Without rules, what pays is milled.

    Refuses a schedule that would not fit in memory.
    """
    periods, count = period_count(deposit.settings), len(pit.blocks)
    dated = prices.by_period(deposit) if prices.RULE in (rules or ()) else [deposit]
    processes, simulations = deposit.processes, deposit.fitted_count
    each = _BYTES_PER_SIMULATION * len(dated) + _BYTES_PER_VALUE * periods * (len(dated) > 1)
    each = _BYTES_PER_PERIOD * periods + each * simulations * (1 + len(processes))
    what = f"a schedule of {count:,} blocks over {periods} periods"
    require_memory((each + _BYTES_PER_UNIT) * count, what)
    blocks = np.where(pit.on_nodes(deposit.mined_out("pit") * 1.0) > 0, -1, pit.blocks)

    def of_blocks(table: Floats) -> Floats:
        rows = table.take(blocks, axis=0)
        rows[blocks < 0] = 0
        return rows

    def of_units(priced: Deposit) -> Yields:
        stacked = Yields.stacked([yields(x, "pit").mapped(of_blocks) for x in priced.fitted()])
        stacked.margin[blocks < 0] = -np.inf
        return stacked

    best = of_units(highest := prices.highest(deposit, rules or ()))
    margins, gains = np.zeros((2, count, len(dated), 1 + len(processes), simulations))
    for period, priced in enumerate(dated):
        for route, through in enumerate([priced, *map(priced.through, processes)]):
            own = best if through is highest else of_units(through)
            margins[:, period, route], gains[:, period, route] = own.margin, own.gain
    pays = np.zeros((count, len(processes), simulations), bool)
    for number, name in enumerate(processes):
        each_pays = [pays_for(x, name)[blocks] & (blocks >= 0) for x in deposit.fitted()]
        pays[:, number] = np.column_stack(each_pays)
    losses = rewarded(rules or (), deposit.settings)
    routing: Routing = "choice of paying" if "wasting" in losses else "paying"
    routing = "choice" if "milling" in losses else routing
    routing = "cutoff" if deposit.simulations and rules is not None else routing
    may_lose = bool(losses & {"milling", "last_period"})
    may_withhold = routing == "cutoff" and may_be_exact(count * periods, control or Control())
    arcs, size = np.array(pit.graph.arcs()), pit.model_size
    return PitUnits(blocks, arcs, best, margins, gains, pays, routing, may_lose, may_withhold, size)
