//! Hochbaum's pseudoflow algorithm, for arcs without capacity: highest label first, with the
//! gap rule.

use super::Precedence;
use super::forest::{Forest, NONE, Node};
use crate::stop::{Stop, Stopped};

// A tag is one byte for each node: its state, or its label modulo `LABEL_TAGS`. The arc search
// reads tags alone, and they fit in cache where the nodes do not.
const OUTSIDE: u8 = 0;
const CUT_OFF: u8 = 1;
const CHOSEN: u8 = 2;
const LABEL_TAGS: u32 = 253;

#[inline]
fn tag(label: u32) -> u8 {
    (label % LABEL_TAGS) as u8 + 3
}

/// The nodes of one label.
#[derive(Clone, Copy)]
struct Bucket {
    count: u32,
    /// A stack of the roots with excess.
    first: u32,
}

const EMPTY: Bucket = Bucket { count: 0, first: NONE };

/// A closure solver that can be used again, cold or warm.
///
/// Only nodes that were [added](Self::add) take part. An arc to any other node counts as met, so
/// the ring between two nested closures is solved by adding the ring alone.
pub struct Pseudoflow {
    forest: Forest,
    tags: Vec<u8>,
    members: Vec<u32>,
    buckets: Vec<Bucket>,
    highest: usize,
    /// Finished nodes that the smallest closure does not hold.
    tied: usize,
    /// Tied nodes that have gained since.
    untied: Vec<u32>,
}

impl Pseudoflow {
    /// A solver for node numbers below `nodes`, with no members yet.
    pub fn new(nodes: usize) -> Self {
        Self {
            forest: Forest::new(nodes),
            tags: vec![OUTSIDE; nodes],
            members: Vec::new(),
            buckets: Vec::new(),
            highest: 0,
            tied: 0,
            untied: Vec::new(),
        }
    }

    /// Adds a member, once. The absolute weights must sum to less than 2⁶³; for a cold solve
    /// it is enough that the positive ones do. Members are served in the order they were added,
    /// and in a pit the deepest first is fastest.
    #[inline]
    pub fn add(&mut self, node: u32, weight: i64) {
        self.forest[node] = Node::single(weight, u32::from(weight > 0));
        self.members.push(node);
    }

    /// The nodes added since the last [`clear`](Self::clear), in order.
    pub fn members(&self) -> &[u32] {
        &self.members
    }

    /// Removes every member.
    pub fn clear(&mut self) {
        for node in self.members.drain(..) {
            self.tags[node as usize] = OUTSIDE;
        }
    }

    /// Gives each member the weight `weight(position, node)`, and keeps as much of the flow as still
    /// fits, so that the next [`solve`](Self::solve), on the same graph, starts warm.
    pub fn reweigh(&mut self, weight: impl Fn(usize, u32) -> i64) {
        let forest = &mut self.forest;
        let mut order = Vec::with_capacity(self.members.len());
        for (at, &node) in self.members.iter().enumerate() {
            forest[node].mass = weight(at, node);
            if forest[node].parent == NONE {
                forest.list_tree(node, &mut order);
            }
        }
        for &node in order.iter().rev() {
            let Node { mass, parent, .. } = forest[node];
            if parent == NONE {
                continue;
            }
            if forest[node].needs_parent() == (mass > 0) {
                forest[parent].mass += mass;
            } else {
                forest.detach(node);
            }
        }
        for &node in &order {
            let Node { mass, parent, .. } = forest[node];
            let label = if parent == NONE { u32::from(mass > 0) } else { forest[parent].label };
            forest[node].label = label;
            forest[node].set_cursor(0);
        }
    }

