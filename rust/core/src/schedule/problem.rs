//! What each choice of period and destination earns and uses.
//!
//! Rows are numbered in one run: the resources, period by period; the side rows; and then the
//! soft rows, one for each target and simulation, period by period. The first two kinds are hard.

use super::stock::row;
use super::{Margins, Rules, Stock};
use crate::lists::Lists;

/// An entry of a side row. A period or destination of `u16::MAX` means any.
#[derive(Clone, Copy, Debug, Default)]
pub struct SideEntry {
    pub row: u32,
    pub period: u16,
    pub destination: u16,
    pub amount: f64,
}

impl SideEntry {
    #[inline]
    pub fn counts(&self, period: u16, destination: u16) -> bool {
        [u16::MAX, period].contains(&self.period)
            && [u16::MAX, destination].contains(&self.destination)
    }
}

/// The amounts of one target.
pub struct Goal {
    pub simulations: usize,
    /// 1, or the problem's.
    pub routes: usize,
    /// `[units, routes, simulations]`, or empty for none.
    pub amount: Vec<f64>,
    /// Those to which the cut-off applies.
    pub milled_routes: usize,
    /// `[units, milled_routes, simulations]`, added where a unit is milled; or empty.
    pub milled: Vec<f64>,
}

impl Goal {
    #[inline]
    pub fn amount(&self, unit: u32, route: u16) -> &[f64] {
        let at = unit as usize * self.routes + (route as usize).min(self.routes - 1);
        row(&self.amount, at, self.simulations)
    }

    #[inline]
    pub fn milled(&self, unit: u32, route: u16) -> &[f64] {
        row(&self.milled, unit as usize * self.milled_routes + route as usize, self.simulations)
    }
}

/// What a destination stands for.
#[derive(Clone, Copy)]
pub struct Destination {
    /// Its place in the tables. Those that reclaim a unit share the stock's.
    pub tabled: u16,
    pub route: u16,
    /// The number of simulations that the cut-off mills.
    pub milled: u16,
    /// The period in which the unit leaves the stock, or never.
    pub reclaimed: u16,
}

impl Destination {
    /// The tabled ones, and with a stock, one more for each period.
    pub fn list(tabled: u16, margins: Option<&Margins>, has_stock: bool, never: u16) -> Vec<Self> {
        let first = |route| margins.map_or(route, |margins| margins.first(route));
        let (mut list, mut route) = (Vec::new(), 0);
        for at in 0..tabled {
            route += u16::from(first(route + 1) == at);
            list.push(Self { tabled: at, route, milled: at - first(route), reclaimed: never });
        }
        let stocked = list[list.len() - 1];
        let periods = if has_stock { 0..never } else { 0..0 };
        list.extend(periods.map(|reclaimed| Self { reclaimed, ..stocked }));
        list
    }
}

pub struct Problem {
    pub rules: Rules,
    pub destinations: Vec<Destination>,
    /// How many of those the tables have.
    pub tabled: usize,
    pub resources: usize,
    pub discount: Vec<f64>,
    /// `[units, tabled, value_periods]`. Negative infinity forbids a choice, but each
    /// period that is open to a unit has one that is allowed.
    pub value: Vec<f64>,
    /// 1, or the number of periods.
    pub value_periods: usize,
    /// `[units, usage_periods, tabled, resources]`
    pub usage: Vec<f64>,
    /// The periods that have amounts of their own. The last holds afterwards.
    pub usage_periods: usize,
    pub side: Lists<SideEntry>,
    /// For each hard row: its limits, and the usual size of one unit in it.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub typical: Vec<f64>,
    pub goals: Vec<Goal>,
    /// For each soft row: its goal, and the costs of missing it.
    pub goal: Vec<f64>,
    pub under_cost: Vec<f64>,
    pub over_cost: Vec<f64>,
    pub margins: Option<Margins>,
    pub stock: Option<Stock>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Schedule {
    pub period: Vec<u16>,
    pub destination: Vec<u16>,
    /// One for each period, under a cut-off rule.
    pub cutoff: Vec<f64>,
}

impl Problem {
    #[inline]
    pub fn periods(&self) -> usize {
        self.discount.len()
    }

    /// The number of soft rows in each period.
    #[inline]
    pub fn soft_width(&self) -> usize {
        self.goals.iter().map(|goal| goal.simulations).sum()
    }

    /// Whether a unit has one value and one amount of each resource, and counts nowhere else.
    pub fn is_simple(&self) -> bool {
        self.destinations.len() * self.value_periods == 1
            && self.goals.is_empty()
            && self.side.items().is_empty()
    }

    pub fn rows(&self) -> usize {
        self.lower.len() + self.goal.len()
    }

    /// The number of ways in which the plan may send a unit, whatever the cut-off then does.
    #[inline]
    pub fn routes(&self) -> u16 {
        self.destinations[self.tabled - 1].route + 1
    }

