//! Brackets the closure over all periods by closures of one period at a time.
//!
//! Node `(unit, t)` says that the unit is taken by period `t`. Sweeping forward, each period keeps
//! all that the one before it chose and adds the best closure of the rest: the optimum lies inside
//! the result. Sweeping backward, each period takes the best closure within the next one's: the
//! optimum contains the result. Near the best duals little is left between the two.

use super::Rules;
use crate::closure::Pseudoflow;
use crate::stop::{Stop, Stopped};

/// The weight of every node.
pub struct Layers<'a> {
    pub rules: &'a Rules,
    /// `[units, periods]`
    pub weights: &'a [i64],
    /// The units to sweep. None may be [tangled](tangled).
    pub units: &'a [u32],
}

/// One past the last period in which a unit's node is still to be decided.
#[inline]
pub fn end(rules: &Rules, unit: u32) -> u16 {
    let span = rules.span(unit);
    span.latest + u16::from(!span.required)
}

/// The units connected to an arc that joins two periods. The sweeps do not hold for those.
pub fn tangled(rules: &Rules) -> Vec<bool> {
    let crosses = |unit: u32| {
        let own = rules.span(unit);
        own.earliest < rules.never
            && rules.heads(unit).any(|(head, lag)| {
                let other = rules.span(head);
                lag > 0 || other.latest > own.latest || other.latest < own.latest && !other.required
            })
    };
    let mut tangled: Vec<bool> = (0..rules.units()).map(crosses).collect();
    let mut open: Vec<u32> = (0..rules.units()).filter(|&unit| tangled[unit as usize]).collect();
    while let Some(unit) = open.pop() {
        for (other, _) in rules.heads(unit).chain(rules.tails(unit)) {
            if !std::mem::replace(&mut tangled[other as usize], true) {
                open.push(other);
            }
        }
    }
    tangled
}

impl Layers<'_> {
    #[inline]
    pub fn weight(&self, unit: u32, period: u16) -> i64 {
        self.weights[unit as usize * self.rules.never as usize + period as usize]
    }

    /// For each unit, a period before which the optimum does not take it.
    pub fn forward(&self, stop: &Stop) -> Result<Vec<u16>, Stopped> {
        self.sweep(0..self.rules.never, |first, period| first > period, stop)
    }

    /// For each unit, a period by which the optimum takes it, or its [`end`].
    pub fn backward(&self, stop: &Stop) -> Result<Vec<u16>, Stopped> {
        self.sweep((0..self.rules.never).rev(), |first, period| first == period + 1, stop)
    }

    fn sweep(
        &self,
        periods: impl Iterator<Item = u16>,
        is_open: impl Fn(u16, u16) -> bool,
        stop: &Stop,
    ) -> Result<Vec<u16>, Stopped> {
        let rules = self.rules;
        let mut first: Vec<u16> = (0..rules.units()).map(|unit| end(rules, unit)).collect();
        let mut flow = Pseudoflow::new(first.len());
        for period in periods {
            for &unit in self.units {
                if is_open(first[unit as usize], period) && rules.span(unit).earliest <= period {
                    flow.add(unit, self.weight(unit, period));
                }
            }
            flow.solve(&rules.needs, stop)?;
            for &unit in flow.members().iter().filter(|&&unit| flow.contains(unit)) {
                first[unit as usize] = period;
            }
            flow.clear();
        }
        Ok(first)
    }
}
