//! The options of the on-line models.

use std::marker::PhantomData;

use kde_bandwidth::{Bandwidth, Serial};
use kde_core::{Control, Error, ErrorKind, Result, Tolerance};
use kde_engine::Engine;
use kde_kernels::{Kernel, Shape};
use kde_multipole::{Ageing, Window};

use crate::stream::Stream;
use crate::warmup::StreamOptions;
use kde_space::Domain;

/// A bandwidth matrix of more axes would not fit in memory.
const MOST_DIMENSIONS: usize = 10_000;
const DEFAULT_WARMUP: usize = 100;

/// The options of an [`OnlineKde`](crate::OnlineKde) or an
/// [`OnlineRegression`](crate::OnlineRegression). They are checked by `build`.
#[derive(Debug, Clone)]
#[must_use]
pub struct OnlineBuilder<Model> {
    bandwidth: Bandwidth,
    adjust: f64,
    kernel: Kernel,
    shape: Shape,
    domain: Domain,
    warmup: usize,
    serial: Serial,
    window: Option<usize>,
    forgetting: Option<f64>,
    rtol: f64,
    atol: Option<f64>,
    engine: Engine,
    control: Control,
    model: PhantomData<Model>,
}

impl<Model> Default for OnlineBuilder<Model> {
    fn default() -> Self {
        Self {
            bandwidth: Bandwidth::default(),
            adjust: 1.0,
            kernel: Kernel::default(),
            shape: Shape::default(),
            domain: Domain::new(),
            warmup: DEFAULT_WARMUP,
            serial: Serial::Auto,
            window: None,
            forgetting: None,
            rtol: Tolerance::default().rtol(),
            atol: None,
            engine: Engine::default(),
            control: Control::new(),
            model: PhantomData,
        }
    }
}

impl<Model> OnlineBuilder<Model> {
    /// One standard deviation, one for each axis, a covariance, or a rule that is applied once, to
    /// the first rows.
    pub fn bandwidth(self, bandwidth: impl Into<Bandwidth>) -> Self {
        Self { bandwidth: bandwidth.into(), ..self }
    }

    /// Multiplies the bandwidth.
    pub fn adjust(self, factor: f64) -> Self {
        Self { adjust: factor, ..self }
    }

    /// The kernel's profile.
    pub fn kernel(self, kernel: Kernel) -> Self {
        Self { kernel, ..self }
    }

    /// How the axes combine.
    pub fn shape(self, shape: Shape) -> Self {
        Self { shape, ..self }
    }

    /// Bounds, periods and log axes. The sphere is refused.
    pub fn domain(self, domain: Domain) -> Self {
        Self { domain, ..self }
    }

    /// The number of rows that a rule waits for: 100 by default. If `insert` brings more in one
    /// call, the rule takes them all.
    pub fn warmup(self, rows: usize) -> Self {
        Self { warmup: rows, ..self }
    }

    /// Whether the rows of the warmup depend on their neighbours, which `auto` allows for.
    pub fn serial(self, serial: Serial) -> Self {
        Self { serial, ..self }
    }

    /// The most rows that are kept. A further one pushes the oldest out.
    pub fn window(self, rows: impl Into<Option<usize>>) -> Self {
        Self { window: rows.into(), ..self }
    }

    /// Each new row multiplies the weights of the others by this factor, which is above 0 and at
    /// most 1. A row is dropped once those factors come to less than 1e-12.
    pub fn forgetting(self, factor: impl Into<Option<f64>>) -> Self {
        Self { forgetting: factor.into(), ..self }
    }

    /// The relative tolerance. 0 asks for the exact sum. See [`Tolerance`].
    pub fn rtol(self, rtol: f64) -> Self {
        Self { rtol, ..self }
    }

    /// Forces the direct sum, the tree of moments ([`Engine::Multipole`]) or the lattice
    /// ([`Engine::Nufft`]).
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Cancelling and an observer. Only a bandwidth rule uses threads.
    pub fn control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    pub(crate) fn with_atol(self, atol: Option<f64>) -> Self {
        Self { atol, ..self }
    }

    pub(crate) fn stream(&self, dimensions: usize, has_responses: bool) -> Result<Stream> {
        if !(1..=MOST_DIMENSIONS).contains(&dimensions) {
            let problem =
                format!("the dimension is {dimensions}; it must be from 1 to {MOST_DIMENSIONS}");
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        let window =
            Window::new(dimensions, has_responses, Ageing::new(self.window, self.forgetting)?);
        let space = self.domain.checked(dimensions)?;
        let options = StreamOptions {
            kernel: self.kernel.clone(),
            shape: self.shape,
            adjust: self.adjust,
            serial: self.serial,
            space,
        };
        let (kernel, warmup) = options.start(&self.bandwidth, self.warmup, dimensions)?;
        let tolerance = Tolerance::new(self.rtol, self.atol)?;
        Stream::new(window, options, &kernel, warmup, tolerance, self.engine, self.control.clone())
    }
}
