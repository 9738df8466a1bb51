//! What the on-line density and the on-line regression share.

use kde_bandwidth::Bandwidth;
use kde_core::{Control, Error, Points, Result, Tolerance};
use kde_engine::{Engine, Scale};
use kde_kernels::ScaledKernel;
use kde_multipole::Window;

use super::learning::{Recipe, Warmup};
use super::summaries::{Goal, Summaries};

/// The value that is wanted at each point.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Value {
    Density(Scale),
    Mean,
}

/// New rows.
#[derive(Debug, Clone, Copy)]
pub(super) struct Arrivals<'a> {
    pub points: Points<'a>,
    pub weights: Option<&'a [f64]>,
    pub responses: Option<&'a [f64]>,
}

#[derive(Debug, Clone)]
pub(super) struct Live {
    pub window: Window,
    /// During the warmup they have a stand-in for the kernel, and only the direct sum.
    pub summaries: Summaries,
    pub recipe: Recipe,
    pub warmup: Option<Warmup>,
    pub engine: Engine,
    pub control: Control,
}

impl Live {
    pub fn new(
        mut window: Window,
        recipe: Recipe,
        kernel: &ScaledKernel,
        warmup: Option<Warmup>,
        tolerance: Tolerance,
        engine: Engine,
        control: Control,
    ) -> Result<Self> {
        if window.has_responses() {
            expect_positive(kernel, "a regression cannot use")?;
        }
        let mut summaries = Summaries::new(&window, kernel, tolerance, engine, &control)?;
        if warmup.is_some() {
            summaries = Summaries::new(&window, kernel, tolerance, Engine::Direct, &control)?;
        }
        summaries.review(&mut window);
        Ok(Self { window, summaries, recipe, warmup, engine, control })
    }

    pub fn kernel(&self) -> Result<&ScaledKernel> {
        match &self.warmup {
            Some(warmup) => Err(warmup.unfinished()),
            None => Ok(self.summaries.reader.kernel()),
        }
    }

    pub fn tolerance(&self) -> Tolerance {
        self.summaries.reader.tolerance()
    }

    pub fn set_bandwidth(&mut self, bandwidth: &Bandwidth) -> Result<()> {
        let kernel = match bandwidth.given(self.window.dimensions())? {
            Ok(matrix) => self.recipe.with(&matrix)?,
            Err(rule) => {
                let rows = self.window.contents();
                let points = Points::trusted(&rows.coordinates, self.window.dimensions());
                self.recipe.learn(rule, points, &rows.weights, &self.control)?
            }
        };
        self.adopt(&kernel)
    }

    pub fn insert(&mut self, rows: Arrivals<'_>) -> Result<()> {
        self.window.admit(rows.points, rows.weights, rows.responses)?;
        self.warm_up(rows, rows.points.len())?;
        (0..rows.points.len()).for_each(|row| self.push(rows, row));
        self.summaries.review(&mut self.window);
        Ok(())
    }

    pub fn remove(&mut self, points: Points<'_>) -> Result<()> {
        self.window.remove(points, &mut self.summaries)?;
        self.summaries.review(&mut self.window);
        Ok(())
    }

    pub fn evaluate(&mut self, points: Points<'_>, value: Value) -> Result<Vec<f64>> {
        points.expect_dimensions(self.window.dimensions())?;
        self.expect_value(value)?;
        self.kernel()?;
        self.window.expect_rows()?;
        let mut values = Vec::with_capacity(points.len());
        for point in points.rows() {
            self.control.check()?;
            values.push(self.value_at(point, value));
        }
        Ok(values)
    }

    /// Each row's value under the rows before it, or NaN where there is none.
    pub fn evaluate_then_insert(&mut self, rows: Arrivals<'_>, value: Value) -> Result<Vec<f64>> {
        self.expect_value(value)?;
        self.window.admit(rows.points, rows.weights, rows.responses)?;
        let unanswered = self.warmup.as_ref().map_or(0, Warmup::missing).min(rows.points.len());
        self.warm_up(rows, unanswered)?;
        let mut values = Vec::with_capacity(rows.points.len());
        for (row, point) in rows.points.rows().enumerate() {
            self.control.check().map_err(|error| error.at_row(row))?;
            let has_value = row >= unanswered && self.window.total_weight() > 0.0;
            values.push(if has_value { self.value_at(point, value) } else { f64::NAN });
            self.push(rows, row);
            self.summaries.review(&mut self.window);
        }
        Ok(values)
    }

    pub fn nearest(&mut self, point: &[f64], count: usize) -> Result<Vec<f64>> {
        Points::new(point, point.len())?.expect_dimensions(self.window.dimensions())?;
        Ok(self.window.nearest(point, count))
    }

    fn expect_value(&self, value: Value) -> Result<()> {
        match value {
            Value::Density(Scale::Log) => {
                expect_positive(self.summaries.reader.kernel(), "there is no log density with")
            }
            _ => Ok(()),
        }
    }

    #[inline]
    fn value_at(&mut self, point: &[f64], value: Value) -> f64 {
        let (window, summaries) = (&mut self.window, &mut self.summaries);
        let Value::Density(scale) = value else {
            let goal = Goal::Mean(summaries.reader.tolerance().rtol());
            let (reading, centre) = summaries.read(window, point, goal);
            return centre + reading.weighted / reading.sum;
        };
        let goal = Goal::Sum(summaries.reader.need(window, scale));
        let (reading, _) = summaries.read(window, point, goal);
        summaries.reader.finish(window, reading, scale)
    }

