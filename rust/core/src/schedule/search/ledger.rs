//! The sums of every row, and what a move would do to them.

use super::penalty::{Row, larger};
use super::{AnnealingParams, Change};
use crate::schedule::{Problem, Schedule};

/// The rows that a trial has touched.
#[derive(Default)]
struct Touched {
    list: Vec<u32>,
    marked: Vec<bool>,
}

impl Touched {
    #[inline]
    fn mark(&mut self, at: usize) {
        if !std::mem::replace(&mut self.marked[at], true) {
            self.list.push(at as u32);
        }
    }

    #[inline]
    fn drain(&mut self, mut visit: impl FnMut(usize)) {
        for at in self.list.drain(..) {
            self.marked[at as usize] = false;
            visit(at as usize);
        }
    }
}

#[derive(Default)]
pub struct Ledger {
    /// Value less the targets' penalties.
    pub objective: f64,
    /// How many hard rows are broken.
    pub broken: usize,
    rows: Vec<Row>,
    soft_load: Vec<f64>,
    soft_penalty: Vec<f64>,
    width: usize,
    // These hold a trial, and are zero between two trials.
    delta: Vec<f64>,
    soft_delta: Vec<f64>,
    touched_rows: Touched,
    touched_periods: Touched,
}

impl Ledger {
    pub fn new(problem: &Problem, duals: &[f64]) -> Self {
        let row = |at: usize| {
            Row::new(problem.lower[at], problem.upper[at], problem.typical[at], duals[at])
        };
        let touched = |count| Touched { list: Vec::new(), marked: vec![false; count] };
        Self {
            rows: (0..problem.lower.len()).map(row).collect(),
            soft_load: vec![0.0; problem.goal.len()],
            soft_penalty: vec![0.0; problem.periods()],
            width: problem.soft_width(),
            delta: vec![0.0; problem.lower.len()],
            soft_delta: vec![0.0; problem.goal.len()],
            touched_rows: touched(problem.lower.len()),
            touched_periods: touched(problem.periods()),
            ..Self::default()
        }
    }

    /// Sums everything afresh, which also clears the rounding error of many moves.
    pub fn recount(&mut self, problem: &Problem, schedule: &Schedule) {
        self.rows.iter_mut().for_each(|row| row.load = 0.0);
        self.soft_load.fill(0.0);
        self.objective = 0.0;
        for (unit, (&period, &to)) in (0..).zip(schedule.period.iter().zip(&schedule.destination)) {
            if period < problem.rules.never {
                self.objective += problem.worth(unit, period, to);
                problem
                    .for_each_hard(unit, period, to, |row, amount| self.rows[row].load += amount);
                problem.add_soft((unit, period, to), 1.0, self.width, &mut self.soft_load);
            }
        }
        for period in 0..problem.periods() {
            self.soft_penalty[period] = self.soft_trial(problem, period);
            self.objective -= self.soft_penalty[period];
        }
        self.rows.iter_mut().for_each(|row| row.penalty = row.penalty_at(row.load));
        self.broken = self.rows.iter().filter(|row| row.is_broken()).count();
    }

    /// Sets each row's penalty for these parameters, after correcting its dual if `learn`.
    pub fn adapt(&mut self, problem: &Problem, params: &AnnealingParams, learn: bool) {
        let (resources, timed) = (problem.resources, problem.resources * problem.periods());
        if learn {
            self.find_slopes(problem);
            self.rows.iter_mut().for_each(|row| row.learn(params));
        }
        for at in 0..self.rows.len() {
            let period = if at < timed { at / resources } else { 0 };
            let before = (period > 0).then(|| self.rows[at - resources]);
            let weight = if at < timed { params.resource_weights[at % resources] } else { 1.0 };
            self.rows[at].tune(params, params.temperature[period], problem.typical[at], weight);
            // What is in stock is already a running sum.
            if at < timed && problem.stock.as_ref().is_none_or(|x| x.resource != at % resources) {
                self.rows[at].tie(params, before);
            }
        }
        self.find_slopes(problem);
    }

    fn find_slopes(&mut self, problem: &Problem) {
        let timed = problem.resources * problem.periods();
        for at in (0..self.rows.len()).rev() {
            let after = (at + problem.resources < timed).then(|| self.rows[at + problem.resources]);
            self.rows[at].find_slope(after);
        }
    }

    #[inline]
    pub fn dual(&self, row: usize) -> f64 {
        self.rows[row].slope
    }

    /// The objective with each row's distance from its binding limit paid for at its dual. It
    /// compares schedules that do not yet keep the limits.
    pub fn lagrangian_value(&self) -> f64 {
        self.objective - self.rows.iter().map(Row::due).sum::<f64>()
    }

    /// The change in the objective, less the change in the hard rows' penalties.
    #[inline]
    pub fn gain(&mut self, problem: &Problem, changes: &[Change]) -> f64 {
        let mut gain = self.enter(problem, changes);
        self.spread(problem, |row, drift| gain -= row.pull(drift));
        let (rows, delta) = (&self.rows, &mut self.delta);
        self.touched_rows.drain(|row| gain -= rows[row].rise(std::mem::take(&mut delta[row])));
        gain - self.soft_rise(problem)
    }

