//! Turns wished-for periods into a schedule that keeps every rule and, if it can, the maxima.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Problem, Schedule};

/// What a fractional or broken schedule suggests for each unit.
pub struct Wishes<'a> {
    /// Of the units whose heads are placed, the lowest rank goes next.
    pub rank: &'a [u32],
    /// No unit is placed before this period. Never leaves it out.
    pub soonest: &'a [u16],
    /// Once all are placed, these wait for as long as the units that need them allow.
    pub deferred: &'a [bool],
    /// The duals of the rows, by which destinations are chosen.
    pub duals: &'a [f64],
    pub cutoff: &'a [f64],
    /// A unit waits for room on so many routes, and for none of the others.
    pub main_routes: u16,
}

/// Places each unit in the first period that has room for it.
///
/// Only limits that more units can never help to meet are looked at. The others, and required
/// units that fit nowhere, are left for the search to mend.
pub fn round(problem: &Problem, wishes: &Wishes) -> Schedule {
    let rules = &problem.rules;
    let mut room = vec![f64::INFINITY; problem.lower.len()];
    for resource in 0..problem.resources {
        if problem.usage.iter().skip(resource).step_by(problem.resources).all(|&x| x >= 0.0) {
            for row in (0..problem.periods()).map(|period| period * problem.resources + resource) {
                room[row] = problem.upper[row];
            }
        }
    }
    let held = rules.spans.iter().map(|span| if span.required { span.latest } else { rules.never });
    let mut period: Vec<u16> = held.collect();
    let mut destination = vec![0; period.len()];
    let mut waiting: Vec<usize> =
        (0..rules.units()).map(|unit| rules.heads(unit).count()).collect();
    let entry = |unit: u32| Reverse((wishes.rank[unit as usize], unit));
    let mut ready: BinaryHeap<_> =
        (0..rules.units()).filter(|&u| waiting[u as usize] == 0).map(entry).collect();
    let (mut costs, mut placed) = (Vec::new(), Vec::new());
    while let Some(Reverse((_, unit))) = ready.pop() {
        let fits = |&(at, to): &(u16, u16)| has_room(problem, &room, unit, at, to);
        let mut choose = |at: u16| {
            let mut best = (f64::NEG_INFINITY, 0);
            problem.for_each_choice((unit, at), wishes.duals, 1.0, &mut costs, |to, net| {
                let own = problem.destinations[to as usize];
                let allowed = problem.destination(unit, at, own.route, wishes.cutoff[at as usize]);
                let gives_way = own.route >= wishes.main_routes && !fits(&(at, to));
                if net > best.0 && own.tabled == allowed && !gives_way {
                    best = (net, to);
                }
            });
            (at, best.1)
        };
        let mut rivals = rules.groups.of(unit).iter().flat_map(|&group| rules.members.of(group));
        if rivals.any(|&rival| rival != unit && period[rival as usize] < rules.never) {
            continue;
        }
        let (first, last) = rules.room(unit, &period);
        let found = (first.max(wishes.soonest[unit as usize])..=last).map(&mut choose).find(fits);
        let fallback = rules.span(unit).required.then(|| choose(period[unit as usize]));
        let Some((at, to)) = found.or(fallback) else { continue };
        (period[unit as usize], destination[unit as usize]) = (at, to);
        problem.for_each_hard(unit, at, to, |row, amount| room[row] -= amount);
        placed.push(unit);
        for (tail, _) in rules.tails(unit) {
            waiting[tail as usize] -= 1;
            if waiting[tail as usize] == 0 {
                ready.push(entry(tail));
            }
        }
    }
    let mut schedule = Schedule { period, destination, cutoff: wishes.cutoff.to_vec() };
    for &unit in placed.iter().rev().filter(|&&unit| wishes.deferred[unit as usize]) {
        defer(problem, &mut schedule, &mut room, unit);
    }
    schedule
}

fn has_room(problem: &Problem, room: &[f64], unit: u32, at: u16, to: u16) -> bool {
    let mut fits = true;
    problem.for_each_hard(unit, at, to, |row, amount| fits &= amount <= room[row].max(0.0));
    fits
}

/// Moves a unit to the last period that has room for it, or leaves it out if nothing needs it.
fn defer(problem: &Problem, schedule: &mut Schedule, room: &mut [f64], unit: u32) {
    let (rules, period) = (&problem.rules, &mut schedule.period);
    let (now, to) = (period[unit as usize], schedule.destination[unit as usize]);
    if problem.is_stocked(to) {
        return;
    }
    problem.for_each_hard(unit, now, to, |row, amount| room[row] += amount);
    let is_needed = rules.tails(unit).any(|(tail, _)| period[tail as usize] < rules.never);
    if !is_needed && !rules.span(unit).required {
        (period[unit as usize], schedule.destination[unit as usize]) = (rules.never, 0);
        return;
    }
    let route = problem.destinations[to as usize].route;
    let suits = |&at: &u16| {
        problem.destination(unit, at, route, schedule.cutoff[at as usize]) == to
            && has_room(problem, room, unit, at, to)
    };
    let at = (now..=rules.room(unit, period).1).rev().find(suits).unwrap_or(now);
    period[unit as usize] = at;
    problem.for_each_hard(unit, at, to, |row, amount| room[row] -= amount);
}
