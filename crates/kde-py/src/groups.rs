//! A model for each group of rows, behind `kde_rs.Groups`.

use std::path::PathBuf;
use std::sync::{Mutex, OnceLock, PoisonError};

use kde::front_end::Language;
use kde::{At, Coverage, GroupBy, Groups, Kde, KdeBuilder, Points, Priors};
use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};

use crate::arrays::{self, InputVector, OutputVector, TargetsArgument};
use crate::error::OrRaise;
use crate::model::NativeKde;
use crate::options::{self, GridArgument};
use crate::work::{Call, Effort};

/// The labels of a fit's rows, and the place where that fit leaves its groups.
///
/// Groups are fitted by the constructor of a single model, which alone knows all the options. That
/// returns the first group's model.
#[pyclass(frozen, module = "kde_rs._native.groups")]
pub struct GroupFit {
    /// The fit takes them.
    by: Mutex<Option<GroupBy>>,
    fitted: OnceLock<NativeGroups>,
}

#[pymethods]
impl GroupFit {
    /// `numbers` has the place of each row's label among the `labels`, or −1.
    #[new]
    fn new(
        name: &str,
        labels: Vec<String>,
        numbers: PyReadonlyArray1<'_, i64>,
        same_bandwidth: bool,
    ) -> Self {
        let numbers = numbers.as_array();
        let by = GroupBy::from_numbers(labels, numbers.iter().map(|&number| number as usize));
        let by = by.named(name).same_bandwidth(same_bandwidth);
        Self { by: Mutex::new(Some(by)), fitted: OnceLock::new() }
    }

    fn groups(&self) -> PyResult<NativeGroups> {
        self.fitted.get().cloned().ok_or_else(|| PyValueError::new_err("no groups were fitted"))
    }
}

impl GroupFit {
    /// Fits the groups, keeps them, and returns the first one's model.
    pub fn fit(
        &self,
        py: Python<'_>,
        builder: KdeBuilder<'_>,
        points: Points<'_>,
        call: Call<'_>,
    ) -> PyResult<Kde> {
        let by = self.by.lock().unwrap_or_else(PoisonError::into_inner).take();
        let by = by.ok_or_else(|| PyValueError::new_err("these groups were fitted already"))?;
        let groups = call.run(py, |control| builder.control(control).fit_groups(points, by))?;
        let fitted = self.fitted.get_or_init(|| NativeGroups { groups, threads: call.threads });
        Ok(fitted.groups.models()[0].clone())
    }
}

/// [`Groups`], with the threads that their calls may use. Results are flat, and Python shapes them.
#[pyclass(frozen, name = "Groups", module = "kde_rs._native.groups")]
#[derive(Clone)]
pub struct NativeGroups {
    pub groups: Groups,
    threads: usize,
}

impl NativeGroups {
    fn names(&self) -> &[String] {
        self.groups.models()[0].names()
    }

    /// Runs `work` on the groups, as [`Call::run`] does.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(Groups) -> kde::Result<T> + Send,
    ) -> PyResult<T> {
        self.call().run(py, |control| work(self.groups.running_under(control)))
    }

    pub fn call(&self) -> Call<'_> {
        Call { threads: self.threads, effort: Effort::Long, names: self.names() }
    }

    fn values<'py>(
        &self,
        py: Python<'py>,
        work: &(dyn Fn(Groups) -> kde::Result<Vec<f64>> + Sync),
    ) -> PyResult<OutputVector<'py>> {
        Ok(arrays::vector(py, self.run(py, work)?))
    }

    fn derived(&self, groups: Groups) -> Self {
        Self { groups, threads: self.threads }
    }
}

/// The two labels, the three measures and the p-value.
#[derive(IntoPyObject)]
struct ComparisonFields(String, String, f64, f64, f64, f64);

#[pymethods]
impl NativeGroups {
    #[getter]
    fn name(&self) -> &str {
        self.groups.by()
    }

    #[getter]
    fn labels(&self) -> Vec<String> {
        self.groups.labels().to_vec()
    }

    #[getter]
    fn notes(&self) -> Vec<String> {
        Language::Python.render_all(self.groups.notes())
    }

