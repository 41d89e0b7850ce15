//! Pits and stopes on a grid.

use std::sync::Arc;

use numpy::ndarray::{Array2, Array3, ShapeBuilder};
use numpy::prelude::*;
use numpy::{Element, PyArray2, PyArray3, PyReadonlyArray2, PyReadonlyArray3};
use pitstope_core::pit::{self, Cone, Money, Offset, Surface, Survey, Values};
use pitstope_core::stop::{Stop, Stopped};
use pitstope_core::stopes;
use pyo3::exceptions::{PyMemoryError, PyOverflowError};
use pyo3::prelude::*;

use crate::arrays::{require, require_summable};
use crate::closure::Graph;
use crate::watch::watch;

/// The scaled positive weights sum to about this at most, and no weight is lower than minus twice it.
const BUDGET: f64 = (1_u64 << 60) as f64;
/// Factors with up to six decimals become whole numbers, so that exact ties stay ties.
const DECIMALS: f64 = 1e6;

#[derive(FromPyObject)]
enum Grid<'py> {
    Integers(PyReadonlyArray3<'py, i64>),
    Floats(PyReadonlyArray3<'py, f64>),
}

/// The slope rule of a grid.
#[pyclass(frozen)]
pub struct Walls(Arc<pit::Walls>);

#[pyfunction]
fn cone_patterns(
    py: Python<'_>,
    rosettes: Vec<Vec<(f64, f64)>>,
    block_size: [f64; 3],
    benches: usize,
    shape: [usize; 3],
) -> PyResult<Vec<Vec<Offset>>> {
    let valid = |rosette: &Vec<(f64, f64)>| {
        let in_range =
            |&(at, angle): &_| (0.0..=360.0).contains(&at) && angle > 0.0 && angle <= 90.0;
        !rosette.is_empty()
            && rosette.iter().all(in_range)
            && rosette.is_sorted_by(|a, b| a.0 < b.0)
    };
    require(!rosettes.is_empty() && rosettes.iter().all(valid), "a slope is out of range")?;
    require(block_size.iter().all(|&size| size > 0.0), "block_size must be positive")?;
    require(!shape.contains(&0), "the grid is empty")?;
    let cones: Vec<_> = rosettes.into_iter().map(|rosette| Cone { rosette }).collect();
    watch(py, f64::INFINITY, 1, |stop| pit::patterns(&cones, block_size, benches, shape, stop))
}

#[pymethods]
impl Walls {
    #[new]
    fn new(
        shape: [usize; 3],
        patterns: Vec<Vec<Offset>>,
        classes: Option<PyReadonlyArray3<'_, u16>>,
    ) -> PyResult<Self> {
        require(!shape.contains(&0) && !patterns.is_empty(), "the grid is empty")?;
        require(patterns.iter().flatten().all(|offset| offset[2] > 0), "arcs must point upward")?;
        let open = |pattern: &Vec<Offset>| shape[2] == 1 || pattern.contains(&[0, 0, 1]);
        require(patterns.iter().all(open), "a block must need the one above it")?;
        let classes = classes.as_ref().map(|array| c_slice(array, shape)).transpose()?;
        let known = |&class: &u16| usize::from(class) < patterns.len();
        require(classes.is_none_or(|all| all.iter().all(known)), "a class has no pattern")?;
        let walls = pit::Walls::new(shape, patterns, classes);
        walls
            .map(Arc::new)
            .map(Self)
            .ok_or_else(|| PyMemoryError::new_err("the grid has too many cells"))
    }

    fn ultimate_pit<'py>(
        &self,
        py: Python<'py>,
        values: Grid<'py>,
        threads: usize,
        seconds: f64,
    ) -> PyResult<Bound<'py, PyArray2<u32>>> {
        let walls = &self.0;
        let floor = match &values {
            Grid::Integers(array) => self.run(array, threads, seconds, |values, survey, stop| {
                let exact = survey.magnitude < 4.0 * BUDGET;
                exact.then(|| pit::ultimate_pit(walls, values, survey, |value| value, stop))
            }),
            Grid::Floats(array) => self.run(array, threads, seconds, |values, survey, stop| {
                let scale = power_of_two(BUDGET / survey.gains);
                Some(pit::ultimate_pit(walls, values, survey, |value| whole(value * scale), stop))
            }),
        }?;
        let [nx, ny, _] = walls.shape();
        Ok(Array2::from_shape_vec((nx, ny).f(), floor).expect("a floor").into_pyarray(py))
    }

    fn nested_pits<'py>(
        &self,
        py: Python<'py>,
        values: Grid<'py>,
        factors: Vec<f64>,
        threads: usize,
    ) -> PyResult<Bound<'py, PyArray3<i32>>> {
        let rising = factors.is_sorted() && factors.first().is_some_and(|&first| first >= 0.0);
        require(rising && factors.iter().all(|factor| factor.is_finite()), "factors must rise")?;
        let pits = match &values {
            Grid::Integers(array) => self.nest(array, &factors, threads),
            Grid::Floats(array) => self.nest(array, &factors, threads),
        }?;
        Ok(pits.into_pyarray(py))
    }

    fn list_arcs<'py>(
        &self,
        py: Python<'py>,
        floor: PyReadonlyArray2<'py, u32>,
        top: PyReadonlyArray2<'py, u32>,
        seconds: f64,
    ) -> PyResult<(Bound<'py, PyArray2<u32>>, Graph)> {
        let (floor, top) = (self.surface(&floor)?, self.surface(&top)?);
        let region = watch(py, seconds, 1, |stop| pit::list_arcs(&self.0, floor, &top, stop))?;
        let graph = Graph::on_grid(region.arcs, Arc::clone(&self.0), region.nodes);
        Ok((Array2::from(region.cells).into_pyarray(py), graph))
    }
}

