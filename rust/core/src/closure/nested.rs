//! A family of closures for weights that only rise, at about twice the cost of one.

use std::sync::Mutex;

use rayon::Scope;

use super::{Precedence, Pseudoflow};
use crate::stop::{Stop, Stopped};

/// Nodes, each with what its weight is worked out from.
pub type Members<T> = Vec<(u32, T)>;
/// Members by the step at which they enter, in no particular order.
pub type Rings<T> = Vec<(u32, Members<T>)>;

/// Splits `members` by the first of `steps` closures that holds them. Those that none holds come
/// under the number `steps`.
///
/// `weight(datum, step)` must not fall from one step to the next, which makes the smallest best
/// closures nested, and lets each solve go on from the flow and labels of the one before.
pub fn nested_closures<T: Copy + Send + Sync>(
    graph: &(impl Precedence + Sync),
    members: Members<T>,
    steps: u32,
    weight: impl Fn(T, u32) -> i64 + Sync,
    stop: &Stop,
) -> Result<Rings<T>, Stopped> {
    let family = Family { graph, weight, stop, idle: Mutex::default(), found: Mutex::default() };
    rayon::scope(|scope| family.divide(scope, members, 0, steps));
    family.found.into_inner().expect("no holder panics").into_iter().collect()
}

/// Each step of a sweep visits every weight that still rises, so a longer family is swept at some
/// of its steps. Other threads split each ring between two of those while the sweep goes on.
fn longest_sweep() -> u32 {
    if rayon::current_num_threads() > 1 { 10 } else { 20 }
}

/// A solver, and each of its members' position in the ring.
type Workspace = (Pseudoflow, Vec<u32>);
type Ring<T> = Result<(u32, Members<T>), Stopped>;

struct Family<'a, G, W, T> {
    graph: &'a G,
    weight: W,
    stop: &'a Stop,
    idle: Mutex<Vec<Workspace>>,
    found: Mutex<Vec<Ring<T>>>,
}

impl<G: Precedence + Sync, W: Fn(T, u32) -> i64 + Sync, T: Copy + Send + Sync> Family<'_, G, W, T> {
    /// Every node of `ring` first appears at a step from `first` to `last`.
    fn divide<'s>(&'s self, scope: &Scope<'s>, ring: Members<T>, first: u32, last: u32) {
        let record = |ring: Ring<T>| self.found.lock().expect("no holder panics").push(ring);
        if first == last || ring.is_empty() {
            return record(Ok((first, ring)));
        }
        let stride = (last - first).div_ceil(longest_sweep());
        let stops: Vec<u32> = (first + stride - 1..last).step_by(stride as usize).collect();
        let (spare, nodes) =
            (self.idle.lock().expect("no holder panics").pop(), self.graph.nodes());
        let mut workspace = spare.unwrap_or_else(|| (Pseudoflow::new(nodes), vec![0; nodes]));
        let hand_on = |at: usize, part: Members<T>| {
            let low = at.checked_sub(1).map_or(first, |before| stops[before] + 1);
            let high = stops.get(at).copied().unwrap_or(last);
            scope.spawn(move |scope| self.divide(scope, part, low, high));
        };
        if let Err(stopped) = self.sweep(&mut workspace, &ring, &stops, hand_on) {
            record(Err(stopped));
        }
        workspace.0.clear();
        self.idle.lock().expect("no holder panics").push(workspace);
    }

    /// Solves at each of `stops` in turn, and hands on the members that join there; last, the rest.
    fn sweep(
        &self,
        (flow, position): &mut Workspace,
        ring: &Members<T>,
        stops: &[u32],
        hand_on: impl Fn(usize, Members<T>),
    ) -> Result<(), Stopped> {
        self.stop.check()?;
        let (weight, mut rising) = (&self.weight, Vec::new());
        for (at, &(node, datum)) in (0..).zip(ring) {
            let (now, end) = (weight(datum, stops[0]), weight(datum, stops[stops.len() - 1]));
            flow.add(node, now);
            position[node as usize] = at;
            rising.extend((now < end).then_some((node, datum, now, end)));
        }
        flow.solve(self.graph, self.stop)?;
        hand_on(0, ring.iter().copied().filter(|member| flow.contains(member.0)).collect());
        rising.reverse(); // roots are served last in, first out
        for (at, &step) in stops.iter().enumerate().skip(1) {
            self.stop.check()?;
            rising.retain_mut(|(node, datum, now, end)| {
                let before = std::mem::replace(now, weight(*datum, step));
                if *now > before {
                    flow.raise(*node, *now - before);
                }
                *now < *end && !flow.contains(*node)
            });
            let mut joined = flow.resume(self.graph, self.stop)?;
            joined.iter_mut().for_each(|node| *node = position[*node as usize]);
            joined.sort_unstable();
            hand_on(at, joined.into_iter().map(|at| ring[at as usize]).collect());
        }
        let rest = ring.iter().copied().filter(|member| !flow.contains(member.0));
        hand_on(stops.len(), rest.collect());
        Ok(())
    }
}
