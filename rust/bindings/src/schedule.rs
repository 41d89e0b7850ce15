//! A scheduling problem, as the kernels hold it, and rounding.

use std::sync::Arc;

use numpy::{Element, IntoPyArray, PyArray1, PyReadonlyArray1};
use pitstope_core::lists::Lists;
use pitstope_core::schedule::{
    self, Class, Conflict, Destination, Goal, Margins, Problem, Rules, Schedule, SideEntry,
    Statement, Stock, Wishes,
};
use pyo3::exceptions::PyLookupError;
use pyo3::prelude::*;

use crate::arrays::{require, require_below};

pub type Array<'py, T> = Bound<'py, PyArray1<T>>;
/// Periods, destinations and cut-offs.
pub type Arrays<'py> = (Array<'py, u16>, Array<'py, u16>, Array<'py, f64>);

pub fn to_arrays<'py>(py: Python<'py>, schedule: Schedule) -> Arrays<'py> {
    let Schedule { period, destination, cutoff } = schedule;
    (period.into_pyarray(py), destination.into_pyarray(py), cutoff.into_pyarray(py))
}

/// A copy of `fields[name]`, which must have one of these lengths, if any are given.
fn field<T: Element + Copy>(
    fields: &Bound<'_, PyAny>,
    name: &str,
    lengths: &[usize],
) -> PyResult<Vec<T>> {
    let array: PyReadonlyArray1<'_, T> = fields.get_item(name)?.extract()?;
    let values = array.as_slice()?;
    let fits = lengths.is_empty() || lengths.contains(&values.len());
    require(fits, &format!("{name} has the wrong length"))?;
    Ok(values.to_vec())
}

fn indices(
    fields: &Bound<'_, PyAny>,
    name: &str,
    lengths: &[usize],
    limit: usize,
) -> PyResult<Vec<u32>> {
    let values = field(fields, name, lengths)?;
    require_below(&values, limit, name)?;
    Ok(values)
}

fn small(fields: &Bound<'_, PyAny>, name: &str, length: usize, limit: usize) -> PyResult<Vec<u16>> {
    let values: Vec<u16> = field(fields, name, &[length])?;
    require(values.iter().all(|&n| (n as usize) < limit), &format!("{name} is out of range"))?;
    Ok(values)
}

/// Raises `LookupError(unit, …)` for required units that cannot be taken.
fn rules(fields: &Bound<'_, PyAny>, periods: usize) -> PyResult<Rules> {
    let required: Vec<bool> = field(fields, "required", &[])?;
    let units = required.len();
    require(units.next_power_of_two() * periods < 1 << 31, "too many units and periods")?;
    let (tails, first) =
        (indices(fields, "tails", &[], units)?, indices(fields, "first", &[], units)?);
    let member = indices(fields, "member", &[], units)?;
    let statement = Statement {
        periods: periods as u16,
        heads: &indices(fields, "heads", &[tails.len()], units)?,
        lags: &small(fields, "lags", tails.len(), periods + 1)?,
        second: &indices(fields, "second", &[first.len()], units)?,
        group: &indices(fields, "group", &[member.len()], member.len())?,
        earliest: &small(fields, "earliest", units, periods + 1)?,
        latest: &small(fields, "latest", units, periods)?,
        tails: &tails,
        first: &first,
        member: &member,
        required: &required,
    };
    fields.py().detach(|| Rules::new(&statement)).map_err(|conflict| match conflict {
        Conflict::NoPeriod(unit) => PyLookupError::new_err((unit,)),
        Conflict::Rivals(a, b) => PyLookupError::new_err((a, b)),
    })
}

fn side(fields: &Bound<'_, PyAny>, units: usize, rows: usize) -> PyResult<Lists<SideEntry>> {
    let unit = indices(fields, "side_unit", &[], units)?;
    let row = indices(fields, "side_row", &[unit.len()], rows)?;
    let period: Vec<u16> = field(fields, "side_period", &[unit.len()])?;
    let destination: Vec<u16> = field(fields, "side_destination", &[unit.len()])?;
    let amount: Vec<f64> = field(fields, "side_amount", &[unit.len()])?;
    let entry = |at: usize| SideEntry {
        row: row[at],
        period: period[at],
        destination: destination[at],
        amount: amount[at],
    };
    Ok(Lists::from_pairs(units, || (0..unit.len()).map(|at| (unit[at], entry(at)))))
}

