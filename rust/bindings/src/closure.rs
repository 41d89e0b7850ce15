//! Closures on explicit arcs.

use std::sync::{Arc, Mutex};

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pitstope_core::closure::{Arcs, Precedence, Pseudoflow, nested_closures};
use pitstope_core::pit::Walls;
use pitstope_core::stop::{Stop, Stopped};
use pyo3::prelude::*;

use crate::arrays::{require, require_below, require_summable};
use crate::watch::watch;

type Indices<'py> = Bound<'py, PyArray1<u32>>;

/// Explicit arcs, with the flow of the last solve kept for a warm start. Threads may share it.
#[pyclass(frozen)]
pub struct Graph {
    pub arcs: Arc<Arcs>,
    /// The grid that the arcs were listed from, and each node's number in it. A flow that works
    /// out its arcs waits far less for memory than one that reads them.
    grid: Option<(Arc<Walls>, Vec<u32>)>,
    flow: Mutex<Option<Pseudoflow>>,
}

impl Graph {
    pub fn on_grid(arcs: Arcs, walls: Arc<Walls>, nodes: Vec<u32>) -> Self {
        Self { arcs: Arc::new(arcs), grid: Some((walls, nodes)), flow: Mutex::default() }
    }

    /// Every node, in order, by the number that it has in a flow.
    fn members(&self) -> impl Iterator<Item = u32> {
        let on_grid = self.grid.as_ref().map(|(_, nodes)| nodes);
        (0..self.arcs.nodes()).map(move |at| on_grid.map_or(at as u32, |nodes| nodes[at]))
    }

    /// Cold if another thread has the flow.
    fn solve(&self, weights: &[i64], stop: &Stop) -> Result<Vec<bool>, Stopped> {
        let kept = || self.flow.lock().expect("no holder panics");
        let mut warm = kept().take();
        if let Some(flow) = &mut warm {
            flow.reweigh(|at, _| weights[at]);
        }
        let mut flow = warm.unwrap_or_else(|| {
            let size = self.grid.as_ref().map_or(weights.len(), |(walls, _)| walls.nodes());
            let mut flow = Pseudoflow::new(size);
            self.members().zip(weights).for_each(|(node, &weight)| flow.add(node, weight));
            flow
        });
        let solved = match &self.grid {
            Some((walls, _)) => flow.solve(&**walls, stop),
            None => flow.solve(&*self.arcs, stop),
        };
        let closure = flow.members().iter().map(|&node| flow.contains(node)).collect();
        *kept() = Some(flow);
        solved.map(|()| closure)
    }
}

impl From<Arc<Arcs>> for Graph {
    fn from(arcs: Arc<Arcs>) -> Self {
        Self { arcs, grid: None, flow: Mutex::default() }
    }
}

#[pymethods]
impl Graph {
    #[new]
    fn new(
        py: Python<'_>,
        nodes: usize,
        tails: PyReadonlyArray1<'_, u32>,
        heads: PyReadonlyArray1<'_, u32>,
    ) -> PyResult<Self> {
        let (tails, heads) = (tails.as_slice()?, heads.as_slice()?);
        require(nodes < 1 << 31, "too many nodes")?;
        require(tails.len() == heads.len(), "tails and heads differ in length")?;
        require_below(tails, nodes, "a tail")?;
        require_below(heads, nodes, "a head")?;
        Ok(Arc::new(py.detach(|| Arcs::new(nodes, tails, heads))).into())
    }

