//! Estimates whose rows come and go.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use kde::{Control, OnlineBuilder, OnlineKde, OnlineRegression, Points};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::arrays::{self, InputMatrix, InputVector, OutputMatrix, OutputVector};
use crate::error::OrRaise;
use crate::options;
use crate::work::{Call, Effort};

/// A call with no more points than this takes microseconds, and keeps the GIL.
const FEW_POINTS: usize = 16;
/// So many rows are inserted or removed in roughly the time of one evaluation.
const UPDATES_IN_AN_EVALUATION: usize = 256;

/// One of the two on-line models.
enum OnlineModel {
    Density(OnlineKde),
    Regression(OnlineRegression),
}

/// Calls a method that both models have.
macro_rules! either {
    ($either:expr, $model:ident => $work:expr) => {
        match $either {
            OnlineModel::Density($model) => $work,
            OnlineModel::Regression($model) => $work,
        }
    };
}

/// The options of both models, as `_online.py` gives them.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct OnlineOptions<'py> {
    bandwidth: Bound<'py, PyAny>,
    adjust: f64,
    kernel: String,
    shape: String,
    domain: options::DomainArgument,
    warmup: usize,
    serial: String,
    window: Option<usize>,
    forgetting: Option<f64>,
    rtol: f64,
    atol: Option<f64>,
    engine: String,
}

impl OnlineOptions<'_> {
    fn builder<M>(self) -> PyResult<OnlineBuilder<M>> {
        Ok(OnlineBuilder::default()
            .bandwidth(options::bandwidth(&self.bandwidth)?)
            .adjust(self.adjust)
            .kernel(options::parse(&self.kernel)?)
            .shape(options::parse(&self.shape)?)
            .domain(self.domain.into())
            .warmup(self.warmup)
            .serial(options::parse(&self.serial)?)
            .window(self.window)
            .forgetting(self.forgetting)
            .rtol(self.rtol)
            .engine(options::parse(&self.engine)?))
    }
}

/// New rows, with a response for each in a regression, and perhaps a weight.
#[derive(FromPyObject)]
struct NewRows<'py>(InputMatrix<'py>, Option<InputVector<'py>>, Option<InputVector<'py>>);

/// [`NewRows`], as the library takes them.
struct BorrowedRows<'a> {
    points: Points<'a>,
    responses: &'a [f64],
    weights: Option<&'a [f64]>,
}

impl NewRows<'_> {
    fn borrowed(&self) -> PyResult<BorrowedRows<'_>> {
        let Self(points, responses, weights) = self;
        Ok(BorrowedRows {
            points: arrays::points(points, &[])?,
            responses: arrays::optional(responses)?.unwrap_or_default(),
            weights: arrays::optional(weights)?,
        })
    }
}

#[pyclass(frozen, name = "Model", module = "kde_rs._native.online")]
struct NativeOnline(Mutex<OnlineModel>);

impl NativeOnline {
    fn locked(&self) -> MutexGuard<'_, OnlineModel> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `work`, which costs about as much as evaluating so many `points`.
    ///
    /// Releasing the GIL and installing an observer cost more than one insertion. A small call skips
    /// both, if the model has its bandwidth and can have nothing to note.
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        points: usize,
        work: impl FnOnce(&mut OnlineModel) -> kde::Result<T> + Send,
    ) -> PyResult<T> {
        let is_ready = |model: &OnlineModel| either!(model, model => model.kernel().is_ok() && !model.may_note());
        let mut effort = if points <= FEW_POINTS { Effort::Brief } else { Effort::Long };
        if effort == Effort::Brief
            && let Ok(mut model) = self.0.try_lock()
        {
            if either!(&*model, model => model.may_build_at_length()) {
                effort = Effort::Long;
            } else if is_ready(&model) {
                return work(&mut model).or_raise();
            }
        }
        Call { threads: 0, effort, names: &[] }.run(py, |control| {
            let mut model = self.locked();
            either!(&mut *model, model => model.set_control(control));
            let outcome = work(&mut model);
            either!(&mut *model, model => model.set_control(Control::new()));
            outcome
        })
    }

    /// As [`Self::run`], for brief work whose result has a column for each axis.
    fn matrix<'py>(
        &self,
        py: Python<'py>,
        work: impl FnOnce(&mut OnlineModel) -> kde::Result<Vec<f64>> + Send,
    ) -> PyResult<OutputMatrix<'py>> {
        arrays::matrix(py, self.run(py, 0, work)?, self.dimensions(py)?)
    }
}

#[pymethods]
impl NativeOnline {
    #[new]
    fn new(dimensions: usize, has_responses: bool, options: OnlineOptions<'_>) -> PyResult<Self> {
        let atol = options.atol;
        let model = match has_responses {
            true => options
                .builder::<OnlineRegression>()?
                .build(dimensions)
                .map(OnlineModel::Regression),
            false => options
                .builder::<OnlineKde>()?
                .atol(atol)
                .build(dimensions)
                .map(OnlineModel::Density),
        };
        Ok(Self(Mutex::new(model.or_raise()?)))
    }

