//! A long deposit is cut across, so that two threads can each find most of the pit at one end.
//!
//! The best pit within any closed region lies inside the best pit of all, so only the seam and
//! what lies outside both are then in doubt.

use super::surfaces::cells_between;
use super::{Surface, Walls};
use crate::stop::{Stop, Stopped};

/// Fewer cells in doubt than this are not worth a second thread.
const LEAST_CELLS: usize = if cfg!(test) { 10 } else { 200_000 };
/// The most of them that one half may need. Beyond that, too much is solved twice.
const LARGEST_HALF: f64 = 0.7;

impl Walls {
    /// The floors of what the `ore` at each end needs, if they overlap little below `free`.
    pub(super) fn halves(
        &self,
        ore: &Surface,
        reach: &Surface,
        free: &Surface,
        stop: &Stop,
    ) -> Result<Option<[Surface; 2]>, Stopped> {
        let [nx, ny, nz] = self.shape();
        let depth = |floor: &Surface, at: usize| free[at].saturating_sub(floor[at]) as usize;
        let cells = |floor: &Surface| cells_between(floor, free);
        let total = cells(reach);
        if total <= LEAST_CELLS || rayon::current_num_threads() < 2 {
            return Ok(None);
        }
        let mut slices = [vec![0; nx], vec![0; ny]];
        for at in 0..free.len() {
            slices[0][at % nx] += depth(reach, at);
            slices[1][at / nx] += depth(reach, at);
        }
        let thickest = slices.each_ref().map(|sizes| sizes.iter().max());
        let axis = usize::from(thickest[1] < thickest[0]);
        let mut sum = 0;
        let middle = slices[axis].iter().position(|size| {
            sum += size;
            2 * sum >= total
        });
        let half = |first: bool| {
            let is_own = |at: usize| (Some([at % nx, at / nx][axis]) <= middle) == first;
            let own = (0..ore.len()).map(|at| if is_own(at) { ore[at] } else { nz as u32 });
            self.widen(own.collect(), stop)
        };
        let (first, second) = rayon::join(|| half(true), || half(false));
        let halves = [first?, second?];
        let apart = halves.iter().all(|half| cells(half) as f64 <= LARGEST_HALF * total as f64);
        Ok(apart.then_some(halves))
    }
}

#[cfg(test)]
mod tests {
    use crate::pit::{Cone, Values, Walls, patterns, ultimate_pit};

    #[test]
    fn two_threads_find_the_pit_that_one_does() {
        let (mut rng, stop, mut split) = (fastrand::Rng::with_seed(1), Default::default(), 0);
        let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let (one, two) = (pool(1), pool(2));
        for shape in [[40, 5, 5], [6, 50, 4]].into_iter().cycle().take(200) {
            let cells = shape.iter().product();
            let draw = |_| if rng.u8(..8) == 0 { rng.i64(0..16) } else { rng.i64(-2..=0) };
            let grid: Vec<i64> = (0..cells).map(draw).collect();
            let values = Values::new(&grid, shape, [1, shape[0], shape[0] * shape[1]]);
            let cones = [Cone { rosette: vec![(0.0, 45.0)] }];
            let offsets = patterns(&cones, [1.0; 3], 8, shape, &stop).unwrap();
            let (walls, survey) = (Walls::new(shape, offsets, None).unwrap(), values.survey());
            let solve = || ultimate_pit(&walls, &values, &survey, |value| value, &stop).unwrap();
            assert_eq!(one.install(solve), two.install(solve));
            let reach = walls.widen(survey.ore.clone(), &stop).unwrap();
            let halves = || walls.halves(&survey.ore, &reach, &survey.waste, &stop).unwrap();
            split += usize::from(two.install(halves).is_some());
        }
        assert!(split > 100);
    }
}