fn goal(fields: &Bound<'_, PyAny>, units: usize, milled_routes: usize) -> PyResult<Goal> {
    let (routes, simulations): (usize, usize) = fields.get_item("shape")?.extract()?;
    require(routes > 0 && simulations > 0, "a target is empty")?;
    let amount = field(fields, "amount", &[0, units * routes * simulations])?;
    let milled = field(fields, "milled", &[0, units * milled_routes * simulations])?;
    Ok(Goal { simulations, routes, amount, milled_routes, milled })
}

fn margins(fields: &Bound<'_, PyAny>, units: usize, destinations: usize) -> PyResult<Margins> {
    let (periods, routes, simulations): (usize, usize, usize) =
        fields.get_item("shape")?.extract()?;
    let size = periods * routes * simulations;
    require(size > 0 && routes * (simulations + 1) <= destinations, "the margins do not fit")?;
    Ok(Margins {
        simulations,
        routes,
        periods,
        descending: field(fields, "descending", &[units * size])?,
        rank: small(fields, "rank", units * size, simulations)?,
        lowest: fields.get_item("lowest")?.extract()?,
    })
}

fn stock(fields: &Bound<'_, PyAny>, shape: [usize; 3], goals: &[Goal]) -> PyResult<Stock> {
    let [units, periods, resources] = shape;
    let (resource, latest, value_periods): (usize, u16, usize) =
        fields.get_item("shape")?.extract()?;
    let fits = resource < resources && (latest as usize) < periods && value_periods > 0;
    require(fits, "the stock does not fit")?;
    let amounts = goals.iter().enumerate().map(|(at, goal)| {
        field(&fields.get_item("goals")?.get_item(at)?, "amount", &[0, units * goal.simulations])
    });
    Ok(Stock {
        resource,
        latest,
        may_stay: fields.get_item("may_stay")?.extract()?,
        tonnes: field(fields, "tonnes", &[units])?,
        value: field(fields, "value", &[units * value_periods])?,
        value_periods,
        usage: field(fields, "usage", &[units * resources])?,
        amounts: amounts.collect::<PyResult<_>>()?,
    })
}

#[pyclass(frozen)]
pub struct ScheduleProblem(pub Arc<Problem>);

impl ScheduleProblem {
    /// Checks a schedule's shape, but not its rules.
    pub fn schedule(&self, fields: &Bound<'_, PyAny>) -> PyResult<Schedule> {
        let (problem, units) = (&self.0, self.0.rules.units() as usize);
        let cutoff: Vec<f64> = field(fields, "cutoff", &[problem.periods()])?;
        let lowest = problem.margins.as_ref().map_or(f64::NEG_INFINITY, |margins| margins.lowest);
        require(cutoff.iter().all(|&level| level >= lowest), "a cut-off is too low")?;
        Ok(Schedule {
            period: small(fields, "period", units, problem.periods() + 1)?,
            destination: small(fields, "destination", units, problem.destinations.len())?,
            cutoff,
        })
    }

    /// Whether a schedule keeps every rule but the rows.
    pub fn keeps_rules(&self, schedule: &Schedule) -> bool {
        let problem = &self.0;
        let mut choices = (0..).zip(schedule.period.iter().zip(&schedule.destination));
        problem.rules.allow(&schedule.period)
            && choices.all(|(unit, (&at, &to))| {
                at == problem.rules.never || problem.worth(unit, at, to).is_finite()
            })
    }
}