    /// The destination of a route under a cut-off. The stock's leaves the unit there.
    #[inline]
    pub fn destination(&self, unit: u32, period: u16, route: u16, cutoff: f64) -> u16 {
        let margins = self.margins.as_ref();
        margins.map_or(route, |margins| margins.destination(unit, period, route, cutoff))
    }

    /// The first destination of a route, and the last that the lowest cut-off allows.
    #[inline]
    pub fn reach(&self, unit: u32, period: u16, route: u16) -> (u16, u16) {
        self.margins.as_ref().map_or((route, route), |margins| {
            (margins.first(route), margins.destination(unit, period, route, margins.lowest))
        })
    }

    #[inline]
    pub fn is_stocked(&self, destination: u16) -> bool {
        self.stock.is_some() && destination as usize + 1 >= self.tabled
    }

    /// The destination that stocks a unit and reclaims it in this period.
    #[inline]
    pub fn reclaiming(&self, period: u16) -> u16 {
        self.tabled as u16 + period
    }

    /// The value of a destination of the tables.
    #[inline(always)]
    pub fn undiscounted(&self, unit: u32, period: u16, tabled: u16) -> f64 {
        let at = unit as usize * self.tabled + tabled as usize;
        self.value[at * self.value_periods + (period as usize).min(self.value_periods - 1)]
    }

    /// The discounted value of a choice.
    #[inline(always)]
    pub fn worth(&self, unit: u32, period: u16, destination: u16) -> f64 {
        let Destination { tabled, reclaimed, .. } = self.destinations[destination as usize];
        let own = self.undiscounted(unit, period, tabled) * self.discount[period as usize];
        match &self.stock {
            Some(stock) if tabled != destination => {
                if reclaimed <= period || reclaimed > stock.latest {
                    return f64::NEG_INFINITY;
                }
                own + stock.value(unit, reclaimed) * self.discount[reclaimed as usize]
            }
            _ => own,
        }
    }

    /// What a choice uses in its own period.
    #[inline]
    pub fn usage(&self, unit: u32, period: u16, destination: u16) -> &[f64] {
        let column = (period as usize).min(self.usage_periods - 1);
        let at = (unit as usize * self.usage_periods + column) * self.tabled;
        let at = at + (destination as usize).min(self.tabled - 1);
        &self.usage[at * self.resources..][..self.resources]
    }

    /// The destinations that `unit` may go to in `period`.
    pub fn allowed(&self, unit: u32, period: u16) -> impl DoubleEndedIterator<Item = u16> {
        let all = 0..self.destinations.len() as u16;
        all.filter(move |&to| self.worth(unit, period, to).is_finite())
    }

    /// Calls `add` with each hard row in which a choice counts, and the amount.
    #[inline(always)]
    pub fn for_each_hard(&self, unit: u32, period: u16, to: u16, mut add: impl FnMut(usize, f64)) {
        for (resource, &amount) in self.usage(unit, period, to).iter().enumerate() {
            add(period as usize * self.resources + resource, amount);
        }
        let Destination { tabled, reclaimed, .. } = self.destinations[to as usize];
        if let Some(stock) = self.stock.as_ref().filter(|_| self.is_stocked(to)) {
            for held in period..reclaimed {
                add(held as usize * self.resources + stock.resource, stock.tonnes[unit as usize]);
            }
            if tabled != to {
                let rows = reclaimed as usize * self.resources..;
                rows.zip(stock.usage(unit, self.resources)).for_each(|(row, &x)| add(row, x));
            }
        }
        if !self.side.items().is_empty() {
            for entry in self.side.of(unit).iter().filter(|entry| entry.counts(period, tabled)) {
                add(entry.row as usize, entry.amount);
            }
        }
    }

    /// Adds `sign` times a choice's amounts to the soft rows, which have this `width`.
    #[inline]
    pub fn add_soft(
        &self,
        (unit, period, to): (u32, u16, u16),
        sign: f64,
        width: usize,
        sums: &mut [f64],
    ) {
        let Destination { tabled, route, milled, reclaimed } = self.destinations[to as usize];
        let add = |sums: &mut [f64], amounts: &[f64]| {
            sums.iter_mut().zip(amounts).for_each(|(sum, amount)| *sum += sign * amount)
        };
        let mut offset = 0;
        for (at, goal) in self.goals.iter().enumerate() {
            let own = &mut sums[period as usize * width + offset..];
            add(own, goal.amount(unit, route));
            if let Some(margins) = self.margins.as_ref().filter(|_| milled > 0) {
                let terms = own.iter_mut().zip(goal.milled(unit, route));
                for ((sum, amount), &rank) in terms.zip(margins.rank(unit, period, route)) {
                    *sum += if rank < milled { sign * amount } else { 0.0 };
                }
            }
            if let Some(stock) = self.stock.as_ref().filter(|_| tabled != to) {
                let later = &mut sums[reclaimed as usize * width + offset..];
                add(later, stock.amount(unit, at, goal.simulations));
            }
            offset += goal.simulations;
        }
    }
}
