//! What each destination of a unit earns at the rows' duals.

use super::Problem;

#[inline]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Problem {
    /// The best destination in `period` and its worth, times `weight`, at the rows' duals.
    /// Each unit may choose its own cut-off. `costs` is room to work in.
    pub fn best_choice(
        &self,
        place: (u32, u16),
        duals: &[f64],
        weight: f64,
        costs: &mut Vec<f64>,
    ) -> (f64, u16) {
        let mut best = (f64::NEG_INFINITY, 0);
        self.for_each_choice(place, duals, weight, costs, |destination, net| {
            if net > best.0 {
                best = (net, destination);
            }
        });
        best
    }

    /// Calls `visit` with each destination that is allowed, and what it earns.
    #[inline]
    pub fn for_each_choice(
        &self,
        (unit, period): (u32, u16),
        duals: &[f64],
        weight: f64,
        costs: &mut Vec<f64>,
        mut visit: impl FnMut(u16, f64),
    ) {
        let soft = |at: u16| &duals[self.lower.len() + at as usize * self.soft_width()..];
        for route in 0..self.routes() {
            let first = self.soft_steps((unit, period, route), soft(period), costs);
            let mut soft_cost = 0.0;
            for (destination, step) in (first..).zip(costs.iter()) {
                soft_cost += step;
                let worth = self.worth(unit, period, destination);
                if !worth.is_finite() {
                    continue;
                }
                let mut net = weight * worth - soft_cost;
                self.for_each_hard(unit, period, destination, |row, amount| {
                    net -= duals[row] * amount
                });
                visit(destination, net);
                if self.is_stocked(destination) {
                    let gain = |later, gain| {
                        let cost = self.reclaimed_soft_cost(unit, soft(later));
                        visit(self.reclaiming(later), net + gain - cost)
                    };
                    self.for_each_reclaim((unit, period), weight, |row| duals[row], gain);
                }
            }
        }
    }

    /// Calls `visit` with each period in which a stocked unit may be reclaimed, and with what that
    /// gains at the hard rows' duals over leaving it in stock.
    #[inline]
    pub fn for_each_reclaim(
        &self,
        (unit, period): (u32, u16),
        weight: f64,
        dual: impl Fn(usize) -> f64,
        mut visit: impl FnMut(u16, f64),
    ) {
        let Some(stock) = &self.stock else { return };
        let (usage, mut freed) = (stock.usage(unit, self.resources), 0.0);
        for later in (period + 1..self.rules.never).rev() {
            let first = later as usize * self.resources;
            freed += stock.tonnes[unit as usize] * dual(first + stock.resource);
            if later <= stock.latest {
                let used: f64 = (first..).zip(usage).map(|(row, amount)| dual(row) * amount).sum();
                let worth = stock.value(unit, later) * self.discount[later as usize];
                visit(later, weight * worth + freed - used);
            }
        }
    }

    /// Writes what the soft rows cost at the route's first destination, which it returns, and then
    /// the step to each next one that the lowest cut-off allows.
    #[inline]
    fn soft_steps(
        &self,
        (unit, period, route): (u32, u16, u16),
        mut duals: &[f64],
        steps: &mut Vec<f64>,
    ) -> u16 {
        let (first, last) = self.reach(unit, period, route);
        steps.clear();
        steps.resize((last - first) as usize + 1, 0.0);
        for goal in &self.goals {
            steps[0] += dot(goal.amount(unit, route), duals);
            if let Some(margins) = self.margins.as_ref().filter(|_| last > first) {
                let terms = goal.milled(unit, route).iter().zip(duals);
                for ((amount, dual), &rank) in terms.zip(margins.rank(unit, period, route)) {
                    if let Some(step) = steps.get_mut(rank as usize + 1) {
                        *step += amount * dual;
                    }
                }
            }
            duals = &duals[goal.simulations..];
        }
        first
    }

    /// What a unit costs in the soft rows of the period in which it is reclaimed.
    #[inline]
    pub fn reclaimed_soft_cost(&self, unit: u32, mut duals: &[f64]) -> f64 {
        let Some(stock) = &self.stock else { return 0.0 };
        let mut cost = 0.0;
        for (at, goal) in self.goals.iter().enumerate() {
            cost += dot(stock.amount(unit, at, goal.simulations), duals);
            duals = &duals[goal.simulations..];
        }
        cost
    }
}
