//! The fitted density estimate behind `kde_rs.Kde` and the drop-ins.

use std::path::PathBuf;

use kde::front_end::{KernelChoice, Language};
use kde::{At, BandwidthMatrix, Domain, Kde, ScaledKernel, SelfConsistentOptions, Shape};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};

use crate::arrays::{self, InputVector, OutputMatrix, OutputVector, TargetsArgument};
use crate::categories::{DiscreteAxis, discrete_axes};
use crate::error::OrRaise;
use crate::maps::MapArgument;
use crate::options::{self, DomainArgument, GridArgument, SelfConsistentArgument};
use crate::rows::RowsArgument;
use crate::work::{Call, Effort};

/// A bandwidth selector costs at most about this many sums over all pairs of rows.
const SUMS_IN_A_FIT: usize = 100;

/// A [`Kde`] of any kind, with the threads that its calls may use.
#[pyclass(frozen, name = "Model", module = "kde_rs._native")]
pub struct NativeKde {
    pub kde: Kde,
    /// 0 means one for each core.
    #[pyo3(get)]
    threads: usize,
    /// Whether it came from `given`, so that its rows are no longer the user's data.
    pub is_conditional: bool,
}

impl NativeKde {
    pub fn new(kde: Kde, threads: usize) -> Self {
        Self { kde, threads, is_conditional: false }
    }

    /// An estimate made from this one, which works on as many threads.
    pub fn derived(&self, kde: Kde) -> Self {
        Self { kde, threads: self.threads, is_conditional: self.is_conditional }
    }

    /// An estimate that conditioning made from this one.
    pub fn conditioned(&self, kde: Kde) -> Self {
        Self { is_conditional: true, ..self.derived(kde) }
    }

    /// The number of rows in memory. Without those, the work has no known bound.
    fn row_count(&self) -> usize {
        self.kde.row_count().unwrap_or(usize::MAX)
    }

    /// The number of coordinates in those rows.
    pub fn coordinate_count(&self) -> usize {
        self.row_count().saturating_mul(self.kde.dimensions())
    }

    pub fn call(&self, effort: Effort) -> Call<'_> {
        Call { threads: self.threads, effort, names: self.kde.names() }
    }

    /// Runs `work` on the estimate, as [`Call::run`] does.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        effort: Effort,
        work: impl FnOnce(Kde) -> kde::Result<T> + Send,
    ) -> PyResult<T> {
        self.call(effort).run(py, |control| work(self.kde.with_control(control)))
    }

    /// Runs `work`, which gives a value at each of the `targets`.
    pub fn evaluate<'py>(
        &self,
        py: Python<'py>,
        targets: &TargetsArgument<'_>,
        effort: Effort,
        work: impl FnOnce(Kde, At<'_>) -> kde::Result<Vec<f64>> + Send,
    ) -> PyResult<OutputVector<'py>> {
        let at = targets.at(self.kde.names())?;
        Ok(arrays::vector(py, self.run(py, effort, |kde| work(kde, at))?))
    }

    /// The effort of one kernel sum at each target.
    pub fn effort(&self, targets: &TargetsArgument<'_>) -> Effort {
        // Bounds and periods multiply the terms by a number of images that only the sum finds out.
        match self.kde.domain() == Domain::new() && self.kde.region().is_none() {
            true => Effort::of_sum(self.coordinate_count(), targets.count(self.row_count())),
            false => Effort::Long,
        }
    }
}

