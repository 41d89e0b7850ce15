//! A sparse matrix of ones and minus ones, laid out for products with a vector.

use crate::closure::{Arcs, Precedence};

/// Lines are short and uneven. Summed one at a time, each would end in a mispredicted branch, so
/// this many are padded to one length and summed together.
const LANES: usize = 8;
/// Among this many neighbours, lines of like length are bundled, which keeps the padding small.
pub const WINDOW: usize = 256;

pub struct Signed {
    /// Where the positive and the negative entries of each bundle of lines start, then the end.
    marks: Vec<usize>,
    entries: Vec<[u32; LANES]>,
    /// For each bundle, the places of its lines in their window.
    places: Vec<[u8; LANES]>,
    width: usize,
}

impl Signed {
    /// Padding points at index `width`, where a vector must hold a zero.
    pub fn new(plus: &Arcs, minus: &Arcs, width: usize) -> Self {
        assert!(plus.items().iter().chain(minus.items()).all(|&at| (at as usize) < width));
        let (mut marks, mut entries, mut places) = (vec![0], Vec::new(), Vec::new());
        for first in (0..plus.nodes()).step_by(WINDOW) {
            let line = |side: usize, place: u8| match first + place as usize {
                at if at < plus.nodes() => [plus, minus][side].of(at as u32),
                _ => &[],
            };
            let mut order: [u8; WINDOW] = std::array::from_fn(|place| place as u8);
            order.sort_by_key(|&place| (line(0, place).len(), line(1, place).len()));
            for bundle in order.as_chunks::<LANES>().0 {
                for side in 0..2 {
                    let start = entries.len();
                    for (lane, &place) in bundle.iter().enumerate() {
                        let line = line(side, place);
                        let end = entries.len().max(start + line.len());
                        entries.resize(end, [width as u32; LANES]);
                        let slots = entries[start..].iter_mut();
                        slots.zip(line).for_each(|(slot, &at)| slot[lane] = at);
                    }
                    marks.push(entries.len());
                }
                places.push(*bundle);
            }
        }
        Self { marks, entries, places, width }
    }

    /// The products of lines `WINDOW × window` onward with `vector`.
    #[inline]
    pub fn dots(&self, window: usize, vector: &[f32]) -> [f32; WINDOW] {
        assert!(self.width < vector.len());
        let add_up = |slots: &[[u32; LANES]]| {
            let mut sums = [0.0; LANES];
            for slot in slots {
                for (sum, &at) in sums.iter_mut().zip(slot) {
                    // SAFETY: `new` has checked that no entry exceeds `width`.
                    *sum += unsafe { *vector.get_unchecked(at as usize) };
                }
            }
            sums
        };
        let mut products = [0.0; WINDOW];
        for bundle in window * WINDOW / LANES..(window + 1) * WINDOW / LANES {
            let [start, split, end] = [0, 1, 2].map(|at| self.marks[2 * bundle + at]);
            let sums = add_up(&self.entries[start..split]);
            let less = add_up(&self.entries[split..end]);
            for (lane, &place) in self.places[bundle].iter().enumerate() {
                products[place as usize] = sums[lane] - less[lane];
            }
        }
        products
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_products_are_those_of_plain_sums() {
        let mut rng = fastrand::Rng::with_seed(1);
        for lines in [1, 7, WINDOW, 2 * WINDOW + 9] {
            let mut side = || {
                let mut side = Arcs::default();
                (0..lines).for_each(|_| side.push((0..rng.usize(..12)).map(|_| rng.u32(..30))));
                side
            };
            let (plus, minus) = (side(), side());
            let vector: Vec<f32> = (1..=30).map(|at| (at * at) as f32).chain([0.0]).collect();
            let sum = |line: &[u32]| line.iter().map(|&at| vector[at as usize]).sum::<f32>();
            let matrix = Signed::new(&plus, &minus, 30);
            for line in 0..lines {
                let expected = sum(plus.of(line as u32)) - sum(minus.of(line as u32));
                assert_eq!(matrix.dots(line / WINDOW, &vector)[line % WINDOW], expected);
            }
        }
    }
}
