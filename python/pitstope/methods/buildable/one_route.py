"""The pit's units as the search for a design values them: at one price, and with the mill alone."""

from dataclasses import replace

import numpy as np

from pitstope.methods.buildable.region import Region
from pitstope.model import capacities
from pitstope.model.fixed_costs import time_cost
from pitstope.model.pit import PitUnits
from pitstope.plan.ledger import discount_factors, period_count


def with_one_route(region: Region) -> PitUnits:
    """The schedule of a design is then searched block by block, under every rule.

    Prices are averaged by their discount factors. A block that is not milled earns what a process
    would pay, by the share of all such blocks that it has room for. Fixed costs fall on each tonne
    of the mill's capacity, or else of the pit's.
    """
    pit, settings = region.pit, region.deposit.settings
    own, periods = pit.yields, period_count(settings)
    per_period = time_cost(settings, "pit")
    if pit.gains.shape[1:3] == (1, 1) and not per_period:
        return pit
    discount = discount_factors(settings.economics.discount_rate, periods)
    weights = np.bincount(np.arange(periods).clip(max=pit.gains.shape[1] - 1), discount)
    gains, other = np.tensordot(pit.gains, weights / weights.sum(), (1, 0)), np.zeros_like(own.gain)
    for number, given in enumerate(settings.economics.processes.values(), 1):
        better = own.feed[gains[:, number] > gains[:, 0].clip(0)].sum() / own.feed.shape[1]
        room = capacities.bounds(settings, given.capacity)[1].sum()
        other = np.maximum(other, gains[:, number] * (room / better if room < better else 1))
    base, gain = own.base + other, gains[:, 0] - other
    mill, rock = (np.median(capacities.bounds_of(settings, x)[1]) for x in ("mill", "pit"))
    if 0 < mill < np.inf and np.isfinite(own.margin).any():
        gain = gain - per_period * own.feed / mill
    elif rock > 0:
        base = base - per_period * own.rock / rock
    margin = np.divide(
        gain, own.rock, out=own.margin.copy(), where=np.isfinite(own.margin) & (own.rock > 0)
    )
    return replace(
        pit,
        yields=replace(own, base=base, gain=gain, margin=margin),
        margins=margin[:, None, None],
        gains=gain[:, None, None],
        pays=pit.pays[:, :0],
    )
