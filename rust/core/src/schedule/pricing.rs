//! The best schedule when every row has a dual and no limit: one maximum closure.

use rayon::prelude::*;

use super::expanded::Expanded;
use super::net_values::net_values;
use super::sweep::{Layers, end, tangled};
use super::{Problem, Rules};
use crate::closure::{Precedence, Pseudoflow};
use crate::stop::{Stop, Stopped};

/// The duals of one round.
pub struct Duals<'a> {
    /// One for each row.
    pub rows: &'a [f64],
    /// What each unit pays for being taken at all. Infinity bars it, and then all that need it
    /// must be barred too.
    pub charges: &'a [f64],
    /// What money counts for: 1, or 0 when only feasibility is asked.
    pub weight: f64,
}

/// The answer to one round of duals.
pub struct Priced {
    /// No schedule earns more at these duals.
    pub total: f64,
    pub period: Vec<u16>,
    pub destination: Vec<u16>,
    /// The most that each unit could earn before its charge, given when its heads are taken.
    pub alone: Vec<f64>,
}

/// Solves round after round, and keeps what one round can pass to the next.
pub struct Pricer {
    /// The units that a sweep can bracket, and those that it cannot.
    swept: Vec<u32>,
    tangled: Vec<u32>,
    /// Over the nodes that the last bracket left open.
    flow: Pseudoflow,
}

impl Pricer {
    pub fn new(problem: &Problem) -> Self {
        let rules = &problem.rules;
        let is_tangled = tangled(rules);
        let possible = (0..rules.units()).filter(|&unit| rules.span(unit).earliest < rules.never);
        let (tangled, swept) = possible.partition(|&unit| is_tangled[unit as usize]);
        Self { swept, tangled, flow: Pseudoflow::new(Expanded::new(rules).nodes()) }
    }

    pub fn price(
        &mut self,
        problem: &Problem,
        duals: &Duals,
        stop: &Stop,
    ) -> Result<Priced, Stopped> {
        let (rules, periods) = (&problem.rules, problem.periods());
        let (net, choice) = net_values(problem, duals, stop)?;
        // Rounding up keeps the total a bound. The floor keeps the scale finite.
        let scale = 2f64.powi(59) / net.iter().map(|value| value.abs()).sum::<f64>().max(1e-100);
        let whole = |value: f64| (value * scale).ceil() as i64;
        let mut weights = vec![0; net.len()];
        weights.par_chunks_mut(periods).zip(net.par_chunks(periods)).for_each(|(weights, net)| {
            let mut next = 0;
            for (weight, &value) in weights.iter_mut().zip(net).rev() {
                let own = whole(value);
                (*weight, next) = (own - next, own);
            }
        });
        let closed = self.close(rules, &weights, duals.charges, stop);
        let period = closed.inspect_err(|_| self.flow.clear())?;
        let cell = |unit: usize| {
            (period[unit] < rules.never).then(|| unit * periods + period[unit] as usize)
        };
        let total: i64 = (0..period.len()).filter_map(cell).map(|at| whole(net[at])).sum();
        let alone = |unit: u32| {
            let span = rules.span(unit);
            let heads = rules.heads(unit).map(|(head, lag)| period[head as usize] + lag);
            let open = heads.fold(span.earliest, u16::max)..=span.latest;
            let best = open.map(|at| net[unit as usize * periods + at as usize]);
            best.fold(f64::NEG_INFINITY, f64::max) + duals.charges[unit as usize]
        };
        let grouped = |unit| if rules.groups.of(unit).is_empty() { 0.0 } else { alone(unit) };
        Ok(Priced {
            total: total as f64 / scale,
            destination: (0..period.len())
                .map(|unit| cell(unit).map_or(0, |at| choice[at]))
                .collect(),
            alone: (0..rules.units()).into_par_iter().map(grouped).collect(),
            period,
        })
    }

    fn close(
        &mut self,
        rules: &Rules,
        weights: &[i64],
        charges: &[f64],
        stop: &Stop,
    ) -> Result<Vec<u16>, Stopped> {
        let is_allowed = |unit: &u32| charges[*unit as usize] < f64::INFINITY;
        let units: Vec<u32> = self.swept.iter().copied().filter(is_allowed).collect();
        let layers = Layers { rules, weights, units: &units };
        let (soonest, first) = rayon::join(|| layers.forward(stop), || layers.backward(stop));
        let (soonest, mut first) = (soonest?, first?);
        let bracketed = units.iter().map(|&u| (u, soonest[u as usize]..first[u as usize]));
        let tangled = self.tangled.iter().copied().filter(is_allowed);
        let tangled = tangled.map(|unit| (unit, rules.span(unit).earliest..end(rules, unit)));
        let (graph, layers) = (&Expanded::new(rules), &layers);
        self.flow.replace_members(bracketed.chain(tangled).flat_map(|(unit, periods)| {
            periods.map(move |at| (graph.node(unit, at), layers.weight(unit, at)))
        }));
        self.flow.solve(graph, stop)?;
        for &node in self.flow.members().iter().filter(|&&node| self.flow.contains(node)) {
            let (unit, period) = graph.split(node);
            first[unit as usize] = first[unit as usize].min(period);
        }
        for (period, span) in first.iter_mut().zip(&rules.spans) {
            if *period > span.latest {
                *period = rules.never;
            }
        }
        Ok(first)
    }
}