impl Walls {
    /// Surveys the values and runs `kernel`, which gives `None` if they would overflow.
    fn run<T: Money + Element, R: Send>(
        &self,
        array: &PyReadonlyArray3<'_, T>,
        threads: usize,
        seconds: f64,
        kernel: impl FnOnce(&Values<T>, &Survey, &Stop) -> Option<Result<R, Stopped>> + Send,
    ) -> PyResult<R> {
        let shape @ [nx, ny, nz] = self.0.shape();
        require(array.shape() == shape, "the values do not have the grid's shape")?;
        let strides = if array.is_c_contiguous() { [ny * nz, nz, 1] } else { [1, nx, nx * ny] };
        let values = Values::new(array.as_slice()?, shape, strides);
        let found = watch(array.py(), seconds, threads, |stop| {
            let survey = values.survey();
            survey
                .magnitude
                .is_finite()
                .then(|| kernel(&values, &survey, stop))
                .flatten()
                .transpose()
        })?;
        found.ok_or_else(|| PyOverflowError::new_err("the values are not finite, or too large"))
    }

    fn nest<T: Money + Element>(
        &self,
        array: &PyReadonlyArray3<'_, T>,
        factors: &[f64],
        threads: usize,
    ) -> PyResult<Array3<i32>> {
        let snap = |x: f64| if (x - x.round()).abs() < 1e-12 * x { x.round() } else { x };
        let gains: Vec<f64> = factors.iter().map(|factor| snap(factor * DECIMALS)).collect();
        self.run(array, threads, f64::INFINITY, |values, survey, stop| {
            let most =
                Some(survey.gains * gains[gains.len() - 1]).filter(|most| most.is_finite())?;
            let scale = power_of_two(BUDGET / most);
            let weight = |value: T, step: u32| {
                let gain = if value > T::default() { gains[step as usize] } else { DECIMALS };
                whole(value.to_f64() * gain * scale)
            };
            let mut pits = Array3::zeros(self.0.shape());
            let found = |cell: [usize; 3], step: u32| pits[cell] = step as i32 + 1;
            let steps = gains.len() as u32;
            Some(
                pit::nested_pits(&self.0, values, survey, steps, weight, found, stop)
                    .map(|()| pits),
            )
        })
    }

    fn surface(&self, array: &PyReadonlyArray2<'_, u32>) -> PyResult<Surface> {
        let [nx, ny, nz] = self.0.shape();
        require(array.shape() == [nx, ny], "a surface needs a level for each column")?;
        Ok(array.as_array().t().iter().map(|&level| level.min(nz as u32)).collect())
    }
}

/// Scaling by a power of two loses nothing.
fn power_of_two(at_most: f64) -> f64 {
    at_most.log2().floor().min(1000.0).exp2()
}

/// A cost beyond all the gains together is as good as infinite.
#[inline]
fn whole(scaled: f64) -> i64 {
    scaled.max(-2.0 * BUDGET) as i64
}

fn c_slice<'a, T: Element>(
    array: &'a PyReadonlyArray3<'_, T>,
    shape: [usize; 3],
) -> PyResult<&'a [T]> {
    require(array.shape() == shape && array.is_c_contiguous(), "a grid must be in C order")?;
    Ok(array.as_slice()?)
}

#[pyfunction]
fn profitable_boxes<'py>(
    values: PyReadonlyArray3<'py, i64>,
    allowed: PyReadonlyArray3<'py, bool>,
    sizes: Vec<[usize; 3]>,
    threshold: i64,
    threads: usize,
    seconds: f64,
) -> PyResult<Vec<Bound<'py, PyArray2<u32>>>> {
    let (py, shape) = (values.py(), [0, 1, 2].map(|axis| values.shape()[axis]));
    let (values, allowed) = (c_slice(&values, shape)?, c_slice(&allowed, shape)?);
    require_summable(values)?;
    require(sizes.iter().flatten().all(|size| (1..1 << 20).contains(size)), "a size is wrong")?;
    let found = watch(py, seconds, threads, |stop| {
        stopes::profitable_boxes(values, allowed, shape, &sizes, threshold, stop)
    })?;
    Ok(found.into_iter().map(|corners| Array2::from(corners).into_pyarray(py)).collect())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(cone_patterns, module)?)?;
    module.add_function(wrap_pyfunction!(profitable_boxes, module)?)?;
    module.add_class::<Walls>()
}
