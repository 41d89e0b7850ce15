"""How one cycle of the search cools, and how its penalties rise until the limits hold."""

from dataclasses import dataclass, replace

import numpy as np

from pitstope._arrays import Floats, Mask
from pitstope.solvers.scheduling.problem import Schedule
from pitstope.solvers.scheduling.tables import Tables

# Shares of a cycle, from which on:
_TIGHTENING = 0.55  # loads are drawn closer to their limits
_SETTLING = 0.85  # duals are frozen and the limits harden
TABU = 0.96  # moves are chosen by tabu search
_COOLING = 15  # the first temperature over that at which settling starts
# A move through stock shifts a load over many periods, so the rows that it counts in have lower
# penalties: by these factors, until they are tightened and when that ends.
_WITH_STOCK = 0.2, 0.5


@dataclass(frozen=True)
class AnnealingParams:
    """The settings of the kernel for a while. `AnnealingParams` in the Rust core explains each."""

    temperature: Floats
    period_weights: Floats
    resource_weights: Floats
    quadratic_weight: float
    cumulative_weight: float
    linear_weight: float = 0.0
    dual_step: float = 0.0
    packing: float = 3.0
    swaps: float = 0.12
    cones: float = 0.15
    recuts: float = 0.08


@dataclass(frozen=True)
class CoolingSchedule:
    """The sizes that a problem's parameters are measured in.

    Attributes:
        scale: for each period, what a typical unit gains or loses by waiting one more.
        cumulative_weight: in scales, enough to keep a whole pushback from changing its period.
        period_weights: for each period, its extra share of the effort.
        is_stocked: for each resource, whether stocking or reclaiming counts in it.
        temperature_scale: multiplies every temperature.
        dual_step: that of `AnnealingParams`, until the duals are frozen.
    """

    scale: Floats
    cumulative_weight: float
    period_weights: Floats
    is_stocked: Mask
    temperature_scale: float = 1.0
    dual_step: float = 0.02

    def varied(self, random: np.random.Generator) -> "CoolingSchedule":
        """For a repeated cycle, which would otherwise repeat its answer.

        A low cumulative penalty and long dual steps let it find a schedule in which other limits
        bind than in the LP's. Every other cycle or so is only cooler, and refines the incumbent.
        """
        if random.random() < 0.5:
            return replace(self, temperature_scale=2 ** random.uniform(-2.5, 0))
        temperature_scale, slack, haste = 2 ** random.uniform([-2, 0, 0], [3, 4, 4])
        return replace(
            self,
            temperature_scale=temperature_scale,
            cumulative_weight=self.cumulative_weight / slack,
            dual_step=self.dual_step * haste,
        )

    @classmethod
    def of(
        cls, tables: Tables, schedule: Schedule, period_weights: Floats | None = None
    ) -> "CoolingSchedule":
        """Measured on the units that this schedule takes."""
        value, taken = np.abs(tables.value.max(axis=(1, 2))), schedule.period >= 0
        usual = value[np.isfinite(value) & (taken | ~taken.any())]
        rate = np.abs(np.diff(np.log(tables.discount))).mean() if tables.periods > 1 else 0.1
        scale = tables.discount * np.clip(rate, 0.02, 1) * (usual.mean() if usual.any() else 1.0)
        is_stocked = np.zeros(len(tables.resources), bool)
        if stock := tables.stock:
            is_stocked = stock.usage.any(axis=0) | (np.array(tables.resources) == stock.resource)
        in_a_period = len(usual) / max(len(np.unique(schedule.period[taken])), 1)
        cumulative_weight = 10 / max(in_a_period, 100)
        return cls(
            scale,
            cumulative_weight,
            np.zeros(tables.periods) if period_weights is None else period_weights,
            is_stocked,
        )

    def params(self, progress: float, hottest: float) -> AnnealingParams:
        """The params at this share of a cycle whose first temperature is `hottest` scales."""
        heat = self.temperature_scale * hottest / _COOLING ** min(progress / _SETTLING, 1)
        tightening = min(max(progress - _TIGHTENING, 0) / (_SETTLING - _TIGHTENING), 1)
        cumulative_weight = (
            self.cumulative_weight * max(min(0.03 / self.cumulative_weight, 10), 1) ** tightening
        )
        looser = _WITH_STOCK[0] ** (1 - tightening) * _WITH_STOCK[1] ** tightening
        if progress < _SETTLING:
            return AnnealingParams(
                self.scale * heat,
                self.period_weights,
                np.where(self.is_stocked, looser, 1.0),
                cumulative_weight / 4 / heat,
                cumulative_weight / heat,
                dual_step=self.dual_step,
            )
        late = (progress - _SETTLING) / (1 - _SETTLING)
        heat *= 0.3**late
        return AnnealingParams(
            self.scale * heat,
            self.period_weights / 3,
            np.where(self.is_stocked, looser ** (1 - late), 1.0),
            quadratic_weight=(cumulative_weight / 4) ** (1 - late) * 0.5**late / heat,
            cumulative_weight=cumulative_weight * (1 - late) / heat,
            linear_weight=0.003 * 1000**late / heat,
            swaps=0.5,
            recuts=0.0,
        )
