//! The fitted density estimate behind `kde_rs.Kde` and the drop-ins.

use std::path::PathBuf;

use kde::{BandwidthMatrix, ChunkedKde, Kde, ScaledKernel, SelfConsistentOptions, Shape};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};

use crate::arrays::{self, Column, Matrix, Place, Vector};
use crate::chunks::Rows;
use crate::error::OrRaise;
use crate::options::{self, Domain};
use crate::work::{Call, Effort};

const SELF_CONSISTENT: &str = "self-consistent";

/// An estimate with its rows at hand or with none, or one whose rows are in chunks.
pub enum Held {
    Whole(Kde),
    Chunked(ChunkedKde),
}

/// The same expression for both kinds of estimate.
macro_rules! either {
    ($held:expr, $kde:ident => $expression:expr) => {
        match $held {
            Held::Whole($kde) => $expression,
            Held::Chunked($kde) => $expression,
        }
    };
}

#[pyclass(frozen, module = "kde_rs._native")]
pub struct Model {
    pub held: Held,
    /// The names of the axes, or none.
    #[pyo3(get)]
    pub names: Vec<String>,
    #[pyo3(get)]
    threads: usize,
    /// The number of rows, or the largest number if the model keeps none.
    rows: usize,
}

impl Model {
    pub fn new(held: Held, threads: usize) -> Self {
        let rows = match &held {
            Held::Whole(kde) => kde.data().ok().map(|data| data.len() / kde.dimensions()),
            Held::Chunked(_) => None,
        };
        let names = either!(&held, kde => kde.names().to_vec());
        Self { held, names, threads, rows: rows.unwrap_or(usize::MAX) }
    }

    /// An estimate made from this one, which works on as many threads.
    pub fn derived(&self, kde: Kde) -> Self {
        Self::new(Held::Whole(kde), self.threads)
    }

    /// The estimate, for all that one in chunks cannot do.
    pub fn kde(&self) -> PyResult<&Kde> {
        match &self.held {
            Held::Whole(kde) => Ok(kde),
            Held::Chunked(_) => Err(PyValueError::new_err(
                "this needs all the rows at once, and the model has them in chunks; it gives only \
                 densities, grids, scores and its bandwidth",
            )),
        }
    }

    /// The number of coordinates in the data.
    pub fn values(&self) -> usize {
        self.rows.saturating_mul(self.dimensions())
    }