#[pymethods]
impl ScheduleProblem {
    #[new]
    fn new(fields: &Bound<'_, PyAny>) -> PyResult<Self> {
        let discount: Vec<f64> = field(fields, "discount", &[])?;
        let periods = discount.len();
        let (tabled, value_periods, usage_periods, resources): (usize, usize, usize, usize) =
            fields.get_item("shape")?.extract()?;
        let fits = |count: usize| (1..1 << 15).contains(&count);
        require(fits(periods) && fits(tabled), "too many periods or destinations, or none")?;
        require([1, periods].contains(&value_periods), "values must be for one period or all")?;
        require(usage_periods > 0, "amounts must be for some period")?;
        let rules = rules(fields, periods)?;
        let units = rules.units() as usize;
        let lower: Vec<f64> = field(fields, "lower", &[])?;
        let upper: Vec<f64> = field(fields, "upper", &[lower.len()])?;
        require(lower.len() >= periods * resources, "a resource has no limits")?;
        require(lower.iter().zip(&upper).all(|(a, b)| a <= b), "limits cross")?;
        let given = |name| fields.get_item(name).map(|x| Some(x).filter(|x| !x.is_none()));
        let margins = given("margins")?.map(|rule| margins(&rule, units, tabled)).transpose()?;
        let milled = margins.as_ref().map_or(1, |margins| margins.routes);
        let goals = fields.get_item("goals")?.try_iter()?.map(|item| goal(&item?, units, milled));
        let goals = goals.collect::<PyResult<Vec<Goal>>>()?;
        let soft = periods * goals.iter().map(|goal| goal.simulations).sum::<usize>();
        let shape = [units, periods, resources];
        let stock = given("stock")?.map(|own| stock(&own, shape, &goals)).transpose()?;
        Ok(Self(Arc::new(Problem {
            value: field(fields, "value", &[units * tabled * value_periods])?,
            usage: field(fields, "usage", &[units * usage_periods * tabled * resources])?,
            side: side(fields, units, lower.len())?,
            typical: field(fields, "typical", &[lower.len()])?,
            goal: field(fields, "goal", &[soft])?,
            under_cost: field(fields, "under_cost", &[soft])?,
            over_cost: field(fields, "over_cost", &[soft])?,
            destinations: Destination::list(
                tabled as u16,
                margins.as_ref(),
                stock.is_some(),
                rules.never,
            ),
            margins,
            stock,
            rules,
            tabled,
            usage_periods,
            resources,
            discount,
            value_periods,
            lower,
            upper,
            goals,
        })))
    }

    fn allows(&self, schedule: &Bound<'_, PyAny>) -> PyResult<bool> {
        Ok(self.keeps_rules(&self.schedule(schedule)?))
    }

    /// What each unit earns in its period of a schedule, at its best destination at these duals.
    fn reduced_profits<'py>(
        &self,
        schedule: &Bound<'py, PyAny>,
        duals: PyReadonlyArray1<'py, f64>,
    ) -> PyResult<Array<'py, f64>> {
        let (py, problem, duals) = (schedule.py(), &*self.0, duals.as_slice()?);
        require(duals.len() == problem.rows(), "one dual is needed for each row")?;
        let (periods, mut costs) = (self.schedule(schedule)?.period, Vec::new());
        let best = |place: (u32, u16)| {
            let is_taken = place.1 < problem.rules.never;
            if is_taken { problem.best_choice(place, duals, 1.0, &mut costs).0 } else { 0.0 }
        };
        Ok(py.detach(|| (0..).zip(periods).map(best).collect::<Vec<f64>>()).into_pyarray(py))
    }

    fn cone_order<'py>(
        &self,
        units: PyReadonlyArray1<'py, u32>,
        shares: Vec<f64>,
        worth: PyReadonlyArray1<'py, f64>,
        size: PyReadonlyArray1<'py, f64>,
    ) -> PyResult<Array<'py, u32>> {
        let (py, rules) = (units.py(), &self.0.rules);
        let (units, worth, size) = (units.as_slice()?, worth.as_slice()?, size.as_slice()?);
        let count = rules.units() as usize;
        require_below(units, count, "a unit")?;
        require(worth.len() == count && size.len() == count, "each unit needs a worth and a size")?;
        let class = Class { units, shares: &shares };
        Ok(py.detach(|| schedule::cone_order(&rules.needs, worth, size, &class)).into_pyarray(py))
    }

    /// `wish` is a schedule that gives each unit's soonest period, and the cut-offs.
    fn round<'py>(
        &self,
        wish: &Bound<'py, PyAny>,
        rank: PyReadonlyArray1<'py, u32>,
        deferred: PyReadonlyArray1<'py, bool>,
        duals: PyReadonlyArray1<'py, f64>,
        main_routes: u16,
    ) -> PyResult<Arrays<'py>> {
        let (py, wish, rank, duals) =
            (wish.py(), self.schedule(wish)?, rank.as_slice()?, duals.as_slice()?);
        let (units, deferred) = (wish.period.len(), deferred.as_slice()?);
        require(
            rank.len() == units && deferred.len() == units,
            "one wish is needed for each unit",
        )?;
        require(duals.len() == self.0.rows(), "one dual is needed for each row")?;
        let wishes = Wishes {
            rank,
            deferred,
            soonest: &wish.period,
            duals,
            cutoff: &wish.cutoff,
            main_routes,
        };
        Ok(to_arrays(py, py.detach(|| schedule::round(&self.0, &wishes))))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<ScheduleProblem>()?;
    module.add_class::<crate::schedule_bound::Classes>()?;
    module.add_class::<crate::schedule_bound::Decomposition>()?;
    module.add_class::<crate::schedule_search::Chains>()
}