    /// As [`reweigh`](Self::reweigh), with these nodes and weights in place of the members.
    pub fn replace_members(&mut self, members: impl Iterator<Item = (u32, i64)>) {
        let (old, mut weights) = (std::mem::take(&mut self.members), Vec::new());
        old.iter().for_each(|&node| self.tags[node as usize] = CUT_OFF);
        members.for_each(|(node, weight)| {
            if std::mem::replace(&mut self.tags[node as usize], CHOSEN) == OUTSIDE {
                self.forest[node] = Node::single(0, 0);
            }
            self.members.push(node);
            weights.push(weight);
        });
        for &node in &old {
            let (parent, stays) = (self.forest[node].parent, self.tags[node as usize] == CHOSEN);
            if parent != NONE && stays != (self.tags[parent as usize] == CHOSEN) {
                self.forest.detach(node);
            }
            if !stays {
                self.tags[node as usize] = OUTSIDE;
            }
        }
        self.reweigh(|at, _| weights[at]);
    }

    /// Whether the member `node` is in the closure that the last solve found.
    #[inline]
    pub fn contains(&self, node: u32) -> bool {
        self.tags[node as usize] == CHOSEN
    }

    /// Finds the smallest closure of greatest weight. Between two solves, call
    /// [`reweigh`](Self::reweigh) or [`clear`](Self::clear).
    pub fn solve(&mut self, graph: &impl Precedence, stop: &Stop) -> Result<(), Stopped> {
        self.fill_buckets();
        self.resume(graph, stop).map(drop)
    }

    /// After a solve, adds to the weight of a member. The labels stay valid, so that a whole
    /// rising sequence costs little more than one solve.
    #[inline]
    pub fn raise(&mut self, node: u32, gain: i64) {
        match self.tags[node as usize] {
            CHOSEN => {}
            CUT_OFF => self.untied.extend((gain > 0).then_some(node)),
            _ => self.push(node, gain),
        }
    }

    /// Solves again after [`raise`](Self::raise), and returns the nodes that join the closure.
    pub fn resume(&mut self, graph: &impl Precedence, stop: &Stop) -> Result<Vec<u32>, Stopped> {
        let mut finished = Vec::new();
        while let Some(root) = self.take_highest_root() {
            stop.check()?;
            let label = self.forest[root].label as usize;
            if label > 0 && self.buckets[label - 1].count == 0 {
                self.cut_off(root, &mut finished);
            } else {
                self.process(root, graph);
            }
        }
        Ok(self.choose_smallest(finished, graph))
    }

    fn fill_buckets(&mut self) {
        self.buckets = vec![EMPTY; 2];
        (self.highest, self.tied) = (0, 0);
        self.untied.clear();
        for at in (0..self.members.len()).rev() {
            let node = self.members[at];
            let Node { mass, parent, label, .. } = self.forest[node];
            self.tags[node as usize] = tag(label);
            self.buckets[label as usize].count += 1;
            if parent == NONE && mass > 0 {
                self.stack(node);
            }
        }
    }

    #[inline]
    fn stack(&mut self, root: u32) {
        let label = self.forest[root].label as usize;
        self.forest[root].next = std::mem::replace(&mut self.buckets[label].first, root);
        self.highest = self.highest.max(label);
    }

    #[inline]
    fn take_highest_root(&mut self) -> Option<u32> {
        while self.buckets[self.highest].first == NONE {
            self.highest = self.highest.checked_sub(1)?;
        }
        let bucket = &mut self.buckets[self.highest];
        let root = bucket.first;
        bucket.first = self.forest[root].next;
        self.forest.expect(bucket.first);
        Some(root)
    }

    /// Above an empty label no deficit can be reached, so this tree is finished.
    fn cut_off(&mut self, root: u32, finished: &mut Vec<u32>) {
        let start = finished.len();
        self.forest.list_tree(root, finished);
        for &node in &finished[start..] {
            self.buckets[self.forest[node].label as usize].count -= 1;
            self.tags[node as usize] = CUT_OFF;
        }
    }

    /// Searches the nodes that share the root's label for an arc one label down. Merges along
    /// the first such arc, and relabels the nodes that turn out to have none.
    #[inline]
    fn process(&mut self, root: u32, graph: &impl Precedence) {
        let label = self.forest[root].label;
        if self.buckets.len() == label as usize + 1 {
            self.buckets.push(EMPTY);
        }
        let mut node = root;
        loop {
            self.forest.expect(self.forest[node].child);
            self.forest.expect(self.forest[node].next);
            if let Some(head) = self.find_merger(node, label, graph) {
                return self.merge(root, node, head);
            }
            loop {
                let child = self.forest[node].child;
                if child != NONE && self.forest[child].label == label {
                    node = child;
                    break;
                }
                self.relabel(node, label);
                if node == root {
                    return self.stack(root);
                }
                let Node { parent, next, .. } = self.forest[node];
                self.forest[parent].child = next;
                node = parent;
            }
        }
    }

