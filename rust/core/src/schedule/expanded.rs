//! The graph of `(unit, period)` nodes, computed from the units' arcs on demand.

use super::Rules;
use super::rules::Bond;
use crate::closure::Precedence;

/// A node says that its unit is taken by its period. Its first arc is to the next period.
pub struct Expanded<'a> {
    rules: &'a Rules,
    unit_bits: u32,
    /// Whether every unit is open until the last period, so that no arc has to be moved earlier.
    is_level: bool,
}

impl<'a> Expanded<'a> {
    pub fn new(rules: &'a Rules) -> Self {
        let unit_bits = rules.units().next_power_of_two().trailing_zeros();
        let is_level = rules.spans.iter().all(|span| span.latest + 1 == rules.never);
        Self { rules, unit_bits, is_level }
    }

    #[inline]
    pub fn node(&self, unit: u32, period: u16) -> u32 {
        u32::from(period) << self.unit_bits | unit
    }

    #[inline]
    pub fn split(&self, node: u32) -> (u32, u16) {
        (node & ((1 << self.unit_bits) - 1), (node >> self.unit_bits) as u16)
    }

    #[inline]
    fn by(&self, unit: u32, period: u16) -> u32 {
        self.node(unit, period.min(self.rules.span(unit).latest))
    }

    /// `Precedence::find` among the arcs with a lag, which come after `passed` others.
    #[inline]
    fn find_lagged(
        &self,
        (unit, period): (u32, u16),
        (passed, from): (u32, u32),
        mut hit: impl FnMut(u32) -> bool,
    ) -> Option<(u32, u32)> {
        if self.rules.links.items().is_empty() {
            return None;
        }
        let links =
            (passed..).zip(self.rules.links.of(unit)).skip(from.saturating_sub(passed) as usize);
        // Lagged arcs come before the pairs in order, which are no part of the bound.
        links
            .take_while(|(_, link)| matches!(link.bond, Bond::Needs(_) | Bond::NeededBy(_)))
            .filter_map(|(at, link)| match link.bond {
                Bond::Needs(lag) => Some((at, self.by(link.other, period - lag))),
                _ => None,
            })
            .find(|&(_, head)| hit(head))
    }
}

impl Precedence for Expanded<'_> {
    fn nodes(&self) -> usize {
        (self.rules.never as usize) << self.unit_bits
    }

    #[inline]
    fn find(&self, node: u32, from: u32, mut hit: impl FnMut(u32) -> bool) -> Option<(u32, u32)> {
        let (unit, period) = self.split(node);
        if from == 0 && period < self.rules.span(unit).latest && hit(self.node(unit, period + 1)) {
            return Some((0, self.node(unit, period + 1)));
        }
        let needs = self.rules.needs.of(unit);
        for (at, &head) in needs.iter().enumerate().skip(from.saturating_sub(1) as usize) {
            if hit(self.by(head, period)) {
                return Some((at as u32 + 1, self.by(head, period)));
            }
        }
        self.find_lagged((unit, period), (needs.len() as u32 + 1, from), hit)
    }

    #[inline]
    fn find_tagged(&self, node: u32, from: u32, tags: &[u8], tag: u8) -> Option<(u32, u32)> {
        let hit = |head: u32| tags[head as usize] == tag;
        if !self.is_level {
            return self.find(node, from, hit);
        }
        let ((unit, period), next) = (self.split(node), node + (1 << self.unit_bits));
        if from == 0 && period + 1 < self.rules.never && hit(next) {
            return Some((0, next));
        }
        let (needs, layer) = (&self.rules.needs, node - unit);
        let count = needs.of(unit).len() as u32;
        let first = from.saturating_sub(1).min(count);
        match needs.find_tagged(unit, first, &tags[layer as usize..], tag) {
            Some((at, head)) => Some((at + 1, layer + head)),
            None => self.find_lagged((unit, period), (count + 1, from), hit),
        }
    }
}