    pub fn call(&self, effort: Effort) -> Call<'_> {
        Call { threads: self.threads, effort, names: &self.names }
    }

    /// Runs `work` on the estimate, as [`Call::run`] does.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        effort: Effort,
        work: impl FnOnce(Kde) -> kde::Result<T> + Send,
    ) -> PyResult<T> {
        let kde = self.kde()?;
        self.call(effort).run(py, |control| work(kde.with_control(control)))
    }

    fn domain(&self) -> kde::Domain {
        either!(&self.held, kde => kde.domain())
    }

    fn scaled_kernel(&self) -> kde::Result<&ScaledKernel> {
        either!(&self.held, kde => kde.kernel())
    }

    /// The effort of one kernel sum at each target.
    pub fn effort(&self, place: &Place<'_>) -> Effort {
        // Bounds and periods multiply the terms by a number that only the sum finds out.
        match self.domain() == kde::Domain::new() {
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
        shape = "radial", metric = "euclidean", weights = None, is_counted = false,
        rtol = 1e-6, atol = None,
        engine = "auto", threads = 0, diagonal = false, adaptive = None, scales = None,
        domain = Domain::default(), sphere = false, series = ("islands".into(), None),
        isotropic = false, serial = "auto",
    ))]
    #[allow(clippy::too_many_arguments)]
    fn fit(
        py: Python<'_>,
        data: Rows<'_>,
        bandwidth: &Bound<'_, PyAny>,
        names: Vec<String>,
        adjust: f64,
        kernel: &str,
        shape: &str,
        metric: &str,
        weights: Option<Column<'_>>,
        is_counted: bool,
        rtol: f64,
        atol: Option<f64>,
        engine: &str,
        threads: usize,
        diagonal: bool,
        adaptive: Option<f64>,
        scales: Option<Column<'_>>,
        domain: Domain,
        sphere: bool,
        series: (String, Option<f64>),
        isotropic: bool,
        serial: &str,
    ) -> PyResult<Self> {
        let is_series = kernel.trim().to_lowercase().replace('_', "-") == SELF_CONSISTENT;
        let series = options::series(&series.0, series.1)?;
        let builder = match is_series {
            true => Kde::builder().self_consistent(series),
            false if series != SelfConsistentOptions::default() => {
                let problem = "filter= and padding= need kernel=\"self-consistent\"";
                return Err(PyValueError::new_err(problem));
            }
            false => Kde::builder().kernel(options::parse(kernel)?),
        };
        let whole = if sphere { kde::Domain::sphere() } else { kde::Domain::new() };
        let domain = domain.within(whole);
        // A selector takes up to some hundreds of sums over all pairs. The cost of a series or
        // of a domain's images does not follow the number of rows.
        let effort = match is_series || domain != kde::Domain::new() {
            true => Effort::Long,
            false => Effort::of_sum(data.values(), data.values().saturating_mul(100)),
        };
        let builder = builder
            .bandwidth(options::bandwidth(bandwidth)?)
            .adjust(adjust)
            .diagonal(diagonal)
            .isotropic(isotropic)
            .serial(options::parse(serial)?)
            .names(&names)
            .adaptive(adaptive)
            .scales(arrays::optional(&scales)?)
            .domain(domain)
            .shape(options::parse(shape)?)
            .metric(options::parse(metric)?)
            .rtol(rtol)
            .atol(atol)
            .engine(options::parse(engine)?);
        let call = Call { threads, effort, names: &names };
        let held = data.fit(py, builder, arrays::optional(&weights)?, is_counted, call)?;
        Ok(Self::new(held, threads))
    }

    fn density<'py>(&self, py: Python<'py>, place: Place<'_>, log: bool) -> PyResult<Vector<'py>> {
        let at = place.at(&self.names)?;
        let evaluate = |control| {
            either!(&self.held, kde => match log {
                true => kde.with_control(control).log_density(at),
                false => kde.with_control(control).density(at),
            })
        };
        Ok(arrays::vector(py, self.call(self.effort(&place)).run(py, evaluate)?))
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
        let score = |control| either!(&self.held, kde => kde.with_control(control).score(at));
        self.call(self.effort(&place)).run(py, score)
    }

    fn grid_axes<'py>(
        &self,
        py: Python<'py>,
        sizes: Vec<usize>,
        ranges: Vec<Option<(f64, f64)>>,
    ) -> PyResult<Vec<Vector<'py>>> {
        let grid = either!(&self.held, kde => kde.grid(&sizes, &ranges));
        Ok(arrays::axes(py, &grid.or_raise_naming(&self.names)?))
    }

    /// For a picture on these nodes, the estimate with a wider kernel if it needs one.
    fn widened_for(&self, axes: Vec<Vec<f64>>) -> PyResult<Option<Self>> {
        let Held::Whole(kde) = &self.held else { return Ok(None) };
        let wider = kde::Grid::from_axes(axes).and_then(|grid| kde.widened_for(&grid));
        Ok(wider.or_raise()?.map(|wider| self.derived(wider)))
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8], threads: usize) -> PyResult<Self> {
        Ok(Self::new(Held::Whole(py.detach(|| Kde::from_bytes(bytes)).or_raise()?), threads))
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let kde = self.kde()?;
        Ok(PyBytes::new(py, &py.detach(|| kde.to_bytes()).or_raise()?))
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf, threads: usize) -> PyResult<Self> {
        Ok(Self::new(Held::Whole(py.detach(|| Kde::load(path)).or_raise()?), threads))
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        let kde = self.kde()?;
        py.detach(|| kde.save(path)).or_raise()
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        let open = py.import("kde_rs._model")?.getattr("unpickle")?;
        (open, (self.to_bytes(py)?, self.threads)).into_pyobject(py)
    }

    fn with_threads(&self, threads: usize) -> PyResult<Self> {
        Ok(Self::new(Held::Whole(self.kde()?.clone()), threads))
    }

    #[getter]
    fn is_chunked(&self) -> bool {
        matches!(self.held, Held::Chunked(_))
    }

    #[getter]
    pub fn dimensions(&self) -> usize {
        either!(&self.held, kde => kde.dimensions())
    }

    #[getter]
    fn notes(&self) -> Vec<String> {
        kde::front_end::Language::Python.render_all(either!(&self.held, kde => kde.notes()))
    }

    #[getter]
    fn tolerance(&self) -> (f64, Option<f64>) {
        let tolerance = either!(&self.held, kde => kde.tolerance());
        (tolerance.rtol(), tolerance.atol())
    }

    #[getter]
    fn kernel(&self) -> String {
        self.scaled_kernel().map_or(SELF_CONSISTENT.into(), |scaled| scaled.kernel().to_string())
    }

    #[getter]
    fn log_axes(&self) -> Vec<usize> {
        let domain = self.domain();
        (0..self.dimensions()).filter(|&axis| domain.is_log_axis(axis)).collect()
    }

    #[getter]
    fn is_sphere(&self) -> bool {
        self.domain().is_sphere()
    }

    #[getter]
    fn dated_axes(&self) -> Vec<usize> {
        let kinds = self.kde().map(Kde::kinds).unwrap_or_default();
        (0..kinds.len()).filter(|&axis| kinds[axis].is_calendar()).collect()
    }

    fn metadata(&self, key: &str) -> Option<&str> {
        self.kde().ok()?.metadata(key)
    }

    fn with_metadata(&self, key: &str, text: &str) -> PyResult<Self> {
        Ok(self.derived(self.kde()?.with_metadata(key, text)))
    }

    fn log_peak(&self) -> PyResult<f64> {
        Ok(self.scaled_kernel().or_raise()?.log_peak())
    }

    fn bandwidth<'py>(&self, py: Python<'py>) -> PyResult<Vector<'py>> {
        Ok(arrays::vector(py, self.scaled_kernel().or_raise()?.bandwidth().deviations().to_vec()))
    }

    fn covariance<'py>(&self, py: Python<'py>) -> PyResult<Matrix<'py>> {
        arrays::matrix(
            py,
            self.scaled_kernel().or_raise()?.bandwidth().checked_covariance().or_raise()?,
            self.dimensions(),
        )
    }

    fn data<'py>(&self, py: Python<'py>) -> PyResult<Matrix<'py>> {
        arrays::matrix(py, self.kde()?.data().or_raise()?.into_owned(), self.dimensions())
    }

    fn scales<'py>(&self, py: Python<'py>) -> PyResult<Vector<'py>> {
        Ok(arrays::vector(py, self.kde()?.scales().or_raise()?))
    }

    fn effective_size(&self, py: Python<'_>) -> PyResult<f64> {
        let measure =
            |control| either!(&self.held, kde => kde.with_control(control).effective_size());
        self.call(Effort::Long).run(py, measure)
    }

    fn weights<'py>(&self, py: Python<'py>) -> PyResult<Vector<'py>> {
        Ok(arrays::vector(py, self.kde()?.weights().or_raise()?))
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