    #[inline]
    fn find_merger(&mut self, node: u32, label: u32, graph: &impl Precedence) -> Option<u32> {
        let below = label.checked_sub(1)?;
        let mut from = self.forest[node].cursor();
        loop {
            let (position, head) = graph.find_tagged(node, from, &self.tags, tag(below))?;
            if self.forest[head].label == below {
                self.forest[node].set_cursor(position);
                return Some(head);
            }
            from = position + 1;
        }
    }

    #[inline]
    fn relabel(&mut self, node: u32, label: u32) {
        self.buckets[label as usize].count -= 1;
        self.buckets[label as usize + 1].count += 1;
        self.tags[node as usize] = tag(label + 1);
        self.forest[node].label = label + 1;
        self.forest[node].set_cursor(0);
    }

    /// Hangs the tree of `root` from `tail` under `head`, then sends its excess up the new path.
    #[inline]
    fn merge(&mut self, root: u32, tail: u32, head: u32) {
        let forest = &mut self.forest;
        let excess = forest[root].mass;
        let (mut node, mut parent, mut mass, mut needs_parent) = (tail, head, 0, true);
        while node != NONE {
            let old = forest[node];
            if old.parent != NONE {
                forest.detach(node);
            }
            forest.attach(node, parent, needs_parent);
            forest[node].mass = mass;
            (parent, node, mass, needs_parent) = (node, old.parent, -old.mass, !old.needs_parent());
        }
        self.push(root, excess);
    }

    /// Sends excess towards the root. An arc that cannot take back that much flow is cut, and
    /// leaves a new root behind.
    #[inline]
    fn push(&mut self, mut node: u32, mut excess: i64) {
        while excess > 0 {
            let entry = &mut self.forest[node];
            entry.mass += excess;
            let Node { mass, parent, .. } = *entry;
            if parent == NONE {
                if mass > 0 && mass <= excess {
                    self.stack(node);
                }
                return;
            }
            if mass > 0 && !entry.needs_parent() {
                excess -= mass;
                self.forest.detach(node);
                self.stack(node);
            }
            node = parent;
        }
    }

    /// The finished trees form a best closure. The smallest one is the part of them that the
    /// excess can reach, along arcs and back along flow.
    fn choose_smallest(&mut self, mut chosen: Vec<u32>, graph: &impl Precedence) -> Vec<u32> {
        let (forest, tags) = (&self.forest, &mut self.tags);
        let finished = self.tied + chosen.len();
        chosen.retain(|&node| {
            let entry = &forest[node];
            let reached = entry.parent == NONE
                || tags[entry.parent as usize] == CHOSEN
                    && (entry.mass != 0 || !entry.needs_parent());
            if reached {
                tags[node as usize] = CHOSEN;
            }
            reached
        });
        let reach = |node: u32, chosen: &mut Vec<u32>, tags: &mut [u8]| {
            if tags[node as usize] == CUT_OFF {
                tags[node as usize] = CHOSEN;
                chosen.push(node);
            }
        };
        self.untied.drain(..).for_each(|node| reach(node, &mut chosen, tags));
        let mut done = 0;
        while let Some(&node) = chosen.get(done).filter(|_| chosen.len() < finished) {
            let mut from = 0;
            while let Some((position, head)) = graph.find_tagged(node, from, tags, CUT_OFF) {
                reach(head, &mut chosen, tags);
                from = position + 1;
            }
            forest.for_each_child(node, |child| {
                if forest[child].mass != 0 {
                    reach(child, &mut chosen, tags);
                }
            });
            if forest[node].parent != NONE && forest[node].mass != 0 {
                reach(forest[node].parent, &mut chosen, tags);
            }
            done += 1;
        }
        self.tied = finished - chosen.len();
        chosen
    }
}
