//! Precedence held as lists.

use super::Precedence;
use crate::lists::Lists;

/// Explicit arcs: the list of each tail holds its heads.
pub type Arcs = Lists<u32>;

impl Arcs {
    /// `tails[a]` needs `heads[a]`. Every tail must be below `nodes`.
    pub fn new(nodes: usize, tails: &[u32], heads: &[u32]) -> Self {
        Self::from_pairs(nodes, || tails.iter().copied().zip(heads.iter().copied()))
    }

    /// Every `(tail, head)`, in order of tail.
    pub fn pairs(&self) -> impl Iterator<Item = (u32, u32)> + '_ {
        (0..self.nodes() as u32).flat_map(|tail| self.of(tail).iter().map(move |&h| (tail, h)))
    }

    /// The same arcs from head to tail. Every head must be below `nodes`.
    pub fn reversed(&self, nodes: usize) -> Self {
        Self::from_pairs(nodes, || self.pairs().map(|(tail, head)| (head, tail)))
    }
}

impl Precedence for Arcs {
    fn nodes(&self) -> usize {
        self.owners() as usize
    }

    #[inline]
    fn find(&self, node: u32, from: u32, mut hit: impl FnMut(u32) -> bool) -> Option<(u32, u32)> {
        let rest = &self.of(node)[from as usize..];
        rest.iter().position(|&head| hit(head)).map(|at| (from + at as u32, rest[at]))
    }

    /// Most searches find nothing, so four heads share one branch.
    #[inline]
    fn find_tagged(&self, node: u32, from: u32, tags: &[u8], tag: u8) -> Option<(u32, u32)> {
        let hit = |head: u32| tags[head as usize] == tag;
        let (fours, _) = self.of(node)[from as usize..].as_chunks::<4>();
        let clear = fours.iter().take_while(|&&[a, b, c, d]| !(hit(a) | hit(b) | hit(c) | hit(d)));
        self.find(node, from + 4 * clear.count() as u32, hit)
    }
}
