//! A matrix whose rows are stored as their differences from like rows before them.
//!
//! Neighbouring blocks lie in nearly the same stopes. For stopes of `n³` blocks, a row differs from
//! the next along one axis by `2n²` entries, and that difference from the next along another axis
//! by `4n`. A product with the differences, followed by running sums, is one with the matrix.

use super::NONE;
use crate::closure::Arcs;
use crate::lists::Lists;

const MOST_PASSES: usize = 3;
/// A difference must save this many entries, which is about what its running sum costs.
const LEAST_SAVING: usize = 6;
/// Longer running sums would lose too many digits in single precision.
const LONGEST_CHAIN: u8 = 48;

/// Each entry is twice its column, plus one if it is negative. An entry may be repeated.
type Rows = Lists<u32>;

/// For each pass, the `(row, base)` of each row from which an earlier one was subtracted.
pub struct RunningSums(Vec<Vec<(u32, u32)>>);

impl RunningSums {
    /// Turns the differences' products with a vector into the rows' own.
    pub fn forward(&self, products: &mut [f32]) {
        for &(row, base) in self.0.iter().rev().flatten() {
            products[row as usize] += products[base as usize];
        }
    }

    /// Turns weights for the rows into weights for the differences that have the same sum.
    pub fn backward(&self, weights: &mut [f32]) {
        for &(row, base) in self.0.iter().flat_map(|pass| pass.iter().rev()) {
            weights[base as usize] += weights[row as usize];
        }
    }
}

/// The positive and negative entries of the differences, if there are far fewer of those.
pub fn differences(plus: &Arcs, minus: &Arcs, width: usize) -> Option<([Arcs; 2], RunningSums)> {
    let count = plus.owners();
    if plus.items().len() + minus.items().len() < 2 * LEAST_SAVING * count as usize {
        return None;
    }
    let (mut rows, mut passes) = (Rows::default(), Vec::new());
    for row in 0..count {
        let negative = minus.of(row).iter().map(|column| 2 * column + 1);
        rows.push(plus.of(row).iter().map(|column| 2 * column).chain(negative));
    }
    while passes.len() < MOST_PASSES {
        let (shorter, bases) = subtract(&rows, width);
        if 4 * (shorter.items().len() + LEAST_SAVING * bases.len()) >= 3 * rows.items().len() {
            break;
        }
        rows = shorter;
        passes.push(bases);
    }
    let side = |sign: u32| {
        let mut side = Arcs::default();
        for row in 0..count {
            side.push(rows.of(row).iter().filter(|&entry| entry & 1 == sign).map(|x| x / 2));
        }
        side
    };
    (!passes.is_empty()).then(|| ([side(0), side(1)], RunningSums(passes)))
}

/// One pass. A row's base is the row before it, or the last that had one of its entries.
fn subtract(rows: &Rows, width: usize) -> (Rows, Vec<(u32, u32)>) {
    let sign = |entry: u32| 1 - 2 * (entry & 1) as i32;
    let (mut shorter, mut bases, mut left) = (Rows::default(), Vec::new(), Vec::new());
    let (mut sums, mut last_with) = (vec![0; width], vec![NONE; 2 * width]);
    let mut chain = vec![0; rows.owners() as usize];
    for row in 0..rows.owners() {
        let own = rows.of(row);
        own.iter().for_each(|&entry| sums[entry as usize / 2] += sign(entry));
        let holder = |at: usize| own.get(at).map_or(NONE, |&entry| last_with[entry as usize]);
        let mut rivals = [row.wrapping_sub(1), holder(0), holder(1), holder(own.len() / 2)];
        rivals.sort_unstable();
        let saving = |base: u32| {
            let is_shared = |&&entry: &&u32| sums[entry as usize / 2] * sign(entry) > 0;
            (2 * rows.of(base).iter().filter(is_shared).count()).saturating_sub(rows.of(base).len())
        };
        let distinct = rivals.chunk_by(u32::eq).map(|same| same[0]);
        let open = distinct.filter(|&base| base != NONE && chain[base as usize] < LONGEST_CHAIN);
        let mut other: &[u32] = &[];
        if let Some((LEAST_SAVING.., base)) = open.map(|base| (saving(base), base)).max() {
            chain[row as usize] = chain[base as usize] + 1;
            bases.push((row, base));
            other = rows.of(base);
        }
        other.iter().for_each(|&entry| sums[entry as usize / 2] -= sign(entry));
        for column in own.iter().chain(other).map(|entry| entry / 2) {
            let sum = std::mem::take(&mut sums[column as usize]);
            left.extend((0..sum.abs()).map(|_| 2 * column + u32::from(sum < 0)));
        }
        shorter.push(left.drain(..));
        own.iter().for_each(|&entry| last_with[entry as usize] = row);
    }
    (shorter, bases)
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIDE: u32 = 16;
    const CELLS: u32 = SIDE * SIDE * SIDE;

    /// A row for each cell, and a column for each cube of six cells a side. Some cubes are left out.
    fn cubes(rng: &mut fastrand::Rng) -> (Arcs, Arcs) {
        let place = |at: u32| [at / (SIDE * SIDE), at / SIDE % SIDE, at % SIDE];
        let kept: Vec<u32> = (0..CELLS).filter(|_| rng.f32() < 0.9).collect();
        let (mut plus, mut minus) = (Arcs::default(), Arcs::default());
        for cell in (0..CELLS).map(place) {
            let holds = |cube: &u32| (0..3).all(|x| cell[x].wrapping_sub(place(*cube)[x]) < 6);
            plus.push(kept.iter().copied().filter(holds));
            minus.push((0..rng.usize(..2)).map(|_| rng.u32(..CELLS)));
        }
        (plus, minus)
    }

    fn times(plus: &Arcs, minus: &Arcs, vector: &[f32]) -> Vec<f32> {
        let sum = |line: &[u32]| line.iter().map(|&at| vector[at as usize]).sum::<f32>();
        (0..plus.owners()).map(|row| sum(plus.of(row)) - sum(minus.of(row))).collect()
    }

    #[test]
    fn both_products_are_those_of_the_matrix_from_far_fewer_entries() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (plus, minus) = cubes(&mut rng);
        let ([adds, takes], sums) = differences(&plus, &minus, CELLS as usize).unwrap();
        assert!(4 * (adds.items().len() + takes.items().len()) < plus.items().len());
        // Small whole numbers keep every sum exact.
        let mut vector: Vec<f32> = (0..CELLS).map(|_| rng.u8(..9).into()).collect();
        let mut products = times(&adds, &takes, &vector);
        sums.forward(&mut products);
        assert_eq!(products, times(&plus, &minus, &vector));
        let turned = |rows: &Arcs| rows.reversed(CELLS as usize);
        let expected = times(&turned(&plus), &turned(&minus), &vector);
        sums.backward(&mut vector);
        assert_eq!(times(&turned(&adds), &turned(&takes), &vector), expected);
    }

    #[test]
    fn unlike_rows_are_left_as_they_are() {
        let (mut rng, mut plus) = (fastrand::Rng::with_seed(2), Arcs::default());
        (0..200).for_each(|_| plus.push((0..30).map(|_| rng.u32(..CELLS))));
        assert!(differences(&plus, &Arcs::new(200, &[], &[]), CELLS as usize).is_none());
    }
}
