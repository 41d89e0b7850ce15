//! What each unit earns in each period at the duals, at its best destination.

use std::iter::once;
use std::ops::Range;

use rayon::prelude::*;

use super::{Duals, Problem};
use crate::stop::{Stop, Stopped};

/// The best net value and destination, as `[units, periods]`. Both are zero where a unit is not
/// open, and for a barred unit, which the smallest closure then leaves.
pub fn net_values(
    problem: &Problem,
    duals: &Duals,
    stop: &Stop,
) -> Result<(Vec<f64>, Vec<u16>), Stopped> {
    let (rules, periods) = (&problem.rules, problem.periods());
    let cells = rules.units() as usize * periods;
    let (mut net, mut choice) = (vec![0.0; cells], vec![0; cells]);
    let by_row = ByRow::new(problem, duals);
    let units = net.par_chunks_mut(periods).zip(choice.par_chunks_mut(periods)).enumerate();
    units.try_for_each_init(Room::default, |room, (unit, (net, choice))| {
        let (span, charge, unit) = (rules.spans[unit], duals.charges[unit], unit as u32);
        let open = span.earliest as usize..span.latest as usize + 1;
        if charge == f64::INFINITY || open.is_empty() {
            return Ok(());
        }
        if problem.side.items().is_empty() || problem.side.of(unit).is_empty() {
            by_row.best_choices(unit, open.clone(), (net, choice), room);
        } else {
            for period in open.clone() {
                let place = (unit, period as u16);
                (net[period], choice[period]) =
                    problem.best_choice(place, duals.rows, duals.weight, &mut room.sums);
            }
        }
        open.for_each(|period| net[period] -= charge);
        stop.check()
    })?;
    Ok((net, choice))
}

#[derive(Default)]
struct Room {
    sums: Vec<f64>,
    /// For each period of stocking: what the best end of the stay in stock earns, and its
    /// destination.
    stays: Vec<(f64, u16)>,
}

/// The duals with each row's periods side by side, for pricing a unit in many periods at once.
struct ByRow<'a> {
    problem: &'a Problem,
    duals: &'a Duals<'a>,
    money: Vec<f64>,
    hard: Vec<f64>,
    soft: Vec<f64>,
    /// The period from which no amount changes.
    alike_from: usize,
}

impl<'a> ByRow<'a> {
    fn new(problem: &'a Problem, duals: &'a Duals) -> Self {
        let turned = |rows: &[f64], width: usize| {
            let of_row = |row| (0..problem.periods()).map(move |period| period * width + row);
            (0..width).flat_map(of_row).map(|at| rows[at]).collect()
        };
        let margins = problem.margins.as_ref().map_or(1, |margins| margins.periods);
        Self {
            problem,
            duals,
            money: problem.discount.iter().map(|factor| duals.weight * factor).collect(),
            hard: turned(duals.rows, problem.resources),
            soft: turned(&duals.rows[problem.lower.len()..], problem.soft_width()),
            alike_from: problem.value_periods.max(problem.usage_periods).max(margins) - 1,
        }
    }

    /// `Problem::best_choice` in each of these periods, for a unit that is in no side row.
    fn best_choices(
        &self,
        unit: u32,
        periods: Range<usize>,
        (net, choice): (&mut [f64], &mut [u16]),
        room: &mut Room,
    ) {
        room.stays.clear();
        let alike = self.alike_from.clamp(periods.start, periods.end - 1);
        for own in (periods.start..alike).map(|at| at..at + 1).chain(once(alike..periods.end)) {
            self.best_alike(unit, own.clone(), (&mut net[own.clone()], &mut choice[own]), room);
        }
    }

    /// The best period for reclaiming does not depend on that of stocking, but for coming after it.
    fn list_stays(&self, unit: u32, stays: &mut Vec<(f64, u16)>) {
        let (problem, rows) = (self.problem, self.duals.rows);
        let Some(stock) = &problem.stock else { return };
        let left = (0.0, problem.tabled as u16 - 1);
        stays.resize(problem.periods(), left);
        let gain = |later: u16, gain: f64| {
            let soft = &rows[problem.lower.len() + later as usize * problem.soft_width()..];
            let gain = gain - problem.reclaimed_soft_cost(unit, soft);
            stays[later as usize - 1] = (gain, problem.reclaiming(later));
        };
        problem.for_each_reclaim((unit, 0), self.duals.weight, |row| rows[row], gain);
        let (mut best, mut held) = (left, 0.0);
        for (period, stay) in stays.iter_mut().enumerate().rev() {
            best = if stay.0 > best.0 { *stay } else { best };
            held += stock.tonnes[unit as usize] * rows[period * problem.resources + stock.resource];
            *stay = (best.0 - held, best.1);
        }
    }

    /// `best_choices` for periods that have the same amounts.
    fn best_alike(
        &self,
        unit: u32,
        periods: Range<usize>,
        (net, choice): (&mut [f64], &mut [u16]),
        Room { sums, stays }: &mut Room,
    ) {
        let (problem, period, count) = (self.problem, periods.start as u16, periods.len());
        let add = |sums: &mut [f64], duals: &[f64], row: usize, amount: f64| {
            if amount != 0.0 {
                let duals = &duals[row * problem.periods()..][periods.clone()];
                sums.iter_mut().zip(duals).for_each(|(sum, dual)| *sum += amount * dual);
            }
        };
        net.fill(f64::NEG_INFINITY);
        for route in 0..problem.routes() {
            let (first, last) = problem.reach(unit, period, route);
            // For each destination, what it earns in the soft rows over the one before it.
            sums.clear();
            sums.resize((last - first + 2) as usize * count, 0.0);
            let (total, steps) = sums.split_at_mut(count);
            let mut offset = 0;
            for goal in &problem.goals {
                for (row, amount) in (offset..).zip(goal.amount(unit, route)) {
                    add(&mut steps[..count], &self.soft, row, -amount);
                }
                if let Some(margins) = problem.margins.as_ref().filter(|_| last > first) {
                    let terms = (offset..).zip(goal.milled(unit, route));
                    for ((row, amount), &rank) in terms.zip(margins.rank(unit, period, route)) {
                        if rank < last - first {
                            let own = &mut steps[(rank as usize + 1) * count..][..count];
                            add(own, &self.soft, row, -amount);
                        }
                    }
                }
                offset += goal.simulations;
            }
            for (destination, own) in (first..).zip(steps.chunks_exact_mut(count)) {
                for (sum, step) in total.iter_mut().zip(own.iter_mut()) {
                    *sum += *step;
                    *step = *sum;
                }
                let value = problem.undiscounted(unit, period, destination);
                if !value.is_finite() {
                    continue;
                }
                add(own, &self.money, 0, value);
                for (row, amount) in problem.usage(unit, period, destination).iter().enumerate() {
                    add(own, &self.hard, row, -amount);
                }
                let is_stocked = problem.is_stocked(destination);
                if is_stocked && stays.is_empty() {
                    self.list_stays(unit, stays);
                }
                for (at, ((best, to), &earned)) in
                    periods.clone().zip(net.iter_mut().zip(choice.iter_mut()).zip(&*own))
                {
                    let (more, end) = if is_stocked { stays[at] } else { (0.0, destination) };
                    *to = if earned + more > *best { end } else { *to };
                    *best = best.max(earned + more);
                }
            }
        }
    }
}
