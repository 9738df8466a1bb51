//! The fitted density estimate behind `kde_rs.Kde` and the drop-ins.

use std::path::PathBuf;

use kde::{BandwidthMatrix, Kde, ScaledKernel, SelfConsistentOptions, Shape};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};

use crate::arrays::{self, Column, Matrix, Place, Table, Vector};
use crate::error::OrRaise;
use crate::options::{self, Domain};
use crate::work::{Call, Effort};

const SELF_CONSISTENT: &str = "self-consistent";
/// Where a model file, the command's too, keeps a JSON object whose keys name the axes of times.
const TIME_AXES: &str = "time-axes";

#[pyclass(frozen, module = "kde_rs._native")]
pub struct Model {
    pub kde: Kde,
    /// The names of the axes, or none.
    #[pyo3(get)]
    pub names: Vec<String>,
    #[pyo3(get)]
    threads: usize,
    /// The number of rows, or the largest number if the model keeps none.
    rows: usize,
}

impl Model {
    /// Without `names`, the estimate keeps its own.
    pub fn new(kde: Kde, names: Vec<String>, threads: usize) -> Self {
        let kde = if names.is_empty() { kde } else { kde.with_names(names).unwrap_or(kde) };
        let rows = kde.data().map_or(usize::MAX, |data| data.len() / kde.dimensions());
        Self { names: kde.names().to_vec(), kde, threads, rows }
    }

    /// An estimate made from this one, which works on as many threads.
    pub fn derived(&self, kde: Kde) -> Self {
        Self::new(kde, Vec::new(), self.threads)
    }

    /// The number of coordinates in the data.
    pub fn values(&self) -> usize {
        self.rows.saturating_mul(self.kde.dimensions())
    }

    /// Runs `work` on the estimate, as [`Call::run`] does.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        effort: Effort,
        work: impl FnOnce(Kde) -> kde::Result<T> + Send,
    ) -> PyResult<T> {
        let call = Call { threads: self.threads, effort, names: &self.names };
        call.run(py, |control| work(self.kde.with_control(control)))
    }

    /// The effort of one kernel sum at each target.
    pub fn effort(&self, place: &Place<'_>) -> Effort {
        // Bounds and periods multiply the terms by a number that only the sum finds out.
        match self.kde.domain() == kde::Domain::new() {
            true => Effort::of_sum(self.values(), place.count(self.rows)),
            false => Effort::Long,
        }
    }
}

