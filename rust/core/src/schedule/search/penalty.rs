//! What a hard row costs while the search may break it: an augmented Lagrangian.
//!
//! The quadratic penalty has the row's dual as its slope at the limit, where the linear one
//! starts. With those alone all periods could drift together, each a bit over or under, so in a
//! run of periods that bind, the running sum of the deviations has a cumulative penalty too.

use super::AnnealingParams;

/// One instruction, where `f64::max` spends three on NaN.
#[inline]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[derive(Clone, Copy, Default)]
pub struct Row {
    pub load: f64,
    /// Of the quadratic and linear penalties, at `load`.
    pub penalty: f64,
    lower: f64,
    upper: f64,
    /// The quadratic penalty starts this far before the limit.
    lead: f64,
    quadratic_weight: f64,
    linear_weight: f64,
    /// Zero for a row that does not bind.
    pub cumulative_weight: f64,
    /// The deviations from the limit, summed from the start of the run.
    pub drift: f64,
    /// The slope of the penalties, smoothed over many sweeps.
    pub dual: f64,
    /// The same at the end of the last sweep, and the cumulative penalties' part in it.
    pub slope: f64,
    tension: f64,
    /// Multiplies the linear weight, and grows for as long as the row stays broken.
    multiplier: f64,
    tolerance: f64,
}

impl Row {
    pub fn new(lower: f64, upper: f64, typical: f64, dual: f64) -> Self {
        let sizes = [lower, upper, typical].map(f64::abs);
        let tolerance = 1e-10 * sizes.into_iter().filter(|x| x.is_finite()).fold(0.0, f64::max);
        Self { lower, upper, tolerance, dual, slope: dual, multiplier: 1.0, ..Self::default() }
    }

    #[inline]
    pub fn penalty_at(&self, load: f64) -> f64 {
        let strain = self.excess(load + self.lead);
        self.quadratic_weight * strain * strain + self.linear_weight * self.excess(load)
    }

    /// What a change of load adds to the quadratic and linear penalties.
    #[inline]
    pub fn rise(&self, delta: f64) -> f64 {
        self.penalty_at(self.load + delta) - self.penalty
    }

    /// What a change of drift adds to the cumulative penalty.
    #[inline]
    pub fn pull(&self, delta: f64) -> f64 {
        self.cumulative_weight * delta * (2.0 * self.drift + delta)
    }

    #[inline]
    pub fn is_broken(&self) -> bool {
        self.excess(self.load) > self.tolerance
    }

    /// What it would cost, at the row's dual, to come to its binding limit.
    pub fn due(&self) -> f64 {
        let limit = if self.dual > 0.0 { self.upper } else { self.lower };
        if limit.is_finite() { self.dual * (self.load - limit) } else { 0.0 }
    }

    /// Moves the dual towards the slope, and raises the multiplier of a row that is still broken.
    pub fn learn(&mut self, params: &AnnealingParams) {
        let dual = self.dual + params.dual_step * (self.slope - self.dual);
        let limit = if dual > 0.0 { self.upper } else { self.lower };
        self.dual = if limit.is_finite() { dual } else { 0.0 };
        let factor = if self.is_broken() && params.linear_weight > 0.0 { 1.05 } else { 0.98 };
        self.multiplier = (self.multiplier * factor).clamp(1.0, 1e9);
    }

    pub fn tune(&mut self, params: &AnnealingParams, temperature: f64, typical: f64, weight: f64) {
        self.quadratic_weight =
            weight * params.quadratic_weight * temperature / (typical * typical);
        self.lead = 0.5 * self.dual / self.quadratic_weight;
        self.linear_weight = params.linear_weight * self.multiplier * temperature / typical;
        self.penalty = self.penalty_at(self.load);
    }

    /// Gives a resource's row a cumulative penalty if it binds, given its row of the period before.
    pub fn tie(&mut self, params: &AnnealingParams, before: Option<Self>) {
        let (aim, limit) = self.aim();
        (self.cumulative_weight, self.drift) = (0.0, 0.0);
        if aim != limit && self.dual != 0.0 {
            self.cumulative_weight =
                self.quadratic_weight * params.cumulative_weight / params.quadratic_weight;
            self.drift = before.map_or(0.0, |row| row.drift) + self.load - limit;
        }
    }

    /// Finds the slope, given the same resource's row of the period after.
    pub fn find_slope(&mut self, after: Option<Self>) {
        let (aim, limit) = self.aim();
        let later = after.filter(|_| self.cumulative_weight > 0.0).map_or(0.0, |row| row.tension);
        self.tension = 2.0 * self.cumulative_weight * self.drift + later;
        self.slope = 2.0 * self.quadratic_weight * (aim - limit) + self.tension;
    }

    /// The load as the quadratic penalty sees it, and the nearest value within the limits.
    fn aim(&self) -> (f64, f64) {
        let aim = self.load + self.lead;
        (aim, aim.clamp(self.lower, self.upper))
    }

    #[inline]
    fn excess(&self, load: f64) -> f64 {
        larger(larger(load - self.upper, self.lower - load), 0.0)
    }
}
