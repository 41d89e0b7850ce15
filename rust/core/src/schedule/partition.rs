//! The classes of Bienstock and Zuckerberg's decomposition, and the master problem over them.
//!
//! A unit's choices stand in a row of slots, by period and then by destination. The variable of a
//! slot is the share of the unit taken in it or before it, and all variables of a class are equal.
//! Each unit stores only the slots at which its class changes, so nothing grows with the periods.

use std::collections::HashMap;

use rayon::prelude::*;

use super::Problem;
use crate::lists::Lists;

/// The sums of one batch of classes, which should fit in a core's cache.
const BATCH_SUMS: usize = 1 << 16;

/// A run of slots that starts at this choice and lasts until the next run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Run {
    period: u16,
    destination: u16,
    class: u32,
}

#[derive(Clone)]
pub struct Partition {
    runs: Lists<Run>,
    /// Whether each class is fixed at 1, because it completes required units.
    sure: Vec<bool>,
}

/// The linear program in which each class is one variable.
#[derive(Default)]
pub struct Master {
    pub cost: Vec<f64>,
    pub sure: Vec<bool>,
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
    pub amounts: Vec<f64>,
    /// The variable of each tail is at most that of its head.
    pub tails: Vec<u32>,
    pub heads: Vec<u32>,
    /// For each unit, the class that says how much of it is taken at all, or -1.
    pub last: Vec<i32>,
}

impl Partition {
    /// A class for each shell and period, with each unit at its best destination for `duals`.
    pub fn from_shells(problem: &Problem, shell: &[u32], duals: &[f64]) -> Self {
        let (rules, width) = (&problem.rules, problem.periods() as u32 + 1);
        let count = shell.iter().max().map_or(0, |&last| last + 1);
        let sure = count * width;
        let (mut runs, mut own, mut costs) = (Lists::default(), Vec::<Run>::new(), Vec::new());
        for unit in 0..rules.units() {
            let (span, base) = (rules.span(unit), (count - 1 - shell[unit as usize]) * width);
            let mut add = |period, destination, class| {
                own.pop_if(|run| (run.period, run.destination) == (period, destination));
                own.push(Run { period, destination, class });
            };
            for period in span.earliest..=span.latest {
                let mut allowed = problem.allowed(unit, period);
                if period == span.earliest {
                    add(period, allowed.next().unwrap_or(0), base + u32::from(period));
                }
                let (_, best) = problem.best_choice((unit, period), duals, 1.0, &mut costs);
                add(period, best, base + u32::from(period) + 1);
                if period == span.latest && span.required {
                    add(period, allowed.next_back().unwrap_or(best), sure);
                }
            }
            runs.push(own.drain(..));
        }
        Self::compact(&runs, sure as usize + 1, |class| class == sure)
    }

    pub fn classes(&self) -> usize {
        self.sure.len()
    }

    /// Splits each class into what this schedule has taken and what it has not.
    pub fn refine(&mut self, never: u16, period: &[u16], destination: &[u16]) {
        let (mut runs, mut own) = (Lists::default(), Vec::new());
        for unit in 0..self.runs.owners() {
            let (period, destination) = (period[unit as usize], destination[unit as usize]);
            let old = self.runs.of(unit);
            let at =
                old.partition_point(|run| (run.period, run.destination) < (period, destination));
            own.extend(old[..at].iter().map(|run| Run { class: 2 * run.class, ..*run }));
            let starts = old
                .get(at)
                .is_some_and(|run| (run.period, run.destination) == (period, destination));
            if at > 0 && !starts && period != never {
                own.push(Run { period, destination, class: 2 * old[at - 1].class + 1 });
            }
            own.extend(old[at..].iter().map(|run| Run { class: 2 * run.class + 1, ..*run }));
            runs.push(own.drain(..));
        }
        *self = Self::compact(&runs, 2 * self.classes(), |class| self.sure[class as usize / 2]);
    }

