//! A pit is open upward, so its floor describes it, and slopes can be applied to columns
//! in place of cells.

use super::{Offset, Surface, Walls};
use crate::stop::{Stop, Stopped};

/// The lower of two surfaces in each column.
pub(super) fn lowest(a: &Surface, b: &Surface) -> Surface {
    a.iter().zip(b).map(|(&a, &b)| a.min(b)).collect()
}

/// The higher of two surfaces in each column.
pub(super) fn highest(a: &Surface, b: &Surface) -> Surface {
    a.iter().zip(b).map(|(&a, &b)| a.max(b)).collect()
}

/// How many cells lie from `floor` up to, but not including, `roof`.
pub(super) fn cells_between(floor: &Surface, roof: &Surface) -> usize {
    floor.iter().zip(roof).map(|(&floor, &roof)| roof.saturating_sub(floor) as usize).sum()
}

impl Walls {
    /// The floor of a region with no cell.
    pub(super) fn surface(&self) -> Surface {
        let [nx, ny, nz] = self.shape();
        vec![nz as u32; nx * ny]
    }

    /// Each column's lowest cell between `floor` and `roof` whose node passes `is_taken`.
    pub(super) fn floor_of(
        &self,
        floor: &Surface,
        roof: &Surface,
        is_taken: impl Fn(u32) -> bool,
    ) -> Surface {
        let (mut found, nx) = (self.surface(), self.shape()[0]);
        self.for_each_between(floor, roof, |node, [i, j, k]| {
            if is_taken(node) {
                found[i + nx * j] = found[i + nx * j].min(k as u32);
            }
        });
        found
    }

    /// The floor of everything that the region above `floor` needs.
    pub fn widen(&self, mut floor: Surface, stop: &Stop) -> Result<Surface, Stopped> {
        let [nx, ny, nz] = self.shape();
        if let [only] = &self.patterns[..] {
            return relaxed(floor, nx, only, stop);
        }
        for k in 0..nz as u32 {
            for column in 0..floor.len() {
                if floor[column] > k {
                    continue;
                }
                stop.check()?;
                let (i, j) = (column % nx, column / nx);
                let class = self.class(self.node([i, j, k as usize]));
                // The same pattern one level down has already asked for more.
                if floor[column] < k && class == self.class(self.node([i, j, k as usize - 1])) {
                    continue;
                }
                for &[di, dj, dk] in &self.patterns[class] {
                    let [i, j] =
                        [(i, di), (j, dj)].map(|(at, d)| at.wrapping_add_signed(d as isize));
                    if i < nx && j < ny {
                        floor[i + nx * j] = floor[i + nx * j].min(k + dk as u32);
                    }
                }
            }
        }
        Ok(floor)
    }

    /// The floor of a region whose cells need nothing below `top`. Where slopes vary it may be
    /// higher than it has to be.
    pub(super) fn free(&self, top: &Surface, stop: &Stop) -> Result<Surface, Stopped> {
        let [nx, _, nz] = self.shape();
        let mirrored = |&[di, dj, dk]: &Offset| [-di, -dj, dk];
        let mut offsets: Vec<Offset> = self.patterns.iter().flatten().map(mirrored).collect();
        offsets.sort_unstable();
        offsets.dedup_by_key(|&mut [di, dj, _]| (di, dj));
        let upside_down = |levels: &Surface| levels.iter().map(|&k| nz as u32 - k).collect();
        Ok(upside_down(&relaxed(upside_down(top), nx, &offsets, stop)?))
    }
}

/// Lowers levels until none is more than `dk` above that of the column `(di, dj)` before it.
///
/// This is Bellman and Ford's algorithm, a row at a time, in sweeps that change direction.
fn relaxed(
    mut levels: Surface,
    nx: usize,
    offsets: &[Offset],
    stop: &Stop,
) -> Result<Surface, Stopped> {
    let (along, across): (Vec<Offset>, Vec<_>) = offsets.iter().partition(|offset| offset[1] == 0);
    let mut rows: Vec<usize> = (0..levels.len() / nx).collect();
    let (mut row, mut has_changed) = (vec![0; nx], true);
    while std::mem::take(&mut has_changed) {
        for &j in &rows {
            stop.check()?;
            row.copy_from_slice(&levels[nx * j..][..nx]);
            for &[di, dj, dk] in &across {
                let Some(from) = levels.chunks_exact(nx).nth(j.wrapping_add_signed(-dj as isize))
                else {
                    continue;
                };
                let pairs =
                    row[di.max(0) as usize..].iter_mut().zip(&from[(-di).max(0) as usize..]);
                pairs.for_each(|(own, &other)| *own = (*own).min(other + dk as u32));
            }
            for &[di, _, dk] in &along {
                let step = di.unsigned_abs() as usize;
                for at in step..nx {
                    let (to, from) =
                        if di > 0 { (at, at - step) } else { (nx - 1 - at, nx - 1 - at + step) };
                    row[to] = row[to].min(row[from] + dk as u32);
                }
            }
            has_changed |= row != levels[nx * j..][..nx];
            levels[nx * j..][..nx].copy_from_slice(&row);
        }
        rows.reverse();
    }
    Ok(levels)
}
