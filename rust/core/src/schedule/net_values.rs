//! What each unit earns in each period at the duals, at its best destination.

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
    units.try_for_each_init(Vec::new, |room, (unit, (net, choice))| {
        let (span, charge, unit) = (rules.spans[unit], duals.charges[unit], unit as u32);
        if charge == f64::INFINITY {
            return Ok(());
        }
        let open = span.earliest as usize..span.latest as usize + 1;
        let alike = by_row.alike_from(unit).clamp(open.start.min(open.end), open.end);
        for period in open.start..alike {
            (net[period], choice[period]) =
                problem.best_choice((unit, period as u16), duals.rows, duals.weight, room);
        }
        if alike < open.end {
            by_row.best_choices(unit, alike..open.end, (net, choice), room);
        }
        open.for_each(|period| net[period] -= charge);
        stop.check()
    })?;
    Ok((net, choice))
}

/// The duals with each row's periods side by side, for pricing a unit in many periods at once.
struct ByRow<'a> {
    problem: &'a Problem,
    money: Vec<f64>,
    hard: Vec<f64>,
    soft: Vec<f64>,
}

impl<'a> ByRow<'a> {
    fn new(problem: &'a Problem, duals: &Duals) -> Self {
        let turned = |rows: &[f64], width: usize| {
            let of_row = |row| (0..problem.periods()).map(move |period| period * width + row);
            (0..width).flat_map(of_row).map(|at| rows[at]).collect()
        };
        Self {
            problem,
            money: problem.discount.iter().map(|factor| duals.weight * factor).collect(),
            hard: turned(duals.rows, problem.resources),
            soft: turned(&duals.rows[problem.lower.len()..], problem.soft_width()),
        }
    }

    /// The period from which a unit's amounts no longer change, and count in their own period only.
    fn alike_from(&self, unit: u32) -> usize {
        let problem = self.problem;
        let has_side_rows = !problem.side.items().is_empty() && !problem.side.of(unit).is_empty();
        if problem.stock.is_some() || has_side_rows {
            return problem.periods();
        }
        let margins = problem.margins.as_ref().map_or(1, |margins| margins.periods);
        problem.value_periods.max(problem.usage_periods).max(margins) - 1
    }

    /// `Problem::best_choice` for each of these periods, which are alike.
    fn best_choices(
        &self,
        unit: u32,
        periods: Range<usize>,
        (net, choice): (&mut [f64], &mut [u16]),
        room: &mut Vec<f64>,
    ) {
        let (problem, period, count) = (self.problem, periods.start as u16, periods.len());
        let (net, choice) = (&mut net[periods.clone()], &mut choice[periods.clone()]);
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
            room.clear();
            room.resize((last - first + 2) as usize * count, 0.0);
            let (total, steps) = room.split_at_mut(count);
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
                for ((best, to), &earned) in net.iter_mut().zip(choice.iter_mut()).zip(&*own) {
                    *to = if earned > *best { destination } else { *to };
                    *best = best.max(earned);
                }
            }
        }
    }
}
