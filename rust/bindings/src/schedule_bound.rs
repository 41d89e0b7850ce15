//! The pricing step and the partition of a schedule's bound.

use std::sync::Arc;

use numpy::{IntoPyArray, PyReadonlyArray1};
use pitstope_core::schedule::{Duals, Partition, Pricer, nest, shells};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{require, require_below};
use crate::schedule::{Array, ScheduleProblem};
use crate::watch::watch;

type Parts<'py> = (Array<'py, u32>, Array<'py, u16>, Array<'py, u16>, Array<'py, f64>);

#[pyclass]
pub struct Decomposition {
    problem: ScheduleProblem,
    pricer: Pricer,
    partition: Partition,
    threads: usize,
}

/// A partition set aside, for a branch to come back to.
#[pyclass(frozen)]
pub struct Classes(ScheduleProblem, Partition);

fn finite<'a>(array: &'a PyReadonlyArray1<'_, f64>, length: usize) -> PyResult<&'a [f64]> {
    let values = array.as_slice()?;
    require(values.len() == length, "an array has the wrong length")?;
    require(values.iter().all(|value| value.is_finite()), "a number is not finite")?;
    Ok(values)
}

#[pymethods]
impl Decomposition {
    /// Starts with classes for each shell, and with the destinations that are best at `duals`.
    #[new]
    fn new(
        problem: &ScheduleProblem,
        shell: PyReadonlyArray1<'_, u32>,
        duals: PyReadonlyArray1<'_, f64>,
        threads: usize,
    ) -> PyResult<Self> {
        let (py, problem, mut shell) = (shell.py(), problem.0.clone(), shell.as_slice()?.to_vec());
        require(shell.len() == problem.rules.units() as usize, "an array has the wrong length")?;
        require_below(&shell, shell.len() + 1, "a shell")?;
        let duals = finite(&duals, problem.rows())?;
        let (pricer, partition) = watch(py, f64::INFINITY, threads, |_| {
            let partition = || {
                nest(&problem.rules.needs, &mut shell);
                Partition::from_shells(&problem, &shell, duals)
            };
            Ok(rayon::join(|| Pricer::new(&problem), partition))
        })?;
        Ok(Self { problem: ScheduleProblem(problem), pricer, partition, threads })
    }

    /// Each unit's, of about `count` shells that are ranked by `worth` for `size`.
    #[staticmethod]
    fn shells<'py>(
        problem: &ScheduleProblem,
        worth: PyReadonlyArray1<'py, f64>,
        size: PyReadonlyArray1<'py, f64>,
        count: usize,
        threads: usize,
        seconds: f64,
    ) -> PyResult<Array<'py, u32>> {
        let (py, rules) = (worth.py(), &problem.0.rules);
        let units = rules.units() as usize;
        let (worth, size) = (finite(&worth, units)?, finite(&size, units)?);
        watch(py, seconds, threads, |stop| shells(&rules.needs, worth, size, count, stop))
            .map(|shell| shell.into_pyarray(py))
    }

    /// Solves one round and splits the classes by its answer. Returns the total, each unit's
    /// period, and what each unit with rivals could earn alone.
    fn price<'py>(
        &mut self,
        rows: PyReadonlyArray1<'py, f64>,
        charges: PyReadonlyArray1<'py, f64>,
        weight: f64,
        seconds: f64,
    ) -> PyResult<(f64, Array<'py, u16>, Array<'py, f64>)> {
        let (py, problem) = (rows.py(), &*self.problem.0);
        let charges = charges.as_slice()?;
        require(charges.len() == problem.rules.units() as usize, "an array has the wrong length")?;
        require(charges.iter().all(|&x| x > f64::NEG_INFINITY), "a charge is not a number")?;
        let is_barred = |unit: u32| charges[unit as usize] == f64::INFINITY;
        let mut barred = (0..problem.rules.units()).filter(|&unit| is_barred(unit));
        let is_apart = |unit| {
            !problem.rules.span(unit).required
                && problem.rules.tails(unit).all(|(tail, _)| is_barred(tail))
        };
        require(barred.all(is_apart), "a barred unit is needed")?;
        let duals = Duals { rows: finite(&rows, problem.rows())?, charges, weight };
        let (pricer, partition) = (&mut self.pricer, &mut self.partition);
        let priced = watch(py, seconds, self.threads, |stop| {
            let priced = pricer.price(problem, &duals, stop)?;
            partition.refine(problem.rules.never, &priced.period, &priced.destination);
            Ok(priced)
        })?;
        Ok((priced.total, priced.period.into_pyarray(py), priced.alone.into_pyarray(py)))
    }

    fn refine(&mut self, schedule: &Bound<'_, PyAny>) -> PyResult<()> {
        let schedule = self.problem.schedule(schedule)?;
        require(self.problem.keeps_rules(&schedule), "the schedule breaks a rule")?;
        self.partition.refine(self.problem.0.rules.never, &schedule.period, &schedule.destination);
        Ok(())
    }

    fn coarsen(&mut self, level: PyReadonlyArray1<'_, u32>) -> PyResult<()> {
        let level = level.as_slice()?;
        require(level.len() == self.partition.classes(), "one level is needed for each class")?;
        require_below(level, level.len(), "a level")?;
        self.partition.coarsen(level);
        Ok(())
    }

    fn save(&self) -> Classes {
        Classes(ScheduleProblem(self.problem.0.clone()), self.partition.clone())
    }

    fn restore(&mut self, classes: &Classes) -> PyResult<()> {
        require(Arc::ptr_eq(&classes.0.0, &self.problem.0), "the classes are another problem's")?;
        self.partition.clone_from(&classes.1);
        Ok(())
    }

    fn master<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (partition, problem) = (&self.partition, &self.problem.0);
        let master = watch(py, f64::INFINITY, self.threads, |_| Ok(partition.master(problem)))?;
        let fields = PyDict::new(py);
        fields.set_item("cost", master.cost.into_pyarray(py))?;
        fields.set_item("sure", master.sure.into_pyarray(py))?;
        fields.set_item("rows", master.rows.into_pyarray(py))?;
        fields.set_item("columns", master.columns.into_pyarray(py))?;
        fields.set_item("amounts", master.amounts.into_pyarray(py))?;
        fields.set_item("tails", master.tails.into_pyarray(py))?;
        fields.set_item("heads", master.heads.into_pyarray(py))?;
        fields.set_item("last", master.last.into_pyarray(py))?;
        Ok(fields)
    }

    fn parts<'py>(&self, values: PyReadonlyArray1<'py, f64>) -> PyResult<Parts<'py>> {
        let py = values.py();
        let parts = self.partition.parts(finite(&values, self.partition.classes())?);
        let (unit, period, to, fraction): (Vec<_>, Vec<_>, Vec<_>, Vec<_>) = parts.collect();
        Ok((
            unit.into_pyarray(py),
            period.into_pyarray(py),
            to.into_pyarray(py),
            fraction.into_pyarray(py),
        ))
    }
}