#[pymethods]
impl Model {
    #[new]
    #[pyo3(signature = (
        data, *, bandwidth, names = Vec::new(), adjust = 1.0, kernel = "gaussian",
        shape = "radial", metric = "euclidean", weights = None, rtol = 1e-6, atol = None,
        engine = "auto", threads = 0, diagonal = false, adaptive = None, scales = None,
        domain = Domain::default(), sphere = false, time_axes = None,
    ))]
    #[allow(clippy::too_many_arguments)]
    fn fit(
        py: Python<'_>,
        data: Table<'_>,
        bandwidth: &Bound<'_, PyAny>,
        names: Vec<String>,
        adjust: f64,
        kernel: &str,
        shape: &str,
        metric: &str,
        weights: Option<Column<'_>>,
        rtol: f64,
        atol: Option<f64>,
        engine: &str,
        threads: usize,
        diagonal: bool,
        adaptive: Option<f64>,
        scales: Option<Column<'_>>,
        domain: Domain,
        sphere: bool,
        time_axes: Option<&str>,
    ) -> PyResult<Self> {
        let points = arrays::points(&data, &names)?;
        let is_series = kernel.trim().to_lowercase().replace('_', "-") == SELF_CONSISTENT;
        let builder = match is_series {
            true => Kde::builder().self_consistent(SelfConsistentOptions::default()),
            false => Kde::builder().kernel(options::parse(kernel)?),
        };
        let whole = if sphere { kde::Domain::sphere() } else { kde::Domain::new() };
        let domain = domain.within(whole);
        // A selector takes up to some hundreds of sums over all pairs. The cost of a series or
        // of a domain's images does not follow the number of rows.
        let effort = match is_series || domain != kde::Domain::new() {
            true => Effort::Long,
            false => Effort::of_sum(
                points.coordinates().len(),
                points.coordinates().len().saturating_mul(100),
            ),
        };
        let builder = builder
            .bandwidth(options::bandwidth(bandwidth)?)
            .adjust(adjust)
            .diagonal(diagonal)
            .names(&names)
            .adaptive(adaptive)
            .scales(arrays::optional(&scales)?)
            .domain(domain)
            .shape(options::parse(shape)?)
            .metric(options::parse(metric)?)
            .weights(arrays::optional(&weights)?)
            .rtol(rtol)
            .atol(atol)
            .engine(options::parse(engine)?);
        let call = Call { threads, effort, names: &names };
        let mut kde = call.run(py, |control| builder.control(control).fit(points))?;
        if let Some(time_axes) = time_axes {
            kde = kde.with_metadata(TIME_AXES, time_axes);
        }
        Ok(Self::new(kde, names, threads))
    }

    fn density<'py>(&self, py: Python<'py>, place: Place<'_>, log: bool) -> PyResult<Vector<'py>> {
        let at = place.at(&self.names)?;
        let evaluate = |kde: Kde| if log { kde.log_density(at) } else { kde.density(at) };
        Ok(arrays::vector(py, self.run(py, self.effort(&place), evaluate)?))
    }

    fn neighbour_density<'py>(
        &self,
        py: Python<'py>,
        count: usize,
        place: Place<'_>,
        log: bool,
    ) -> PyResult<Vector<'py>> {
        let at = place.at(&self.names)?;
        let evaluate = |kde: Kde| match log {
            true => kde.neighbour_log_density(count, at),
            false => kde.neighbour_density(count, at),
        };
        Ok(arrays::vector(py, self.run(py, self.effort(&place), evaluate)?))
    }

    fn score(&self, py: Python<'_>, place: Place<'_>) -> PyResult<f64> {
        let at = place.at(&self.names)?;
        self.run(py, self.effort(&place), |kde| kde.score(at))
    }

    fn grid_axes<'py>(
        &self,
        py: Python<'py>,
        sizes: Vec<usize>,
        ranges: Vec<Option<(f64, f64)>>,
    ) -> PyResult<Vec<Vector<'py>>> {
        Ok(arrays::axes(py, &self.kde.grid(&sizes, &ranges).or_raise_naming(&self.names)?))
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8], threads: usize) -> PyResult<Self> {
        Ok(Self::new(py.detach(|| Kde::from_bytes(bytes)).or_raise()?, Vec::new(), threads))
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, &py.detach(|| self.kde.to_bytes()).or_raise()?))
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf, threads: usize) -> PyResult<Self> {
        Ok(Self::new(py.detach(|| Kde::load(path)).or_raise()?, Vec::new(), threads))
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.kde.save(path)).or_raise()
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        let open = py.import("kde_rs._model")?.getattr("unpickle")?;
        (open, (self.to_bytes(py)?, self.threads)).into_pyobject(py)
    }

    #[getter]
    fn dimensions(&self) -> usize {
        self.kde.dimensions()
    }

    #[getter]
    fn notes(&self) -> Vec<String> {
        self.kde.notes().to_vec()
    }

    #[getter]
    fn tolerance(&self) -> (f64, Option<f64>) {
        (self.kde.tolerance().rtol(), self.kde.tolerance().atol())
    }

    #[getter]
    fn kernel(&self) -> String {
        self.kde.kernel().map_or(SELF_CONSISTENT.into(), |scaled| scaled.kernel().to_string())
    }

    #[getter]
    fn log_axes(&self) -> Vec<usize> {
        let domain = self.kde.domain();
        (0..self.kde.dimensions()).filter(|&axis| domain.is_log_axis(axis)).collect()
    }

    #[getter]
    fn is_sphere(&self) -> bool {
        self.kde.domain().is_sphere()
    }

    #[getter]
    fn time_axes(&self) -> Option<&str> {
        self.kde.metadata(TIME_AXES)
    }

    fn log_peak(&self) -> PyResult<f64> {
        Ok(self.kde.kernel().or_raise()?.log_peak())
    }

    fn bandwidth<'py>(&self, py: Python<'py>) -> PyResult<Vector<'py>> {
        Ok(arrays::vector(py, self.kde.bandwidth().or_raise()?.to_vec()))
    }

    fn covariance<'py>(&self, py: Python<'py>) -> PyResult<Matrix<'py>> {
        arrays::matrix(py, self.kde.covariance().or_raise()?, self.kde.dimensions())
    }

    fn data<'py>(&self, py: Python<'py>) -> PyResult<Matrix<'py>> {
        arrays::matrix(py, self.kde.data().or_raise()?.into_owned(), self.kde.dimensions())
    }

    fn scales<'py>(&self, py: Python<'py>) -> PyResult<Vector<'py>> {
        Ok(arrays::vector(py, self.kde.scales().or_raise()?))
    }

    fn weights<'py>(&self, py: Python<'py>) -> PyResult<Vector<'py>> {
        Ok(arrays::vector(py, self.kde.weights().or_raise()?))
    }
}

/// For a radial kernel of bandwidth 1: its profile's unit of length, and the log of its peak.
#[pyfunction]
pub fn unit_kernel(kernel: &str, metric: &str, dimensions: usize) -> PyResult<(f64, f64)> {
    let (kernel, metric) = (options::parse(kernel)?, options::parse(metric)?);
    let unit = BandwidthMatrix::from_deviations(&vec![1.0; dimensions]).or_raise()?;
    let scaled = ScaledKernel::new(kernel, Shape::Radial, metric, unit).or_raise()?;
    Ok((scaled.radius(), scaled.log_peak()))
}
