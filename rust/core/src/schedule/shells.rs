//! Nested closures in order of value for size, which foretell the order of the best schedule.

use std::collections::VecDeque;

use crate::closure::{Arcs, Pseudoflow};
use crate::stop::{Stop, Stopped};

/// The shell of each unit, from 0 for the richest. Shells are split at their own ratio of `worth`
/// to `size` until they hold less than `1 / count` of the total size, or cannot be split.
pub fn shells(
    needs: &Arcs,
    worth: &[f64],
    size: &[f64],
    count: usize,
    stop: &Stop,
) -> Result<Vec<u32>, Stopped> {
    let sum = |values: &[f64], ring: &[u32]| ring.iter().map(|&u| values[u as usize]).sum::<f64>();
    let mut flow = Pseudoflow::new(worth.len());
    let mut split = |ring: &[u32], ratio: f64| {
        let net = |unit: u32| worth[unit as usize] - ratio * size[unit as usize];
        let scale = 2f64.powi(60) / ring.iter().map(|&u| net(u).abs()).sum::<f64>().max(1e-100);
        flow.clear();
        ring.iter().for_each(|&unit| flow.add(unit, (net(unit) * scale) as i64));
        flow.solve(needs, stop)?;
        Ok(ring.iter().partition::<Vec<u32>, _>(|&&unit| flow.contains(unit)))
    };
    let (paying, rest) = split(&(0..worth.len() as u32).collect::<Vec<_>>(), 0.0)?;
    let smallest = sum(size, &paying) / count as f64;
    let (mut shell, mut number) = (vec![0; worth.len()], 0);
    let mut rings = VecDeque::from([paying]);
    while let Some(ring) = rings.pop_front() {
        if sum(size, &ring) > smallest {
            let (inner, outer) = split(&ring, sum(worth, &ring) / sum(size, &ring))?;
            if !inner.is_empty() && !outer.is_empty() && number as usize + rings.len() < 4 * count {
                rings.push_front(outer);
                rings.push_front(inner);
                continue;
            }
        }
        ring.iter().for_each(|&unit| shell[unit as usize] = number);
        number += 1;
    }
    rest.iter().for_each(|&unit| shell[unit as usize] = number);
    Ok(shell)
}

/// Moves each unit to the first shell of any that needs it, so that the shells are nested closures.
pub fn nest(needs: &Arcs, shell: &mut [u32]) {
    let mut units: Vec<u32> = (0..shell.len() as u32).collect();
    units.sort_by_key(|&unit| shell[unit as usize]);
    let (mut is_settled, mut open) = (vec![false; shell.len()], Vec::new());
    for unit in units {
        if !std::mem::replace(&mut is_settled[unit as usize], true) {
            open.push(unit);
        }
        while let Some(tail) = open.pop() {
            for &head in needs.of(tail) {
                if !std::mem::replace(&mut is_settled[head as usize], true) {
                    shell[head as usize] = shell[tail as usize];
                    open.push(head);
                }
            }
        }
    }
}