#[pymethods]
impl NativeKde {
    #[new]
    #[pyo3(signature = (
        data, *, bandwidth, names = Vec::new(), adjust = 1.0, kernel = "gaussian",
        shape = "radial", metric = "euclidean", weights = None, is_counted = false,
        rtol = 1e-6, atol = None,
        boundary = "reflect", correct_bias = false, chains = None,
        engine = "auto", threads = 0, diagonal = false, adaptive = None, scales = None,
        domain = DomainArgument::default(), self_consistent = None,
        isotropic = false, serial = "auto", map = MapArgument::default(),
    ))]
    #[allow(clippy::too_many_arguments)]
    fn fit(
        py: Python<'_>,
        data: RowsArgument<'_>,
        bandwidth: &Bound<'_, PyAny>,
        names: Vec<String>,
        adjust: f64,
        kernel: &str,
        shape: &str,
        metric: &str,
        weights: Option<InputVector<'_>>,
        is_counted: bool,
        rtol: f64,
        atol: Option<f64>,
        boundary: &str,
        correct_bias: bool,
        chains: Option<usize>,
        engine: &str,
        threads: usize,
        diagonal: bool,
        adaptive: Option<f64>,
        scales: Option<InputVector<'_>>,
        domain: DomainArgument,
        self_consistent: Option<SelfConsistentArgument>,
        isotropic: bool,
        serial: &str,
        map: MapArgument,
    ) -> PyResult<Self> {
        let kernel: KernelChoice = options::parse(kernel)?;
        let is_self_consistent = kernel == KernelChoice::SelfConsistent;
        let settings =
            self_consistent.map(|given| given.options()).transpose()?.unwrap_or_default();
        if !is_self_consistent && settings != SelfConsistentOptions::default() {
            let problem = "filter= and padding= need kernel=\"self-consistent\"";
            return Err(PyValueError::new_err(problem));
        }
        let domain = Domain::from(domain);
        // The cost of the self-consistent estimate, or of a domain's images, does not follow the
        // number of rows.
        let coordinates = data.coordinate_count();
        let effort = match is_self_consistent || map.has_region() || domain != Domain::new() {
            true => Effort::Long,
            false => Effort::of_sum(coordinates, coordinates.saturating_mul(SUMS_IN_A_FIT)),
        };
        let builder = kernel
            .builder(settings)
            .bandwidth(options::bandwidth(bandwidth)?)
            .adjust(adjust)
            .diagonal(diagonal)
            .isotropic(isotropic)
            .serial(crate::uncertainty::serial(serial, chains)?)
            .boundary(options::parse(boundary)?)
            .correct_bias(correct_bias)
            .names(&names)
            .adaptive(adaptive)
            .scales(arrays::optional(&scales)?)
            .domain(domain)
            .shape(options::parse(shape)?)
            .metric(options::parse(metric)?)
            .rtol(rtol)
            .atol(atol)
            .engine(options::parse(engine)?);
        let builder = map.apply(builder)?;
        let call = Call { threads, effort, names: &names };
        let kde = data.fit(py, builder, arrays::optional(&weights)?, is_counted, call)?;
        Ok(Self::new(kde, threads))
    }

    fn density<'py>(
        &self,
        py: Python<'py>,
        targets: TargetsArgument<'_>,
        log: bool,
    ) -> PyResult<OutputVector<'py>> {
        self.evaluate(py, &targets, self.effort(&targets), |kde, at| {
            if log { kde.log_density(at) } else { kde.density(at) }
        })
    }

    fn neighbour_density<'py>(
        &self,
        py: Python<'py>,
        count: usize,
        targets: TargetsArgument<'_>,
        log: bool,
    ) -> PyResult<OutputVector<'py>> {
        self.evaluate(py, &targets, self.effort(&targets), |kde, at| match log {
            true => kde.neighbour_log_density(count, at),
            false => kde.neighbour_density(count, at),
        })
    }

    fn score(&self, py: Python<'_>, targets: TargetsArgument<'_>) -> PyResult<f64> {
        let at = targets.at(self.kde.names())?;
        self.run(py, self.effort(&targets), |kde| kde.score(at))
    }

    fn grid_axes<'py>(
        &self,
        py: Python<'py>,
        grid: GridArgument,
    ) -> PyResult<Vec<OutputVector<'py>>> {
        let grid = self.kde.grid(&grid.sizes, &grid.ranges).or_raise_naming(self.kde.names())?;
        Ok(arrays::axes(py, &grid))
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8], threads: usize) -> PyResult<Self> {
        Ok(Self::new(py.detach(|| Kde::from_bytes(bytes)).or_raise()?, threads))
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, &py.detach(|| self.kde.to_bytes()).or_raise()?))
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf, threads: usize) -> PyResult<Self> {
        Ok(Self::new(py.detach(|| Kde::load(path)).or_raise()?, threads))
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.kde.save(path)).or_raise()
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        let module = if self.kde.is_prepared() { "kde_rs._prepared" } else { "kde_rs._model" };
        let open = py.import(module)?.getattr("unpickle")?;
        (open, (self.to_bytes(py)?, self.threads)).into_pyobject(py)
    }

    fn prepare(&self, py: Python<'_>) -> PyResult<Self> {
        // The model keeps the control of this call, which each later call replaces.
        Ok(self.derived(self.run(py, Effort::Long, |kde| kde.prepare())?))
    }

    fn with_threads(&self, threads: usize) -> Self {
        Self { threads, ..self.derived(self.kde.clone()) }
    }

    #[getter]
    fn names(&self) -> Vec<String> {
        self.kde.names().to_vec()
    }

    #[getter]
    fn is_chunked(&self) -> bool {
        self.kde.is_chunked()
    }

    #[getter]
    fn is_self_consistent(&self) -> bool {
        self.kde.is_self_consistent()
    }

    #[getter]
    pub fn dimensions(&self) -> usize {
        self.kde.dimensions()
    }

    #[getter]
    fn notes(&self) -> Vec<String> {
        Language::Python.render_all(self.kde.notes())
    }

    #[getter]
    fn tolerance(&self) -> (f64, Option<f64>) {
        let tolerance = self.kde.tolerance();
        (tolerance.rtol(), tolerance.atol())
    }

    #[getter]
    fn kernel(&self) -> PyResult<String> {
        Ok(KernelChoice::of(&self.kde).or_raise()?.to_string())
    }

    #[getter]
    fn dated_axes(&self) -> Vec<usize> {
        let kinds = self.kde.kinds();
        (0..kinds.len()).filter(|&axis| kinds[axis].is_calendar()).collect()
    }

    #[getter]
    fn discrete_axes(&self) -> Vec<DiscreteAxis> {
        discrete_axes(&self.kde.domain(), self.dimensions())
    }

    fn metadata(&self, key: &str) -> Option<&str> {
        self.kde.metadata(key)
    }

    fn with_metadata(&self, key: &str, text: &str) -> Self {
        self.derived(self.kde.with_metadata(key, text))
    }

    fn log_peak(&self) -> PyResult<f64> {
        Ok(self.kde.kernel().or_raise()?.log_peak())
    }

    fn bandwidth<'py>(&self, py: Python<'py>) -> PyResult<OutputVector<'py>> {
        Ok(arrays::vector(py, self.kde.bandwidth().or_raise()?.to_vec()))
    }

    fn covariance<'py>(&self, py: Python<'py>) -> PyResult<OutputMatrix<'py>> {
        arrays::matrix(py, self.kde.covariance().or_raise()?, self.dimensions())
    }

    fn data<'py>(&self, py: Python<'py>) -> PyResult<OutputMatrix<'py>> {
        arrays::matrix(py, self.kde.data().or_raise()?.into_owned(), self.dimensions())
    }

    fn scales<'py>(&self, py: Python<'py>) -> PyResult<OutputVector<'py>> {
        Ok(arrays::vector(py, self.kde.scales().or_raise()?))
    }

    fn effective_size(&self, py: Python<'_>) -> PyResult<f64> {
        self.run(py, Effort::Long, |kde| kde.effective_size())
    }

    fn weights<'py>(&self, py: Python<'py>) -> PyResult<OutputVector<'py>> {
        Ok(arrays::vector(py, self.kde.weights().or_raise()?))
    }
}

/// For a radial kernel of bandwidth 1: its profile's unit of length, and the log of its peak.
#[pyfunction]
pub fn unit_kernel(kernel: &str, metric: &str, dimensions: usize) -> PyResult<(f64, f64)> {
    let kernel = options::parse(kernel)?;
    let metric = options::parse(metric)?;
    let unit = BandwidthMatrix::from_deviations(&vec![1.0; dimensions]).or_raise()?;
    let scaled = ScaledKernel::new(kernel, Shape::Radial, metric, unit).or_raise()?;
    Ok((scaled.radius(), scaled.log_peak()))
}