    /// Merges the classes that have the same `level`, which must rise along every arc.
    pub fn coarsen(&mut self, level: &[u32]) {
        let sure = level.iter().max().map_or(0, |&top| top + 1);
        let merged =
            |class: u32| if self.sure[class as usize] { sure } else { level[class as usize] };
        let (mut runs, mut own) = (Lists::default(), Vec::new());
        for unit in 0..self.runs.owners() {
            own.extend(
                self.runs.of(unit).iter().map(|run| Run { class: merged(run.class), ..*run }),
            );
            own.dedup_by_key(|run| run.class);
            runs.push(own.drain(..));
        }
        *self = Self::compact(&runs, sure as usize + 1, |class| class == sure);
    }

    /// Each `(unit, period, destination, fraction)` at these values of the classes.
    pub fn parts<'a>(
        &'a self,
        values: &'a [f64],
    ) -> impl Iterator<Item = (u32, u16, u16, f64)> + 'a {
        (0..self.runs.owners()).flat_map(move |unit| {
            let mut before = 0.0;
            self.runs.of(unit).iter().filter_map(move |run| {
                let value = values[run.class as usize];
                let fraction = value - std::mem::replace(&mut before, value);
                (fraction > 1e-9).then_some((unit, run.period, run.destination, fraction))
            })
        })
    }

    pub fn master(&self, problem: &Problem) -> Master {
        let ((tails, heads), columns) =
            rayon::join(|| self.arcs(problem), || self.columns(problem));
        let last = |unit| self.runs.of(unit).last().map_or(-1, |run| run.class as i32);
        let last = (0..self.runs.owners()).map(last).collect();
        let mut master =
            Master { sure: self.sure.clone(), tails, heads, last, ..Master::default() };
        for (class, (cost, entries)) in (0..).zip(columns) {
            master.cost.push(cost);
            master.rows.extend(entries.iter().map(|entry| entry.0));
            master.amounts.extend(entries.iter().map(|entry| entry.1));
            master.columns.resize(master.rows.len(), class);
        }
        master
    }

    /// Renumbers the classes that are in use, in the same order.
    fn compact(runs: &Lists<Run>, classes: usize, is_sure: impl Fn(u32) -> bool) -> Self {
        let mut number = vec![u32::MAX; classes];
        runs.items().iter().for_each(|run| number[run.class as usize] = 0);
        let mut sure = Vec::new();
        for (class, number) in (0..).zip(&mut number).filter(|(_, number)| **number == 0) {
            *number = sure.len() as u32;
            sure.push(is_sure(class));
        }
        let mut compact = Lists::default();
        for unit in 0..runs.owners() {
            compact.push(
                runs.of(unit).iter().map(|run| Run { class: number[run.class as usize], ..*run }),
            );
        }
        Self { runs: compact, sure }
    }

    /// A run's variable takes the unit at its own first slot, instead of at the next run's.
    ///
    /// Classes are summed in batches, so that a unit's amounts are fetched once for several runs.
    fn columns(&self, problem: &Problem) -> Vec<(f64, Vec<(u32, f64)>)> {
        let (hard, width, rows) = (problem.lower.len(), problem.soft_width(), problem.rows());
        let each_thread = self.classes().div_ceil(2 * rayon::current_num_threads());
        let batch = (BATCH_SUMS / (rows + 1)).min(each_thread).max(1);
        let by_batch = Lists::from_pairs(self.classes().div_ceil(batch), || {
            (0..self.runs.owners()).flat_map(|unit| {
                let runs = (0u32..).zip(self.runs.of(unit));
                runs.map(move |(at, run)| (run.class / batch as u32, (unit, at)))
            })
        });
        let columns = |number: u32| {
            let first = number as usize * batch;
            let mut costs = vec![0.0; batch.min(self.classes() - first)];
            let mut sums = vec![vec![0.0; rows]; costs.len()];
            for &(unit, at) in by_batch.of(number) {
                let runs = &self.runs.of(unit)[at as usize..];
                let place = runs[0].class as usize - first;
                let sums = &mut sums[place];
                for (&Run { period, destination, .. }, sign) in runs.iter().zip([1.0, -1.0]) {
                    costs[place] += sign * problem.worth(unit, period, destination);
                    problem
                        .for_each_hard(unit, period, destination, |row, x| sums[row] += sign * x);
                    problem.add_soft((unit, period, destination), sign, width, &mut sums[hard..]);
                }
            }
            let entries = |sums| (0..).zip(sums).filter(|&(_, sum)| sum != 0.0).collect();
            costs.into_iter().zip(sums.into_iter().map(entries))
        };
        (0..by_batch.owners()).into_par_iter().flat_map_iter(columns).collect()
    }

    /// For each unit a number, which is the same for those with the same classes in each period.
    fn patterns(&self) -> (Vec<u32>, usize) {
        let (mut numbers, mut own) = (HashMap::<Vec<u64>, u32>::new(), Vec::new());
        let mut patterns = Vec::with_capacity(self.runs.owners() as usize);
        for unit in 0..self.runs.owners() {
            let runs = self.runs.of(unit);
            if unit > 0 && runs == self.runs.of(unit - 1) {
                patterns.push(patterns[unit as usize - 1]);
                continue;
            }
            own.clear();
            own.extend(runs.iter().map(|run| u64::from(run.period) << 32 | u64::from(run.class)));
            let next = numbers.len() as u32;
            patterns.push(numbers.get(&own).copied().unwrap_or_else(|| {
                numbers.insert(own.clone(), next);
                next
            }));
        }
        (patterns, numbers.len())
    }

    /// The arcs between classes, less those that two others imply.
    fn arcs(&self, problem: &Problem) -> (Vec<u32>, Vec<u32>) {
        let words = self.classes().div_ceil(64);
        let mut bits = vec![0u64; self.classes() * words];
        let mut join = |tail: u32, head: u32| {
            bits[tail as usize * words + head as usize / 64] |= 1 << (head % 64)
        };
        // An arc between two patterns joins the same classes, whichever units have them.
        let (patterns, count) = self.patterns();
        let mut last_joined = vec![(u32::MAX, 0); count];
        for (unit, &pattern) in (0..).zip(&patterns) {
            let own = self.runs.of(unit);
            own.windows(2).for_each(|pair| join(pair[0].class, pair[1].class));
            for (head, lag) in problem.rules.heads(unit) {
                let last = &mut last_joined[patterns[head as usize] as usize];
                if std::mem::replace(last, (pattern, lag)) == (pattern, lag) {
                    continue;
                }
                let (other, mut at) = (self.runs.of(head), 0);
                for run in own {
                    while other.get(at + 1).is_some_and(|next| next.period + lag <= run.period) {
                        at += 1;
                    }
                    join(run.class, other[at].class);
                }
            }
        }
        // Nearly all arcs run to a higher number. Each row of bits becomes what those reach.
        let (mut tails, mut heads) = (Vec::new(), Vec::new());
        for tail in (0..self.classes()).rev() {
            let has = |row: &[u64], head: usize| row[head / 64] >> (head % 64) & 1 == 1;
            let mut reach = vec![0u64; words];
            for head in 0..self.classes() {
                if head == tail || !has(&bits[tail * words..], head) || has(&reach, head) {
                    continue;
                }
                tails.push(tail as u32);
                heads.push(head as u32);
                if head > tail {
                    reach[head / 64] |= 1 << (head % 64);
                    reach
                        .iter_mut()
                        .zip(&bits[head * words..])
                        .for_each(|(own, more)| *own |= more);
                }
            }
            bits[tail * words..][..words].copy_from_slice(&reach);
        }
        (tails, heads)
    }
}