    /// [`gain`](Self::gain) for units that cross between `period` and the next, each with the
    /// sign of its effect on `period`. The problem must be [simple](Problem::is_simple).
    #[inline(always)]
    pub fn crossing_gain<const N: usize>(
        &self,
        problem: &Problem,
        period: usize,
        units: [(u32, f64); N],
    ) -> f64 {
        let (mut value, resources) = (0.0, problem.resources);
        let timed = resources * problem.periods();
        for (unit, sign) in units {
            value += sign * problem.value[unit as usize];
        }
        let mut gain = value * (problem.discount[period] - problem.discount[period + 1]);
        let (early, late) = self.rows[period * resources..][..2 * resources].split_at(resources);
        for (resource, (early, late)) in early.iter().zip(late).enumerate() {
            let mut delta = 0.0;
            for (unit, sign) in units {
                delta += sign * problem.usage[unit as usize * resources + resource];
            }
            gain -= early.rise(delta) + late.rise(-delta) + early.pull(delta);
            if early.cumulative_weight == 0.0 {
                // The next period starts a run of its own, and all of that drifts.
                let run =
                    self.rows[(period + 1) * resources + resource..timed].iter().step_by(resources);
                gain -= run
                    .take_while(|row| row.cumulative_weight > 0.0)
                    .map(|row| row.pull(-delta))
                    .sum::<f64>();
            }
        }
        gain
    }

    /// What a move gains if every hard row has its dual and no limit.
    #[inline]
    pub fn priced_gain(&mut self, problem: &Problem, changes: &[Change]) -> f64 {
        let mut gain = self.enter(problem, changes);
        let (rows, delta) = (&self.rows, &mut self.delta);
        self.touched_rows.drain(|row| gain -= rows[row].slope * std::mem::take(&mut delta[row]));
        gain - self.soft_rise(problem)
    }

    #[inline]
    pub fn commit(&mut self, problem: &Problem, changes: &[Change]) {
        self.objective += self.enter(problem, changes);
        self.spread(problem, |row, drift| row.drift += drift);
        let (rows, delta, broken) = (&mut self.rows, &mut self.delta, &mut self.broken);
        self.touched_rows.drain(|at| {
            let row = &mut rows[at];
            *broken -= usize::from(row.is_broken());
            row.load += std::mem::take(&mut delta[at]);
            row.penalty = row.penalty_at(row.load);
            *broken += usize::from(row.is_broken());
        });
        while let Some(period) = self.touched_periods.list.pop() {
            let period = period as usize;
            let penalty = self.soft_trial(problem, period);
            self.objective -= penalty - std::mem::replace(&mut self.soft_penalty[period], penalty);
            let deltas = &mut self.soft_delta[period * self.width..][..self.width];
            for (load, delta) in self.soft_load[period * self.width..].iter_mut().zip(deltas) {
                *load += std::mem::take(delta);
            }
            self.touched_periods.marked[period] = false;
        }
    }

    /// Writes a trial, and returns its change in value.
    #[inline]
    fn enter(&mut self, problem: &Problem, changes: &[Change]) -> f64 {
        let mut value = 0.0;
        for change in changes {
            for ((period, to), sign) in [(change.from, -1.0), (change.to, 1.0)] {
                if period == problem.rules.never {
                    continue;
                }
                value += sign * problem.worth(change.unit, period, to);
                problem.for_each_hard(change.unit, period, to, |row, amount| {
                    self.delta[row] += sign * amount;
                    self.touched_rows.mark(row);
                });
                if self.width > 0 {
                    let choice = (change.unit, period, to);
                    problem.add_soft(choice, sign, self.width, &mut self.soft_delta);
                    self.touched_periods.mark(period as usize);
                    let reclaimed = problem.destinations[to as usize].reclaimed;
                    if reclaimed < problem.rules.never {
                        self.touched_periods.mark(reclaimed as usize);
                    }
                }
            }
        }
        value
    }

    /// Calls `visit` with each row whose penalised running sum the trial changes, and the change.
    #[inline]
    fn spread(&mut self, problem: &Problem, mut visit: impl FnMut(&mut Row, f64)) {
        let (resources, timed) = (problem.resources, problem.resources * problem.periods());
        let touched = self.touched_rows.list.iter().map(|&at| at as usize).filter(|&at| at < timed);
        let (first, last) =
            touched.fold((timed, 0), |(first, last), at| (at.min(first), at.max(last)));
        // A trial touches all of a period's resources, so `first` is the first of its period.
        for mut at in first..first + resources {
            let mut sum = 0.0;
            while at < timed && (at <= last || sum != 0.0) {
                let row = &mut self.rows[at];
                sum = if row.cumulative_weight > 0.0 { sum + self.delta[at] } else { 0.0 };
                visit(row, sum);
                at += resources;
            }
        }
    }

    /// What the trial adds to the targets' penalties. This clears its soft rows.
    #[inline]
    fn soft_rise(&mut self, problem: &Problem) -> f64 {
        let mut rise = 0.0;
        while let Some(period) = self.touched_periods.list.pop() {
            let period = period as usize;
            rise += self.soft_trial(problem, period) - self.soft_penalty[period];
            self.soft_delta[period * self.width..][..self.width].fill(0.0);
            self.touched_periods.marked[period] = false;
        }
        rise
    }

    /// A period's target penalties with the trial counted in.
    #[inline]
    fn soft_trial(&self, problem: &Problem, period: usize) -> f64 {
        let rows = period * self.width..(period + 1) * self.width;
        let sums = self.soft_load[rows.clone()].iter().zip(&self.soft_delta[rows.clone()]);
        let costs = problem.under_cost[rows.clone()].iter().zip(&problem.over_cost[rows.clone()]);
        let misses = sums.zip(&problem.goal[rows]).map(|((load, delta), goal)| load + delta - goal);
        misses.zip(costs).map(|(miss, (under, over))| larger(miss * over, -miss * under)).sum()
    }
}