    fn insert(&self, py: Python<'_>, rows: NewRows<'_>) -> PyResult<()> {
        let BorrowedRows { points, responses, weights } = rows.borrowed()?;
        self.run(py, points.len() / UPDATES_IN_AN_EVALUATION, |model| match model {
            OnlineModel::Density(model) => model.insert(points, weights),
            OnlineModel::Regression(model) => model.insert(points, responses, weights),
        })
    }

    fn remove(&self, py: Python<'_>, points: InputMatrix<'_>) -> PyResult<()> {
        let points = arrays::points(&points, &[])?;
        self.run(
            py,
            points.len() / UPDATES_IN_AN_EVALUATION,
            |model| either!(model, model => model.remove(points)),
        )
    }

    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        points: InputMatrix<'_>,
        log: bool,
    ) -> PyResult<OutputVector<'py>> {
        let points = arrays::points(&points, &[])?;
        let values = self.run(py, points.len(), |model| match model {
            OnlineModel::Density(model) if log => model.log_density(points),
            OnlineModel::Density(model) => model.density(points),
            OnlineModel::Regression(model) => model.predict(points),
        })?;
        Ok(arrays::vector(py, values))
    }

    fn evaluate_then_insert<'py>(
        &self,
        py: Python<'py>,
        rows: NewRows<'_>,
        log: bool,
    ) -> PyResult<OutputVector<'py>> {
        let BorrowedRows { points, responses, weights } = rows.borrowed()?;
        let values = self.run(py, points.len(), |model| match model {
            OnlineModel::Density(model) if log => model.log_density_then_insert(points, weights),
            OnlineModel::Density(model) => model.density_then_insert(points, weights),
            OnlineModel::Regression(model) => model.predict_then_insert(points, responses, weights),
        })?;
        Ok(arrays::vector(py, values))
    }

    fn set_bandwidth(&self, py: Python<'_>, bandwidth: &Bound<'_, PyAny>) -> PyResult<()> {
        let bandwidth = options::bandwidth(bandwidth)?;
        self.run(py, usize::MAX, |model| either!(model, model => model.set_bandwidth(bandwidth)))
    }

    fn nearest<'py>(
        &self,
        py: Python<'py>,
        point: InputVector<'_>,
        count: usize,
    ) -> PyResult<OutputMatrix<'py>> {
        let point = point.as_slice()?;
        self.matrix(py, |model| either!(model, model => model.nearest(point, count)))
    }

    fn dimensions(&self, py: Python<'_>) -> PyResult<usize> {
        self.run(py, 0, |model| Ok(either!(model, model => model.dimensions())))
    }

    fn __len__(&self, py: Python<'_>) -> PyResult<usize> {
        self.run(py, 0, |model| Ok(either!(model, model => model.len())))
    }

    fn bandwidth<'py>(&self, py: Python<'py>) -> PyResult<OutputVector<'py>> {
        let deviations = self.run(
            py,
            0,
            |model| either!(model, model => model.bandwidth().map(<[f64]>::to_vec)),
        )?;
        Ok(arrays::vector(py, deviations))
    }

    fn covariance<'py>(&self, py: Python<'py>) -> PyResult<OutputMatrix<'py>> {
        self.matrix(
            py,
            |model| either!(model, model => model.kernel()?.bandwidth().checked_covariance()),
        )
    }

    fn data<'py>(&self, py: Python<'py>) -> PyResult<OutputMatrix<'py>> {
        self.matrix(py, |model| Ok(either!(model, model => model.data())))
    }

    fn weights<'py>(&self, py: Python<'py>) -> PyResult<OutputVector<'py>> {
        Ok(arrays::vector(
            py,
            self.run(py, 0, |model| Ok(either!(model, model => model.weights())))?,
        ))
    }

    fn responses<'py>(&self, py: Python<'py>) -> PyResult<OutputVector<'py>> {
        let responses = self.run(py, 0, |model| match model {
            OnlineModel::Density(_) => Ok(Vec::new()),
            OnlineModel::Regression(model) => Ok(model.responses()),
        })?;
        Ok(arrays::vector(py, responses))
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, &self.run(py, 0, |model| either!(model, model => model.to_bytes()))?))
    }

    #[staticmethod]
    fn from_bytes(bytes: &[u8], has_responses: bool) -> PyResult<Self> {
        let model = match has_responses {
            true => OnlineRegression::from_bytes(bytes).map(OnlineModel::Regression),
            false => OnlineKde::from_bytes(bytes).map(OnlineModel::Density),
        };
        Ok(Self(Mutex::new(model.or_raise()?)))
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.run(py, usize::MAX, |model| either!(model, model => model.save(path)))
    }

    #[staticmethod]
    fn load(path: PathBuf, has_responses: bool) -> PyResult<Self> {
        let model = match has_responses {
            true => OnlineRegression::load(path).map(OnlineModel::Regression),
            false => OnlineKde::load(path).map(OnlineModel::Density),
        };
        Ok(Self(Mutex::new(model.or_raise()?)))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<NativeOnline>()
}
