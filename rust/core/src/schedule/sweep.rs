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
        let (mut first, mut flow) = self.begin();
        for period in 0..self.rules.never {
            flow.replace_members(self.layer(period, |unit| first[unit as usize] > period));
            flow.solve(&self.rules.needs, stop)?;
            let taken = flow.members().iter().filter(|&&unit| flow.contains(unit));
            taken.for_each(|&unit| first[unit as usize] = period);
        }
        Ok(first)
    }

    /// For each unit, a period by which the optimum takes it, or its [`end`].
    ///
    /// A flow is slow where excess is left over. So a layer that gains as a whole is solved in
    /// reverse, for the units to leave. Each then weighs one less, so that no tie is taken.
    pub fn backward(&self, stop: &Stop) -> Result<Vec<u16>, Stopped> {
        let ((mut first, mut flow), mut is_reversed) = (self.begin(), false);
        for period in (0..self.rules.never).rev() {
            let layer = self.layer(period, |unit| first[unit as usize] == period + 1);
            let gains = layer.clone().map(|(_, weight)| weight).sum::<i64>() > 0;
            if std::mem::replace(&mut is_reversed, gains) != gains {
                flow.clear();
            }
            if is_reversed {
                flow.replace_members(layer.rev().map(|(unit, weight)| (unit, 1 - weight)));
                flow.solve(&self.rules.needed_by, stop)?;
            } else {
                flow.replace_members(layer);
                flow.solve(&self.rules.needs, stop)?;
            }
            let taken = flow.members().iter().filter(|&&unit| flow.contains(unit) != is_reversed);
            taken.for_each(|&unit| first[unit as usize] = period);
        }
        Ok(first)
    }

    /// No unit is taken yet. Each layer starts from the flow of the last, which is much like it.
    fn begin(&self) -> (Vec<u16>, Pseudoflow) {
        let units = self.rules.units();
        ((0..units).map(|unit| end(self.rules, unit)).collect(), Pseudoflow::new(units as usize))
    }

    /// The units that are still to be decided in this period, with their weights.
    fn layer(
        &self,
        period: u16,
        is_open: impl Fn(u32) -> bool + Clone,
    ) -> impl DoubleEndedIterator<Item = (u32, i64)> + Clone {
        let has_begun = move |unit| self.rules.span(unit).earliest <= period;
        let open = self.units.iter().filter(move |&&unit| is_open(unit) && has_begun(unit));
        open.map(move |&unit| (unit, self.weight(unit, period)))
    }
}
