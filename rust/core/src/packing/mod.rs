//! Choosing disjoint sets, alone or together with a closure that shuts some of them out.
//!
//! In a mine the sets are stopes, their elements are blocks, and the closure is the pit.

mod cliques;
mod crossover;
mod differences;
mod facilities;
mod relaxation;
mod search;
mod signed;

use std::sync::Arc;

pub use facilities::{Facilities, Openings};
pub use relaxation::Relaxation;
pub use search::Guide;

use crate::closure::{Arcs, Precedence};

/// No node, or no set.
pub const NONE: u32 = u32::MAX;

/// Maximise the weight of a closure plus the value of disjoint sets, where no chosen set has an
/// element whose guard is in the closure.
///
/// The absolute weights and values must together sum to less than 2⁶³.
pub struct Packing {
    pub graph: Arc<Arcs>,
    pub weights: Vec<i64>,
    /// The elements of each set.
    pub members: Arcs,
    pub values: Vec<i64>,
    /// For each element, a node of `graph` or [`NONE`].
    pub guards: Vec<u32>,
    /// The sets that must be chosen with each set.
    pub needs: Arcs,
    /// For each direction, the set one step that way from each set, or [`NONE`].
    pub shifts: Vec<Vec<u32>>,
}

/// A feasible choice.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Choice {
    pub closure: Vec<bool>,
    pub sets: Vec<u32>,
}

impl Packing {
    pub fn value(&self, choice: &Choice) -> i64 {
        let nodes = self.weights.iter().zip(&choice.closure).filter(|pair| *pair.1);
        let sets = choice.sets.iter().map(|&set| self.values[set as usize]);
        nodes.map(|pair| *pair.0).chain(sets).sum()
    }

    fn sets(&self) -> usize {
        self.members.nodes()
    }

    fn guards_of(&self, set: u32) -> impl Iterator<Item = u32> + '_ {
        let guards = self.members.of(set).iter().map(|&element| self.guards[element as usize]);
        guards.filter(|&guard| guard != NONE)
    }
}