    fn max_closure<'py>(
        &self,
        py: Python<'py>,
        weights: PyReadonlyArray1<'py, i64>,
        seconds: f64,
    ) -> PyResult<Bound<'py, PyArray1<bool>>> {
        let weights = weights.as_slice()?;
        require(weights.len() == self.arcs.nodes(), "one weight is needed for each node")?;
        require_summable(weights)?;
        Ok(watch(py, seconds, 1, |stop| self.solve(weights, stop))?.into_pyarray(py))
    }

    /// A node's weight at a step is `max(base + gain × factor, floor)`, from its `opens` step on.
    fn nested_closures<'py>(
        &self,
        lines: PyReadonlyArray2<'py, i64>,
        opens: PyReadonlyArray1<'py, u32>,
        factors: Vec<f64>,
        threads: usize,
        seconds: f64,
    ) -> PyResult<Indices<'py>> {
        let (py, lines, opens) = (lines.py(), lines.as_array(), opens.as_slice()?);
        let nodes = self.arcs.nodes();
        require(lines.dim() == (3, nodes) && opens.len() == nodes, "a length is wrong")?;
        let rising = factors.is_sorted() && lines.row(1).iter().all(|&gain| gain >= 0);
        require(rising && factors.iter().all(|f| (0.0..=1.0).contains(f)), "weights must rise")?;
        let total: u128 = lines.iter().map(|entry| u128::from(entry.unsigned_abs())).sum();
        require(total < 1 << 62, "the weights would overflow")?;
        let weight = |node: u32, step: u32| {
            let node = node as usize;
            let gain = (lines[(1, node)] as f64 * factors[step as usize]) as i64;
            if step < opens[node] {
                -1 << 62
            } else {
                (lines[(0, node)] + gain).max(lines[(2, node)])
            }
        };
        let rings = watch(py, seconds, threads, |stop| {
            let (members, steps) = (self.members().zip(0_u32..).collect(), factors.len() as u32);
            match &self.grid {
                Some((walls, _)) => nested_closures(&**walls, members, steps, weight, stop),
                None => nested_closures(&*self.arcs, members, steps, weight, stop),
            }
        })?;
        let mut first = vec![0; nodes];
        for (step, ring) in rings {
            ring.into_iter().for_each(|(_, node)| first[node as usize] = step);
        }
        Ok(first.into_pyarray(py))
    }

    #[getter]
    fn nodes(&self) -> usize {
        self.arcs.nodes()
    }

    fn arcs<'py>(&self, py: Python<'py>) -> (Indices<'py>, Indices<'py>) {
        let (tails, heads): (Vec<_>, Vec<_>) = py.detach(|| self.arcs.pairs().unzip());
        (tails.into_pyarray(py), heads.into_pyarray(py))
    }

    fn contract(&self, group: PyReadonlyArray1<'_, u32>, groups: usize) -> PyResult<Self> {
        let (py, group) = (group.py(), group.as_slice()?);
        let known = group.iter().all(|&at| at == u32::MAX || (at as usize) < groups);
        require(known && group.len() == self.arcs.nodes(), "each node needs a group")?;
        Ok(Arc::new(py.detach(|| self.arcs.contract(group, groups))).into())
    }

    fn joined(&self, py: Python<'_>, more: &Self) -> PyResult<Self> {
        require(more.arcs.nodes() >= self.arcs.nodes(), "nodes cannot be removed")?;
        Ok(Arc::new(py.detach(|| self.arcs.joined(&more.arcs))).into())
    }

    fn reversed(&self, py: Python<'_>) -> Self {
        Arc::new(py.detach(|| self.arcs.reversed(self.arcs.nodes()))).into()
    }

    #[pyo3(signature = (held, settled = None))]
    fn close<'py>(
        &self,
        held: PyReadonlyArray1<'py, bool>,
        settled: Option<PyReadonlyArray1<'py, bool>>,
    ) -> PyResult<Bound<'py, PyArray1<bool>>> {
        let (py, mut held) = (held.py(), held.as_slice()?.to_vec());
        let settled = settled.as_ref().map(|mask| mask.as_slice()).transpose()?;
        let fits = |mask: &[bool]| mask.len() == self.arcs.nodes();
        require(fits(&held) && settled.is_none_or(fits), "one entry is needed for each node")?;
        py.detach(|| self.arcs.close(&mut held, settled));
        Ok(held.into_pyarray(py))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Graph>()
}
