//! Most of a large pit is found at little cost: a coarse grid guesses it, and a flow in reverse
//! proves which part of the guess pays.
//!
//! A flow is slow where excess is left over, as those nodes must rise through every label before
//! they are cut off. Inside the pit that is so of the ore's excess, and outside it of the waste's.
//! So the waste pushes inside the guess, and the ore pushes outside. The best pit within any closed
//! region lies inside the best pit of all, so a poor guess costs time and changes no result.

use std::convert::identity;

use super::surfaces::cells_between;
use super::{Surface, Values, Walls, ultimate_pit};
use crate::closure::Pseudoflow;
use crate::stop::{Stop, Stopped};

/// A coarse cell is this many cells long on each side, so it keeps the same slopes.
const MERGED: usize = 3;
/// With fewer cells in doubt than this, a guess saves nothing.
const LEAST_CELLS: usize = if cfg!(test) { 30 } else { 10_000 };

impl Walls {
    /// The floor of a closed region that is near the best pit between `reach` and `free`.
    ///
    /// `None` if the region is small, or if slopes vary, as only one pattern can be mirrored.
    pub(super) fn guess(
        &self,
        reach: &Surface,
        free: &Surface,
        weight: impl Fn([usize; 3]) -> i64,
        stop: &Stop,
    ) -> Result<Option<Surface>, Stopped> {
        if self.patterns.len() > 1 || cells_between(reach, free) < LEAST_CELLS {
            return Ok(None);
        }
        let [nx, ny, nz] = self.shape();
        let shape @ [cx, cy, cz] = self.shape().map(|cells| cells.div_ceil(MERGED));
        let Some(coarse) = Self::new(shape, self.patterns.clone(), None) else { return Ok(None) };
        let (mut sums, below) = (vec![0_i64; cx * cy * cz], cz * MERGED - nz);
        self.for_each_between(reach, free, |_, cell @ [i, j, k]| {
            let sum = &mut sums[i / MERGED + cx * (j / MERGED + cy * ((k + below) / MERGED))];
            *sum = (*sum + weight(cell)).max(-1 << 62);
        });
        let values = Values::new(&sums, shape, [1, cx, cx * cy]);
        let floor = ultimate_pit(&coarse, &values, &values.survey(), identity, stop)?;
        // One level lower makes up for the steps of the coarse walls, which `free` cuts away.
        let level = |at: usize| match floor[at % nx / MERGED + cx * (at / nx / MERGED)] as usize {
            level if level == cz => nz as u32,
            level => (level * MERGED).saturating_sub(below + 1) as u32,
        };
        self.free(&(0..nx * ny).map(level).collect(), stop).map(Some)
    }

    /// The floor of a part of the smallest best pit: most of what pays between these surfaces.
    ///
    /// The grid is turned about its middle, so that the same arcs lead from a cell to those that
    /// need it, and the closure holds what is left in the ground. Each cell is charged one unit
    /// more, so that no tie is taken.
    pub(super) fn inner_pit(
        &self,
        flow: &mut Pseudoflow,
        floor: &Surface,
        roof: &Surface,
        weight: impl Fn([usize; 3]) -> i64,
        stop: &Stop,
    ) -> Result<Surface, Stopped> {
        let (mut costs, mut total) = (Vec::new(), 0_u64);
        self.for_each_between(floor, roof, |node, cell| {
            let cost = 1 - weight(cell);
            total = total.saturating_add(cost.unsigned_abs());
            costs.push((node, cost));
        });
        if costs.is_empty() || i64::try_from(total).is_err() {
            return Ok(self.surface());
        }
        let ends = costs[0].0 + costs[costs.len() - 1].0;
        flow.clear();
        costs.into_iter().rev().for_each(|(node, cost)| flow.add(ends - node, cost));
        flow.solve(self, stop)?;
        Ok(self.floor_of(floor, roof, |node| !flow.contains(ends - node)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::closure::{Arcs, Precedence, max_closure};
    use crate::pit::{Cone, patterns};

    /// The smallest best pit, from every arc of the pattern written out.
    fn literal_pit(grid: &[i64], shape: [usize; 3], pattern: &[[i32; 3]]) -> Surface {
        let [nx, ny, nz] = shape;
        let (mut tails, mut heads) = (Vec::new(), Vec::new());
        for at in 0..grid.len() {
            let cell = [at % nx, at / nx % ny, at / nx / ny];
            for offset in pattern {
                let [i, j, k] = [0, 1, 2].map(|a| cell[a].wrapping_add_signed(offset[a] as isize));
                if i < nx && j < ny && k < nz {
                    tails.push(at as u32);
                    heads.push((i + nx * (j + ny * k)) as u32);
                }
            }
        }
        let arcs = Arcs::new(grid.len(), &tails, &heads);
        let pit = max_closure(&arcs, grid, &Default::default()).unwrap();
        let level = |column| (0..nz).find(|k| pit[column + nx * ny * k]).unwrap_or(nz) as u32;
        (0..nx * ny).map(level).collect()
    }

    #[test]
    fn a_guess_changes_no_pit_even_where_there_are_ties() {
        let (mut rng, stop, mut proved) = (fastrand::Rng::with_seed(2), Default::default(), 0);
        for _ in 0..300 {
            let shape = [rng.usize(1..20), rng.usize(1..14), rng.usize(1..11)];
            let (richest, waste) = (rng.i64(1..30), rng.i64(-3..0));
            let draw = |_| if rng.u8(..6) == 0 { rng.i64(0..=richest) } else { rng.i64(waste..=0) };
            let grid: Vec<i64> = (0..shape.iter().product()).map(draw).collect();
            let values = Values::new(&grid, shape, [1, shape[0], shape[0] * shape[1]]);
            let rosette = [0.0, 100.0, 230.0].map(|at| (at, f64::from(rng.u8(25..70)))).to_vec();
            let offsets = patterns(&[Cone { rosette }], [1.0; 3], 4, shape, &stop).unwrap();
            let expected = literal_pit(&grid, shape, &offsets[0]);
            let (walls, survey) = (Walls::new(shape, offsets, None).unwrap(), values.survey());
            assert_eq!(ultimate_pit(&walls, &values, &survey, identity, &stop).unwrap(), expected);

            let (all, top, weight) = (vec![0; expected.len()], walls.surface(), |c| values.at(c));
            if let Some(guess) = walls.guess(&all, &top, weight, &stop).unwrap() {
                let mut flow = Pseudoflow::new(walls.nodes());
                let inner = walls.inner_pit(&mut flow, &guess, &top, weight, &stop).unwrap();
                assert_eq!(cells_between(&inner, &expected), 0);
                proved += usize::from(inner != top);
            }
        }
        assert!(proved > 100, "{proved}");
    }
}
