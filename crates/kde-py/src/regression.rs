//! Local polynomial regression.

use std::path::PathBuf;

use kde::front_end::Language;
use kde::{At, Regression};
use numpy::prelude::*;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};

use crate::arrays::{self, InputMatrix, InputVector, OutputMatrix, OutputVector, TargetsArgument};
use crate::categories::{DiscreteAxis, discrete_axes};
use crate::error::OrRaise;
use crate::options::{self, DomainArgument, GridArgument};
use crate::work::{Call, Effort};

/// A [`Regression`], with the threads that its calls may use.
#[pyclass(frozen, name = "Model", module = "kde_rs._native.regression")]
struct NativeRegression {
    model: Regression,
    threads: usize,
}

impl NativeRegression {
    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        targets: &TargetsArgument<'_>,
        work: fn(&Regression, At<'_>) -> kde::Result<Vec<f64>>,
    ) -> PyResult<OutputVector<'py>> {
        let at = targets.at(self.model.names())?;
        let call = Call { threads: self.threads, effort: Effort::Long, names: self.model.names() };
        Ok(arrays::vector(py, call.run(py, |control| work(&self.model.with_control(control), at))?))
    }
}

#[pymethods]
impl NativeRegression {
    #[new]
    #[allow(clippy::too_many_arguments)]
    fn fit(
        py: Python<'_>,
        x: InputMatrix<'_>,
        y: InputMatrix<'_>,
        names: Vec<String>,
        degree: usize,
        ridge: f64,
        bandwidth: &Bound<'_, PyAny>,
        neighbours: Option<usize>,
        adjust: f64,
        serial: &str,
        kernel: &str,
        shape: &str,
        domain: DomainArgument,
        weights: Option<InputVector<'_>>,
        counts: Option<InputVector<'_>>,
        rtol: f64,
        engine: &str,
        threads: usize,
    ) -> PyResult<Self> {
        let points = arrays::points(&x, &names)?;
        let responses = arrays::cells(&y)?;
        let response_count = y.shape()[1];
        let builder = Regression::builder()
            .domain(domain.into())
            .degree(degree)
            .ridge(ridge)
            .bandwidth(options::bandwidth(bandwidth)?)
            .neighbours(neighbours)
            .adjust(adjust)
            .serial(options::parse(serial)?)
            .kernel(options::parse(kernel)?)
            .shape(options::parse(shape)?)
            .weights(arrays::optional(&weights)?)
            .counts(arrays::optional(&counts)?)
            .rtol(rtol)
            .engine(options::parse(engine)?);
        let call = Call { threads, effort: Effort::Long, names: &names };
        let model = call.run(py, |control| {
            builder.control(control).fit_several(points, responses, response_count)
        })?;
        Ok(Self { model: model.with_names(names).or_raise()?, threads })
    }

    fn predict<'py>(
        &self,
        py: Python<'py>,
        targets: TargetsArgument<'_>,
    ) -> PyResult<OutputVector<'py>> {
        self.evaluate(py, &targets, |model, at| model.predict(at))
    }

    fn slopes<'py>(
        &self,
        py: Python<'py>,
        targets: TargetsArgument<'_>,
    ) -> PyResult<OutputVector<'py>> {
        self.evaluate(py, &targets, |model, at| model.slopes(at))
    }

    fn standard_errors<'py>(
        &self,
        py: Python<'py>,
        targets: TargetsArgument<'_>,
    ) -> PyResult<OutputVector<'py>> {
        self.evaluate(py, &targets, |model, at| model.standard_errors(at))
    }

    fn grid_axes<'py>(
        &self,
        py: Python<'py>,
        grid: GridArgument,
    ) -> PyResult<Vec<OutputVector<'py>>> {
        let grid = self.model.grid(&grid.sizes, &grid.ranges);
        Ok(arrays::axes(py, &grid.or_raise_naming(self.model.names())?))
    }

    #[getter]
    fn discrete_axes(&self) -> Vec<DiscreteAxis> {
        discrete_axes(&self.model.space().into(), self.dimensions())
    }

    fn metadata(&self, key: &str) -> Option<&str> {
        self.model.metadata(key)
    }

    fn with_metadata(&self, key: &str, text: &str) -> Self {
        Self { model: self.model.with_metadata(key, text), threads: self.threads }
    }

    #[staticmethod]
    fn from_bytes(bytes: &[u8], threads: usize) -> PyResult<Self> {
        Ok(Self { model: Regression::from_bytes(bytes).or_raise()?, threads })
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf, threads: usize) -> PyResult<Self> {
        let model = py.detach(|| Regression::load(path)).or_raise()?;
        Ok(Self { model, threads })
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.model.save(path)).or_raise()
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        let open = py.import("kde_rs._regression")?.getattr("unpickle")?;
        let bytes = PyBytes::new(py, &self.model.to_bytes().or_raise()?);
        (open, (bytes, self.threads)).into_pyobject(py)
    }

    fn bandwidth<'py>(&self, py: Python<'py>) -> OutputVector<'py> {
        arrays::vector(py, self.model.bandwidth().to_vec())
    }

    fn covariance<'py>(&self, py: Python<'py>) -> PyResult<OutputMatrix<'py>> {
        let covariance = self.model.covariance().or_raise()?;
        arrays::matrix(py, covariance, self.model.dimensions())
    }

    #[getter]
    fn kernel(&self) -> String {
        self.model.kernel().kernel().to_string()
    }

    #[getter]
    fn notes(&self) -> Vec<String> {
        Language::Python.render_all(self.model.notes())
    }

    #[getter]
    fn names(&self) -> Vec<String> {
        self.model.names().to_vec()
    }

    #[getter]
    fn response_count(&self) -> usize {
        self.model.response_count()
    }

    #[getter]
    fn dimensions(&self) -> usize {
        self.model.dimensions()
    }

    #[getter]
    fn degree(&self) -> usize {
        self.model.degree()
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<NativeRegression>()
}
