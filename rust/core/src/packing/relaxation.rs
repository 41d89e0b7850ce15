//! A first-order solver for the linear relaxation: primal-dual hybrid gradient steps, reflected
//! and anchored (Halpern), with restarts.
//!
//! Its duals need not be exact. Any duals give a valid bound, which the caller works out in
//! double precision, so single precision is enough here.

use rayon::prelude::*;

use super::differences::{RunningSums, differences};
use super::signed::{Signed, WINDOW};
use crate::closure::Arcs;
use crate::stop::Stop;

/// Below this many rows or columns to a task, threads cost more than they save.
const CHUNK: usize = 1 << 14;
const CHECK_EVERY: usize = 20;

/// Maximise `cost · x` for `0 ≤ x ≤ 1`, where each row says that the sum of its `plus` variables,
/// less the sum of its `minus` variables, is at most its limit.
pub struct Relaxation {
    rows: Signed,
    columns: Signed,
    /// If `rows` and `columns` hold only the differences between rows.
    sums: Option<RunningSums>,
    costs: Vec<f32>,
    limits: Vec<f32>,
    row_steps: Vec<f32>,
    column_steps: Vec<f32>,
}

/// The primal or the dual half of the iteration.
struct Half {
    current: Vec<f32>,
    anchor: Vec<f32>,
    /// The last plain step from `current`: feasible for the variables' own limits.
    stepped: Vec<f32>,
    /// `2 · stepped − current`.
    reflected: Vec<f32>,
}

impl Half {
    /// The vectors end in a zero that never moves, which is what the matrices are padded with.
    fn new(mut start: Vec<f32>) -> Self {
        start.push(0.0);
        Self {
            current: start.clone(),
            anchor: start.clone(),
            stepped: start.clone(),
            reflected: start,
        }
    }

    fn finish(mut self) -> Vec<f32> {
        self.stepped.pop();
        self.stepped
    }

    /// Moves each entry by `step × (product − target)`, and keeps it from 0 to `most`.
    fn step(
        &mut self,
        products_of: impl Fn(usize) -> [f32; WINDOW] + Sync,
        targets: &[f32],
        steps: &[f32],
        most: f32,
    ) {
        let count = targets.len();
        let stepped = self.stepped[..count].par_chunks_mut(CHUNK);
        let chunks = stepped.zip(self.reflected[..count].par_chunks_mut(CHUNK)).enumerate();
        chunks.for_each(|(chunk, (stepped, reflected))| {
            let windows = stepped.chunks_mut(WINDOW).zip(reflected.chunks_mut(WINDOW));
            for (window, (stepped, reflected)) in (chunk * CHUNK / WINDOW..).zip(windows) {
                let (first, products) = (window * WINDOW, products_of(window));
                let moves = products.iter().zip(&targets[first..]).zip(&steps[first..]);
                let own = stepped.iter_mut().zip(reflected).zip(&self.current[first..]);
                for (((new, mirror), old), ((product, target), step)) in own.zip(moves) {
                    *new = (old + step * (product - target)).max(0.0).min(most);
                    *mirror = 2.0 * *new - old;
                }
            }
        });
    }

    fn blend(&mut self, pull: f32) {
        for ((now, &mirror), &anchor) in
            self.current.iter_mut().zip(&self.reflected).zip(&self.anchor)
        {
            *now = mirror + pull * (anchor - mirror);
        }
    }

    fn restart(&mut self) {
        self.current.copy_from_slice(&self.stepped);
        self.anchor.copy_from_slice(&self.stepped);
    }

    /// The squared length of the last step, in the metric of the step sizes.
    fn movement(&self, steps: &[f32]) -> f64 {
        let moves = self.stepped.iter().zip(&self.current).zip(steps);
        moves.map(|((new, old), step)| f64::from((new - old).powi(2) / step.abs())).sum()
    }
}

impl Relaxation {
    /// `scales` is the positive size that each row's dual is expected to have. It sets the step
    /// sizes, so that rich and poor parts of the problem converge at the same rate.
    pub fn new(
        plus: &Arcs,
        minus: &Arcs,
        limits: Vec<f32>,
        costs: Vec<f32>,
        scales: &[f32],
    ) -> Self {
        let (mut row_steps, mut loads) = (Vec::new(), vec![0.0f32; costs.len()]);
        for (row, scale) in (0..).zip(scales) {
            let (adds, subtracts) = (plus.of(row), minus.of(row));
            row_steps.push(scale / (adds.len() + subtracts.len()).max(1) as f32);
            adds.iter().chain(subtracts).for_each(|&column| loads[column as usize] += scale);
        }
        // Negative, as a variable falls when its rows charge more than it earns.
        let column_steps = loads.iter().map(|load| -1.0 / load.max(1e-20)).collect();
        let (shorter, sums) = differences(plus, minus, costs.len()).unzip();
        let [plus, minus] = shorter.as_ref().map_or([plus, minus], |sides| sides.each_ref());
        let (adds, subtracts) = (plus.reversed(costs.len()), minus.reversed(costs.len()));
        let rows = Signed::new(plus, minus, costs.len());
        let columns = Signed::new(&adds, &subtracts, limits.len());
        Self { rows, columns, sums, costs, limits, row_steps, column_steps }
    }

    /// One step of the variables and then of the duals. `room` is for the running sums.
    fn step(&self, x: &mut Half, y: &mut Half, room: &mut [[f32; WINDOW]]) {
        let mut duals = &y.current[..];
        if let Some(sums) = &self.sums {
            let weights = &mut room.as_flattened_mut()[..duals.len()];
            weights.copy_from_slice(duals);
            sums.backward(weights);
            duals = weights;
        }
        x.step(|window| self.columns.dots(window, duals), &self.costs, &self.column_steps, 1.0);
        let dots = |window| self.rows.dots(window, &x.reflected);
        let Some(sums) = &self.sums else {
            return y.step(dots, &self.limits, &self.row_steps, f32::MAX);
        };
        let windows = room[..self.limits.len().div_ceil(WINDOW)].par_iter_mut().enumerate();
        windows.with_min_len(CHUNK / WINDOW).for_each(|(window, own)| *own = dots(window));
        sums.forward(room.as_flattened_mut());
        y.step(|window| room[window], &self.limits, &self.row_steps, f32::MAX);
    }

    /// Moves the variables `x` and the duals `y` towards an optimum, for `iterations` steps or
    /// until `stop` is raised.
    pub fn improve(
        &self,
        x: Vec<f32>,
        y: Vec<f32>,
        iterations: usize,
        stop: &Stop,
    ) -> (Vec<f32>, Vec<f32>) {
        let (mut x, mut y) = (Half::new(x), Half::new(y));
        let mut room = vec![[0.0; WINDOW]; y.current.len().div_ceil(WINDOW)];
        let (mut age, mut at_restart) = (0, 0.0);
        for done in (0..iterations).take_while(|_| !stop.is_raised()) {
            self.step(&mut x, &mut y, &mut room);
            if age % CHECK_EVERY == 0 {
                let movement = x.movement(&self.column_steps) + y.movement(&self.row_steps);
                if age == 0 {
                    at_restart = movement;
                } else if movement < 0.04 * at_restart || age >= 40 && 2 * age > done {
                    x.restart();
                    y.restart();
                    age = 0;
                    continue;
                }
            }
            age += 1;
            x.blend(1.0 / (age + 1) as f32);
            y.blend(1.0 / (age + 1) as f32);
        }
        (x.finish(), y.finish())
    }
}