    #[inline]
    fn push(&mut self, rows: Arrivals<'_>, row: usize) {
        let weight = rows.weights.map_or(1.0, |weights| weights[row]);
        let response = rows.responses.map_or(0.0, |responses| responses[row]);
        self.window.push(rows.points.row(row), weight, response, &mut self.summaries);
    }

    /// Shows the first `count` rows to the rule. If the rule fails, nothing has changed.
    #[inline]
    fn warm_up(&mut self, rows: Arrivals<'_>, count: usize) -> Result<()> {
        let Some(warmup) = &mut self.warmup else { return Ok(()) };
        if count < warmup.missing() {
            warmup.take(rows.points.slice(0..count), rows.weights);
            return Ok(());
        }
        let mut all = warmup.clone();
        all.take(rows.points.slice(0..count), rows.weights);
        let points = Points::trusted(&all.coordinates, self.window.dimensions());
        let kernel = self.recipe.learn(all.rule, points, &all.weights, &self.control)?;
        self.adopt(&kernel)
    }

    fn adopt(&mut self, kernel: &ScaledKernel) -> Result<()> {
        let mut summaries =
            Summaries::new(&self.window, kernel, self.tolerance(), self.engine, &self.control)?;
        summaries.inherit(&mut self.summaries);
        (self.summaries, self.warmup) = (summaries, None);
        self.summaries.review(&mut self.window);
        Ok(())
    }
}

/// `subject` reads before "the silverman kernel".
fn expect_positive(kernel: &ScaledKernel, subject: &str) -> Result<()> {
    match kernel.kernel() {
        kernel if kernel.is_decreasing() => Ok(()),
        kernel => Err(Error::unsupported(format!(
            "{subject} the {kernel} kernel, which can be negative; choose another"
        ))),
    }
}

/// The methods that both models have.
macro_rules! shared_methods {
    () => {
        /// Removes, for each point, the oldest row with those coordinates. If one is not there, it
        /// fails and changes nothing.
        pub fn remove(&mut self, points: Points<'_>) -> Result<()> {
            self.0.remove(points)
        }

        /// The number of rows that it keeps.
        pub fn len(&self) -> usize {
            self.0.window.len()
        }

        /// Whether it keeps no rows.
        pub fn is_empty(&self) -> bool {
            self.0.window.is_empty()
        }

        /// The number of axes.
        pub fn dimensions(&self) -> usize {
            self.0.window.dimensions()
        }

        /// The kernel, with its shape and bandwidth. Fails while a rule waits for rows.
        pub fn kernel(&self) -> Result<&kde_kernels::ScaledKernel> {
            self.0.kernel()
        }

        /// The kernel's standard deviation along each axis. Fails while a rule waits for rows.
        pub fn bandwidth(&self) -> Result<&[f64]> {
            Ok(self.kernel()?.bandwidth().deviations())
        }

        /// Changes the bandwidth, and keeps the rows. A rule is applied to the rows that are there.
        /// The builder's `adjust` multiplies this one too.
        pub fn set_bandwidth(
            &mut self,
            bandwidth: impl Into<kde_bandwidth::Bandwidth>,
        ) -> Result<()> {
            self.0.set_bandwidth(&bandwidth.into())
        }

        /// Changes the control of later calls.
        pub fn set_control(&mut self, control: kde_core::Control) {
            self.0.summaries.control = control.clone();
            self.0.control = control;
        }

        /// A copy of the rows that it keeps, oldest first, row after row.
        pub fn data(&self) -> Vec<f64> {
            self.0.window.contents().coordinates
        }

        /// The weight of each of those rows, after forgetting.
        pub fn weights(&self) -> Vec<f64> {
            let contents = self.0.window.contents();
            contents.weights.iter().map(|weight| weight * contents.unit).collect()
        }

        /// The `count` rows nearest to `point` in the data's units, nearest first, row after row.
        pub fn nearest(&mut self, point: &[f64], count: usize) -> Result<Vec<f64>> {
            self.0.nearest(point, count)
        }

        /// The bytes of a model file, which every later release opens.
        pub fn to_bytes(&self) -> Result<Vec<u8>> {
            self.0.to_bytes()
        }

        /// Opens what [`to_bytes`](Self::to_bytes) wrote. The stream goes on where it was, with the
        /// same rows and the same promise, though its values may differ within that.
        pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
            super::live::Live::from_bytes(bytes, Self::HAS_RESPONSES).map(Self)
        }

        /// Writes a model file. The path holds either the whole model or what it held before.
        pub fn save(&self, path: impl AsRef<std::path::Path>) -> Result<()> {
            crate::store::write_file(path.as_ref(), &self.to_bytes()?)
        }

        /// Opens a model file.
        pub fn load(path: impl AsRef<std::path::Path>) -> Result<Self> {
            Self::from_bytes(&crate::store::read_file(path.as_ref())?)
        }

        /// Where its readings have come from, and the memory of its rows and summaries.
        #[doc(hidden)]
        pub fn usage(&self) -> (super::Served, usize) {
            (self.0.summaries.served, self.0.window.bytes() + self.0.summaries.bytes())
        }
    };
}

pub(super) use shared_methods;
