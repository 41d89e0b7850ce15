//! Chains of local search, one for each thread.

use numpy::{IntoPyArray, PyReadonlyArray1};
use pitstope_core::schedule::{AnnealingParams, Chain, Problem};
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::arrays::require;
use crate::schedule::{Array, Arrays, ScheduleProblem, to_arrays};
use crate::watch::watch;

/// From an object with the same attributes.
fn read_params(given: &Bound<'_, PyAny>, problem: &Problem) -> PyResult<AnnealingParams> {
    let number = |name: &str| given.getattr(name)?.extract::<f64>();
    let list = |name: &str, length: usize| -> PyResult<Vec<f64>> {
        let values: Vec<f64> = given.getattr(name)?.extract()?;
        require(values.len() == length, &format!("{name} has the wrong length"))?;
        Ok(values)
    };
    let params = AnnealingParams {
        temperature: list("temperature", problem.periods())?,
        period_weights: list("period_weights", problem.periods())?,
        resource_weights: list("resource_weights", problem.resources)?,
        quadratic_weight: number("quadratic_weight")?,
        cumulative_weight: number("cumulative_weight")?,
        linear_weight: number("linear_weight")?,
        dual_step: number("dual_step")?,
        packing: number("packing")?,
        swaps: number("swaps")?,
        cones: number("cones")?,
        recuts: number("recuts")?,
    };
    let positive = params.quadratic_weight > 0.0
        && params.temperature.iter().chain(&params.resource_weights).all(|&x| x > 0.0);
    require(positive, "the parameters must be positive")?;
    Ok(params)
}

#[pyclass]
pub struct Chains {
    problem: ScheduleProblem,
    chains: Vec<Chain>,
}

impl Chains {
    fn chain(&mut self, number: usize) -> PyResult<&mut Chain> {
        self.chains.get_mut(number).ok_or_else(|| PyIndexError::new_err("no such chain"))
    }
}

#[pymethods]
impl Chains {
    /// A chain for each seed, all at `start`.
    #[new]
    fn new(
        problem: &ScheduleProblem,
        start: &Bound<'_, PyAny>,
        duals: PyReadonlyArray1<'_, f64>,
        seeds: Vec<u64>,
    ) -> PyResult<Self> {
        let (py, start, duals) = (start.py(), problem.schedule(start)?, duals.as_slice()?);
        require(problem.keeps_rules(&start), "the start breaks a rule")?;
        require(duals.len() == problem.0.lower.len(), "one dual is needed for each hard row")?;
        require(!seeds.is_empty(), "a seed is needed")?;
        // Each chain is allocated by its own thread, so that no two write to one cache line.
        let chains = watch(py, f64::INFINITY, seeds.len(), |_| {
            Ok(rayon::broadcast(|thread| {
                Chain::new(&problem.0, &start, duals, seeds[thread.index()])
            }))
        })?;
        Ok(Self { problem: ScheduleProblem(problem.0.clone()), chains })
    }

    /// Each chain draws this many moves, unless time runs out first.
    fn run(
        &mut self,
        py: Python<'_>,
        params: &Bound<'_, PyAny>,
        draws: usize,
        tabu: bool,
        seconds: f64,
    ) -> PyResult<()> {
        let (problem, chains) = (&*self.problem.0, &mut self.chains);
        let params = read_params(params, problem)?;
        let search = if tabu { Chain::tabu } else { Chain::anneal };
        watch(py, seconds, chains.len(), |stop| {
            chains.par_iter_mut().for_each(|chain| search(chain, problem, &params, draws, stop));
            Ok(())
        })
    }

    /// For each chain: the current objective, its Lagrangian value, and the best feasible one.
    fn scores(&self) -> Vec<(f64, f64, f64)> {
        self.chains
            .iter()
            .map(|chain| (chain.current().1, chain.lagrangian_value(), chain.best().1))
            .collect()
    }

    fn moves(&self) -> u64 {
        self.chains.iter().map(Chain::moves).sum()
    }

    fn draws(&self) -> u64 {
        self.chains.iter().map(Chain::draws).sum()
    }

    fn current<'py>(&mut self, py: Python<'py>, chain: usize) -> PyResult<Arrays<'py>> {
        Ok(to_arrays(py, self.chain(chain)?.current().0.clone()))
    }

    fn best<'py>(&mut self, py: Python<'py>, chain: usize) -> PyResult<Arrays<'py>> {
        Ok(to_arrays(py, self.chain(chain)?.best().0.clone()))
    }

    /// The unit, new period and reduced profit of each single change open to the first chain.
    fn offers<'py>(
        &mut self,
        py: Python<'py>,
    ) -> (Array<'py, u32>, Array<'py, u16>, Array<'py, f64>) {
        let (problem, chain) = (&self.problem.0, &mut self.chains[0]);
        let offers = py.detach(|| chain.offers(problem)).into_iter();
        let (unit, period, gain): (Vec<_>, Vec<_>, Vec<_>) =
            offers.map(|offer| (offer.unit, offer.period, offer.gain)).collect();
        (unit.into_pyarray(py), period.into_pyarray(py), gain.into_pyarray(py))
    }
}
