//! Scheduling of units under precedence: the pricing step and master of the bound, rounding,
//! and local search.
//!
//! Periods count from 0, and one past the last stands for never.

mod choices;
mod cones;
mod expanded;
mod margins;
mod net_values;
mod partition;
mod pricing;
mod problem;
mod rounding;
mod rules;
mod search;
mod shells;
mod stock;
mod sweep;

pub use cones::{Class, cone_order};
pub use margins::Margins;
pub use partition::{Master, Partition};
pub use pricing::{Duals, Priced, Pricer};
pub use problem::{Destination, Goal, Problem, Schedule, SideEntry};
pub use rounding::{Wishes, round};
pub use rules::{Conflict, Rules, Statement};
pub use search::{AnnealingParams, Chain, Offer};
pub use shells::{nest, shells};
pub use stock::Stock;