    fn shares<'py>(&self, py: Python<'py>) -> OutputVector<'py> {
        arrays::vector(py, self.groups.shares())
    }

    fn position(&self, label: &str) -> PyResult<usize> {
        self.groups.position(label).or_raise()
    }

    fn model(&self, group: usize) -> PyResult<NativeKde> {
        let kde = self
            .groups
            .models()
            .get(group)
            .ok_or_else(|| PyValueError::new_err("there is no such group"))?;
        let mut model = NativeKde::new(kde.clone(), self.threads);
        model.is_conditional = self.groups.is_conditional();
        Ok(model)
    }

    fn metadata(&self, key: &str) -> Option<&str> {
        self.groups.metadata(key)
    }

    fn with_metadata(&self, key: &str, text: &str) -> Self {
        self.derived(self.groups.with_metadata(key, text))
    }

    fn grid_axes<'py>(
        &self,
        py: Python<'py>,
        grid: GridArgument,
    ) -> PyResult<Vec<OutputVector<'py>>> {
        let grid = self.groups.grid(&grid.sizes, &grid.ranges).or_raise_naming(self.names())?;
        Ok(arrays::axes(py, &grid))
    }

    fn cell_axes<'py>(
        &self,
        py: Python<'py>,
        size: f64,
        grid: GridArgument,
    ) -> PyResult<Vec<OutputVector<'py>>> {
        let cells = self.groups.grid_with(&grid.options().cell(size));
        Ok(arrays::axes(py, &cells.or_raise_naming(self.names())?))
    }

    fn intensity<'py>(
        &self,
        py: Python<'py>,
        targets: TargetsArgument<'_>,
        per: Option<&str>,
        log: bool,
    ) -> PyResult<OutputVector<'py>> {
        let at = targets.at(self.names())?;
        let per = per.map(options::parse).transpose()?;
        let intensity = |model: &Kde, at: At<'_>| match log {
            true => {
                let shift = model.intensity_factor(per)?.ln();
                Ok(model.log_density(at)?.into_iter().map(|log| log + shift).collect())
            }
            false => model.intensity_per(at, per),
        };
        self.values(py, &|groups| groups.evaluate(at, intensity))
    }

    /// A `method` that has a value at each target, or one for each group.
    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        method: &str,
        targets: TargetsArgument<'_>,
    ) -> PyResult<OutputVector<'py>> {
        let at = targets.at(self.names())?;
        self.values(py, &|groups| match method {
            "density" => groups.density(at),
            "log_density" => groups.log_density(at),
            "cdf" => groups.cdf(at),
            "mass_below" => groups.mass_below(at),
            "standard_errors" => groups.standard_errors(at),
            "score" => groups.score(at),
            _ => Err(kde::Error::parameter("the method", method, "one of those of Kde")),
        })
    }

    /// The two limits of each value, side by side. With a `seed` the band is simultaneous.
    fn band<'py>(
        &self,
        py: Python<'py>,
        targets: TargetsArgument<'_>,
        level: f64,
        seed: Option<u64>,
    ) -> PyResult<OutputVector<'py>> {
        let at = targets.at(self.names())?;
        let coverage = seed.map_or(Coverage::Pointwise, |seed| Coverage::Simultaneous { seed });
        self.values(py, &|groups| {
            let band = groups.band(at, level, coverage)?;
            Ok(band.lower.into_iter().zip(band.upper).flat_map(<[f64; 2]>::from).collect())
        })
    }

    fn quantile<'py>(&self, py: Python<'py>, p: InputVector<'_>) -> PyResult<OutputVector<'py>> {
        let probabilities = p.as_slice()?;
        self.values(py, &|groups| groups.quantile(probabilities))
    }

    fn sample<'py>(&self, py: Python<'py>, count: usize, seed: u64) -> PyResult<OutputVector<'py>> {
        self.values(py, &|groups| groups.sample(count, seed))
    }

    fn entropy<'py>(&self, py: Python<'py>) -> PyResult<OutputVector<'py>> {
        self.values(py, &|groups| groups.entropy())
    }

    fn marginal(&self, py: Python<'_>, axes: Vec<usize>) -> PyResult<Self> {
        Ok(self.derived(self.run(py, |groups| groups.marginal(&axes))?))
    }

    fn given(&self, py: Python<'_>, conditions: Vec<(usize, f64)>) -> PyResult<Self> {
        Ok(self.derived(self.run(py, |groups| groups.given(&conditions))?))
    }

    fn probabilities<'py>(
        &self,
        py: Python<'py>,
        targets: TargetsArgument<'_>,
        priors: &str,
    ) -> PyResult<OutputVector<'py>> {
        let at = targets.at(self.names())?;
        let priors: Priors = options::parse(priors)?;
        self.values(py, &|groups| groups.probabilities(at, priors))
    }

    fn compare(
        &self,
        py: Python<'_>,
        permutations: usize,
        seed: u64,
    ) -> PyResult<Vec<ComparisonFields>> {
        let fields = |pair: kde::Comparison| {
            let p_value = pair.p_value.unwrap_or(f64::NAN);
            ComparisonFields(
                pair.first,
                pair.second,
                pair.overlap,
                pair.bhattacharyya,
                pair.squared_distance,
                p_value,
            )
        };
        let pairs = self.run(py, |groups| groups.compare(permutations, seed))?;
        Ok(pairs.into_iter().map(fields).collect())
    }

    fn ratio<'py>(
        &self,
        py: Python<'py>,
        case: &str,
        targets: TargetsArgument<'_>,
    ) -> PyResult<OutputVector<'py>> {
        let at = targets.at(self.names())?;
        self.values(py, &|groups| groups.ratio(case, at))
    }

    fn ratio_p_values<'py>(
        &self,
        py: Python<'py>,
        case: &str,
        targets: TargetsArgument<'_>,
        permutations: usize,
        seed: u64,
    ) -> PyResult<OutputVector<'py>> {
        let at = targets.at(self.names())?;
        self.values(py, &|groups| groups.ratio_p_values(case, at, permutations, seed))
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8], threads: usize) -> PyResult<Self> {
        Ok(Self { groups: py.detach(|| Groups::from_bytes(bytes)).or_raise()?, threads })
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf, threads: usize) -> PyResult<Self> {
        Ok(Self { groups: py.detach(|| Groups::load(path)).or_raise()?, threads })
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.run(py, |groups| groups.save(path))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        let open = py.import("kde_rs._groups")?.getattr("unpickle")?;
        let bytes = PyBytes::new(py, &self.run(py, |groups| groups.to_bytes())?);
        (open, (bytes, self.threads)).into_pyobject(py)
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<GroupFit>()?;
    module.add_class::<NativeGroups>()
}
