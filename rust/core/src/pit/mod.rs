//! Open pits on a regular grid, with arcs worked out on demand.

mod cone;
mod halves;
mod inner;
mod jumps;
mod surfaces;
mod values;
mod walls;

pub use cone::{Cone, Offset, patterns};
pub use values::{Money, Survey, Values};
pub use walls::Walls;

use self::surfaces::{highest, lowest};
use crate::closure::{Arcs, Precedence, Pseudoflow, nested_closures};
use crate::stop::{Stop, Stopped};

/// For each column `i + nx·j`, the lowest level of a region that is open upward; `nz` if none.
pub type Surface = Vec<u32>;

/// The floor of the smallest pit of greatest value.
///
/// The positive weights must sum to less than 2⁶², and none may be below −2⁶².
///
/// ```
/// use pitstope_core::pit::{Cone, Values, Walls, patterns, ultimate_pit};
/// // k = 1   -1 -1 -1 -1
/// // k = 0   -1 +4 -1 -1
/// let (shape, stop) = ([4, 1, 2], Default::default());
/// let values = Values::new(&[-1_i64, 4, -1, -1, -1, -1, -1, -1], shape, [1, 4, 4]);
/// let cone = Cone { rosette: vec![(0.0, 45.0)] };
/// let offsets = patterns(&[cone], [1.0; 3], 8, shape, &stop).unwrap();
/// let walls = Walls::new(shape, offsets, None).unwrap();
/// let floor = ultimate_pit(&walls, &values, &values.survey(), |value| value, &stop);
/// assert_eq!(floor.unwrap(), [1, 0, 1, 2]);
/// ```
pub fn ultimate_pit<T: Money>(
    walls: &Walls,
    values: &Values<T>,
    survey: &Survey,
    weight: impl Fn(T) -> i64 + Sync,
    stop: &Stop,
) -> Result<Surface, Stopped> {
    // Only cells between two surfaces are in doubt: nothing needs those below the first, and
    // those above the second cost nothing.
    let (reach, free) =
        rayon::join(|| walls.widen(survey.ore.clone(), stop), || walls.free(&survey.waste, stop));
    let (reach, free) = (reach?, free?);
    let weight = |cell| weight(values.at(cell));
    let (guess, halves) = rayon::join(
        || walls.guess(&reach, &free, weight, stop),
        || walls.halves(&survey.ore, &reach, &free, stop),
    );
    let (guess, halves) = (guess?, halves?);
    let best_beyond = |flow: &mut Pseudoflow, reach: &Surface, sure: &Surface| {
        let roof = lowest(sure, &free);
        flow.clear();
        walls.for_each_between(reach, &roof, |node, cell| flow.add(node, weight(cell)));
        flow.solve(walls, stop)?;
        Ok(lowest(sure, &walls.floor_of(reach, &roof, |node| flow.contains(node))))
    };
    let best_within = |flow: &mut Pseudoflow, reach: &Surface| {
        let sure = match &guess {
            Some(guess) => walls.inner_pit(flow, &highest(guess, reach), &free, weight, stop)?,
            None => walls.surface(),
        };
        best_beyond(flow, reach, &sure)
    };
    let mut flow = Pseudoflow::new(walls.nodes());
    let mut floor: Surface = match halves {
        None => best_within(&mut flow, &reach)?,
        Some([first, second]) => {
            let ends = rayon::join(
                || best_within(&mut flow, &first),
                || best_within(&mut Pseudoflow::new(walls.nodes()), &second),
            );
            best_beyond(&mut flow, &reach, &lowest(&ends.0?, &ends.1?))?
        }
    };
    let nx = walls.shape()[0];
    let mut lower = |[i, j, k]: [usize; 3]| floor[i + nx * j] = floor[i + nx * j].min(k as u32);
    walls.for_each_above(&highest(&free, &survey.ore), |_, cell| {
        if weight(cell) > 0 {
            lower(cell);
        }
    });
    walls.widen(floor, stop)
}

/// Calls `found(cell, step)` with the first step whose pit holds each cell.
///
/// `weight(value, step)` must not fall from one step to the next.
pub fn nested_pits<T: Money>(
    walls: &Walls,
    values: &Values<T>,
    survey: &Survey,
    steps: u32,
    weight: impl Fn(T, u32) -> i64 + Sync,
    mut found: impl FnMut([usize; 3], u32),
    stop: &Stop,
) -> Result<(), Stopped> {
    let reach = walls.widen(survey.ore.clone(), stop)?;
    let mut members = Vec::new();
    walls.for_each_above(&reach, |node, cell| members.push((node, values.at(cell))));
    for (step, ring) in nested_closures(walls, members, steps, weight, stop)? {
        if step < steps {
            ring.into_iter().for_each(|(node, _)| found(walls.cell(node), step));
        }
    }
    Ok(())
}

/// Some cells of a grid, numbered from 0.
pub struct Region {
    pub cells: Vec<[u32; 3]>,
    /// Each cell's node in the [`Walls`].
    pub nodes: Vec<u32>,
    pub arcs: Arcs,
}

/// The cells that the region above `floor` needs, itself included, with their arcs listed.
///
/// `top` is one above each column's highest rock. Air that leads to no rock is left out.
/// Cells come from the bottom up.
pub fn list_arcs(
    walls: &Walls,
    floor: Surface,
    top: &Surface,
    stop: &Stop,
) -> Result<Region, Stopped> {
    let (floor, sky) = (walls.widen(floor, stop)?, walls.free(top, stop)?);
    // Numbers count from 1 here, so that the untouched part of this array costs no memory.
    let mut numbers = vec![0_u32; walls.nodes()];
    let (mut nodes, mut cells) = (Vec::new(), Vec::new());
    walls.for_each_between(&floor, &sky, |node, cell| {
        nodes.push(node);
        cells.push(cell.map(|index| index as u32));
        numbers[node as usize] = nodes.len() as u32;
    });
    let (mut arcs, mut heads) = (Arcs::default(), Vec::new());
    for &node in &nodes {
        stop.check()?;
        walls.for_each_need(node, |head| heads.extend(numbers[head as usize].checked_sub(1)));
        arcs.push(heads.drain(..));
    }
    Ok(Region { cells, nodes, arcs })
}
