//! Local search. Precedence, order and exclusions always hold; the hard rows may be broken for a
//! penalty, and the best schedule that breaks none is kept.

mod anneal;
mod chain;
mod cone;
mod cutoff;
mod frontier;
mod ledger;
mod penalty;
mod recut;
mod reroute;
mod shift;
mod swap;
mod tabu;

pub use chain::Chain;
pub use shift::Offer;

/// The annealing's settings for a while. Costs are in temperatures.
#[derive(Clone, Debug)]
pub struct AnnealingParams {
    /// For each period, the loss that a move between it and the next is often allowed.
    pub temperature: Vec<f64>,
    /// For each period, the share of the effort that its end gets besides that for its size.
    pub period_weights: Vec<f64>,
    /// The cost of straying one typical unit from a binding limit. It grows with the square.
    pub quadratic_weight: f64,
    /// The same for the running sum over periods.
    pub cumulative_weight: f64,
    /// The further cost of each typical unit beyond a limit.
    pub linear_weight: f64,
    /// For each resource, what the quadratic and cumulative weights are multiplied by.
    pub resource_weights: Vec<f64>,
    /// The share of its error by which a row's dual is corrected after each sweep.
    pub dual_step: f64,
    /// How many times hotter it is for taking or leaving a unit that has rivals.
    pub packing: f64,
    /// The share of the draws that are swaps, and that are cones.
    pub swaps: f64,
    pub cones: f64,
    /// How many units are looked at by closures, for each draw.
    pub recuts: f64,
}

/// One unit's part in a move, as `(period, destination)` before and after.
#[derive(Clone, Copy, Debug)]
struct Change {
    unit: u32,
    from: (u16, u16),
    to: (u16, u16),
}
