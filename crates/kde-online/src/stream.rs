//! What the on-line density and the on-line regression share: rows are checked and put in the
//! kernel's coordinates on the way in, and sums become values in the user's on the way out.

use std::borrow::Cow;

use kde_bandwidth::Bandwidth;
use kde_core::{Control, Error, Pace, Points, Result, Tolerance};
use kde_engine::online::OnlineAccuracy;
use kde_engine::{Engine, Scale};
use kde_kernels::ScaledKernel;
use kde_multipole::Window;

use crate::images::OnlineFolding;
use crate::warmup::{StreamOptions, Warmup};
use kde_planner::online::{CentredAnswer, HALF_RANGE, OnlinePlanner, OnlineQuery};
use kde_space::{Rounded, Rounding, Space};

/// No float above 0 has a log of a larger size.
const LARGEST_LOG: f64 = 745.0;
/// Reading the clock takes a good part of the time of a row.
const ROWS_PER_CLOCK_READING: usize = 64;
const LONG_STREAM_CURE: &str = "a window, a larger tolerance, or fewer rows or points; the \
    gaussian kernel is the fastest";

/// The value that is wanted at each point.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Quantity {
    Density(Scale),
    Mean,
}

/// New rows.
#[derive(Debug, Clone, Copy)]
pub(crate) struct IncomingRows<'a> {
    pub points: Points<'a>,
    pub weights: Option<&'a [f64]>,
    pub responses: Option<&'a [f64]>,
}

/// The state of either model.
#[derive(Debug, Clone)]
pub(crate) struct Stream {
    /// Its rows are in the coordinates in which the kernel acts.
    pub window: Window,
    /// Whether the kernel acts on the user's own coordinates, which spares each call a check of the axes.
    is_open: bool,
    folding: Option<OnlineFolding>,
    /// `None` if no rounding of a log or an image can show at this bandwidth.
    rounding: Option<Rounding>,
    has_noted_rounding: bool,
    /// During the warmup it has a placeholder for the kernel, and only the direct sum.
    pub planner: OnlinePlanner,
    pub options: StreamOptions,
    pub warmup: Option<Warmup>,
    pub engine: Engine,
    pub control: Control,
}

impl Stream {
    pub fn new(
        window: Window,
        options: StreamOptions,
        kernel: &ScaledKernel,
        warmup: Option<Warmup>,
        tolerance: Tolerance,
        engine: Engine,
        control: Control,
    ) -> Result<Self> {
        if !options.space.is_flat() {
            return Err(Error::unsupported(
                "an on-line model cannot live on the sphere; use a period for the longitude",
            ));
        }
        if window.has_responses() {
            expect_positive(kernel, "a regression cannot use")?;
        }
        let mut planner = OnlinePlanner::new(&window, kernel, tolerance, engine, &control)?;
        if warmup.is_some() {
            planner = OnlinePlanner::new(&window, kernel, tolerance, Engine::Direct, &control)?;
        }
        let is_open = options.space.is_open();
        let folding = OnlineFolding::new(&options.space, kernel, &window);
        let rounding = rounding_to_watch(&options.space, kernel, tolerance);
        Ok(Self {
            window,
            is_open,
            folding,
            rounding,
            has_noted_rounding: false,
            planner,
            options,
            warmup,
            engine,
            control,
        })
    }

    pub fn kernel(&self) -> Result<&ScaledKernel> {
        match &self.warmup {
            Some(warmup) => Err(warmup.unfinished()),
            None => Ok(self.planner.reader.kernel()),
        }
    }

    pub fn tolerance(&self) -> Tolerance {
        self.planner.reader.tolerance()
    }

    /// Whether a query may yet give a note on rounding.
    pub fn may_note_rounding(&self) -> bool {
        self.rounding.is_some() && !self.has_noted_rounding
    }

    pub fn set_bandwidth(&mut self, bandwidth: &Bandwidth) -> Result<()> {
        let kernel = match bandwidth.given(self.window.dimensions())? {
            Ok(matrix) => self.options.kernel_with(&matrix)?,
            Err(rule) => {
                let rows = self.window.contents();
                let coordinates = self.in_users_coordinates(rows.coordinates);
                let points = Points::trusted(&coordinates, self.window.dimensions());
                self.options.learn(rule, points, &rows.weights, &self.control)?
            }
        };
        self.adopt(&kernel)
    }

    pub fn insert(&mut self, rows: IncomingRows<'_>) -> Result<()> {
        let placed = self.placed_rows(rows.points)?;
        self.window.admit(rows.points, rows.weights, rows.responses)?;
        self.warm_up(rows, rows.points.len())?;
        for (row, point) in placed.chunks_exact(self.window.dimensions()).enumerate() {
            self.check_before(rows, row)?;
            self.push(rows, row, point);
        }
        self.planner.review(&mut self.window);
        Ok(())
    }

    pub fn remove(&mut self, points: Points<'_>) -> Result<()> {
        let placed = self.placed_rows(points)?;
        self.window.remove(Points::trusted(&placed, points.dimensions()), &mut self.planner)?;
        self.planner.review(&mut self.window);
        Ok(())
    }

    pub fn evaluate(&mut self, points: Points<'_>, quantity: Quantity) -> Result<Vec<f64>> {
        points.expect_dimensions(self.window.dimensions())?;
        self.expect_value(quantity)?;
        self.kernel()?;
        self.window.expect_rows()?;
        let mut values = Vec::with_capacity(points.len());
        let mut pace = Pace::default();
        for point in self.placed(points).chunks_exact(points.dimensions()) {
            self.control.check()?;
            self.watch_pace(&mut pace, values.len(), points.len());
            values.push(self.value_at(point, quantity)?);
        }
        Ok(self.in_users_units(points, values, quantity))
    }

    /// Each row's value under the rows before it, or NaN where there is none.
    pub fn evaluate_then_insert(
        &mut self,
        rows: IncomingRows<'_>,
        quantity: Quantity,
    ) -> Result<Vec<f64>> {
        self.expect_value(quantity)?;
        let placed = self.placed_rows(rows.points)?;
        self.window.admit(rows.points, rows.weights, rows.responses)?;
        let unanswered = self.warmup.as_ref().map_or(0, Warmup::missing).min(rows.points.len());
        self.warm_up(rows, unanswered)?;
        let mut values = Vec::with_capacity(rows.points.len());
        let mut pace = Pace::growing(self.window.len(), self.window.ageing().window());
        for (row, point) in placed.chunks_exact(self.window.dimensions()).enumerate() {
            self.check_before(rows, row)?;
            self.watch_pace(&mut pace, row, rows.points.len());
            let has_value = row >= unanswered && self.window.total_weight() > 0.0;
            let found = if has_value { self.value_at(point, quantity) } else { Ok(f64::NAN) };
            values.push(found.map_err(|error| error.at_row(row))?);
            self.push(rows, row, point);
            self.planner.review(&mut self.window);
        }
        Ok(self.in_users_units(rows.points, values, quantity))
    }

    pub fn nearest(&mut self, point: &[f64], count: usize) -> Result<Vec<f64>> {
        let point = Points::new(point, point.len())?.expect_dimensions(self.window.dimensions())?;
        let placed = self.placed(point);
        let rows = self.window.nearest(&placed, count);
        Ok(self.in_users_coordinates(rows))
    }

    pub fn in_users_coordinates(&self, mut rows: Vec<f64>) -> Vec<f64> {
        let axes = (0..self.window.dimensions()).cycle();
        rows.iter_mut().zip(axes).for_each(|(x, axis)| *x = self.options.space.to_user(axis, *x));
        rows
    }

    /// The points in the kernel's coordinates.
    #[inline]
    fn placed<'a>(&self, points: Points<'a>) -> Cow<'a, [f64]> {
        if self.is_open {
            points.coordinates().into()
        } else {
            self.options.space.place_all(points)
        }
    }

    /// As [`Self::placed`], for rows, which must lie in the domain.
    #[inline]
    fn placed_rows<'a>(&self, points: Points<'a>) -> Result<Cow<'a, [f64]>> {
        points.expect_dimensions(self.window.dimensions())?;
        if !self.is_open {
            self.options.space.check_rows(points, None)?;
        }
        Ok(self.placed(points))
    }

    /// Outside the domain a density is 0, and a mean does not exist.
    #[inline]
    fn in_users_units(
        &self,
        points: Points<'_>,
        mut values: Vec<f64>,
        quantity: Quantity,
    ) -> Vec<f64> {
        let space = &self.options.space;
        match quantity {
            _ if self.is_open => {}
            Quantity::Density(scale) => space.rescale(points, &mut values, scale),
            Quantity::Mean => {
                let is_outside =
                    |point: &[f64]| (0..).zip(point).any(|(axis, &x)| !space.contains(axis, x));
                points
                    .rows()
                    .zip(&mut values)
                    .filter(|(point, _)| is_outside(point))
                    .for_each(|(_, mean)| *mean = f64::NAN);
            }
        }
        values
    }

    fn expect_value(&self, quantity: Quantity) -> Result<()> {
        match quantity {
            Quantity::Density(Scale::Log) => {
                expect_positive(self.planner.reader.kernel(), "there is no log density with")
            }
            _ => Ok(()),
        }
    }

    /// The density, its log or the mean response at a point in the kernel's coordinates.
    #[inline]
    fn value_at(&mut self, placed: &[f64], quantity: Quantity) -> Result<f64> {
        let window = &mut self.window;
        let planner = &mut self.planner;
        let mut accuracy = match quantity {
            Quantity::Density(scale) => planner.reader.accuracy(window, scale),
            Quantity::Mean => {
                OnlineAccuracy { rtol: HALF_RANGE * planner.reader.tolerance().rtol(), atol: 0.0 }
            }
        };
        if accuracy.atol > 0.0 && !self.is_open {
            accuracy.atol =
                (accuracy.atol * self.options.space.log_jacobian(placed).exp()).min(f64::MAX);
        }
        let query = OnlineQuery { accuracy, is_mean: quantity == Quantity::Mean };
        let CentredAnswer { answer, centre } = match &mut self.folding {
            Some(folding) => folding.read(planner, window, placed, query)?,
            None => planner.read(window, placed, query),
        };
        if let Some(rounding) = &self.rounding {
            for (axis, &u) in placed.iter().enumerate() {
                let image = self.folding.as_ref().map_or(0.0, |folding| folding.rounding(axis));
                // A value of 0 or less is placed at the log of the least float, and has no density.
                let has_log =
                    self.options.space.axes()[axis].is_log() && u > f64::from_bits(1).ln();
                let note = match has_log {
                    true => rounding.judge(Rounded::Log, axis, f64::EPSILON * u.abs())?,
                    false => rounding.judge(Rounded::Image, axis, image)?,
                };
                if let Some(note) = note.filter(|_| !self.has_noted_rounding) {
                    self.control.note(&note);
                    self.has_noted_rounding = true;
                }
            }
        }
        Ok(match quantity {
            Quantity::Density(scale) => planner.reader.finish(window, answer, scale),
            Quantity::Mean => centre + answer.weighted / answer.sum,
        })
    }

    /// Gives a note if the rest of a call's `total` points will take long.
    #[inline]
    fn watch_pace(&self, pace: &mut Pace, done: usize, total: usize) {
        if (done + 1).is_multiple_of(ROWS_PER_CLOCK_READING) {
            self.control.watch_pace(pace, done, total - done, LONG_STREAM_CURE);
        }
    }

    /// Fails once the work is cancelled. The model then has only the rows before `row`.
    #[inline]
    fn check_before(&mut self, rows: IncomingRows<'_>, row: usize) -> Result<()> {
        self.control.check().map_err(|error| {
            // A warmup that is still there has taken all the rows of this call.
            if let Some(warmup) = &mut self.warmup {
                warmup.forget_last(rows.points.len() - row, rows.points.dimensions());
            }
            error.at_row(row)
        })
    }

    #[inline]
    fn push(&mut self, rows: IncomingRows<'_>, row: usize, placed: &[f64]) {
        let weight = rows.weights.map_or(1.0, |weights| weights[row]);
        let response = rows.responses.map_or(0.0, |responses| responses[row]);
        self.window.push(placed, weight, response, &mut self.planner);
    }

    /// Shows the first `count` rows to the rule. If the rule fails, nothing has changed.
    #[inline]
    fn warm_up(&mut self, rows: IncomingRows<'_>, count: usize) -> Result<()> {
        let Some(warmup) = &mut self.warmup else { return Ok(()) };
        if count < warmup.missing() {
            warmup.take(rows.points.slice(0..count), rows.weights);
            return Ok(());
        }
        let mut all = warmup.clone();
        all.take(rows.points.slice(0..count), rows.weights);
        let points = Points::trusted(&all.coordinates, self.window.dimensions());
        let kernel = self.options.learn(all.rule, points, &all.weights, &self.control)?;
        self.adopt(&kernel)
    }

    /// Goes on with the same rows under another kernel.
    fn adopt(&mut self, kernel: &ScaledKernel) -> Result<()> {
        let mut planner =
            OnlinePlanner::new(&self.window, kernel, self.tolerance(), self.engine, &self.control)?;
        planner.inherit(&mut self.planner);
        self.planner = planner;
        self.warmup = None;
        self.folding = OnlineFolding::new(&self.options.space, kernel, &self.window);
        self.rounding = rounding_to_watch(&self.options.space, kernel, self.tolerance());
        self.has_noted_rounding = false;
        self.planner.review(&mut self.window);
        Ok(())
    }
}

/// `None` if even the largest log, and an image at the farthest end, keep enough digits.
fn rounding_to_watch(
    space: &Space,
    kernel: &ScaledKernel,
    tolerance: Tolerance,
) -> Option<Rounding> {
    let rounding = Rounding::new(kernel.bandwidth(), tolerance.rtol());
    let may_show = |axis: usize| {
        let (low, high) = space.edges()[axis].ends();
        let log = if space.axes()[axis].is_log() { LARGEST_LOG } else { 0.0 };
        let mut sizes = [low.abs(), high.abs(), log].into_iter().filter(|size| size.is_finite());
        sizes.any(|size| rounding.shows(axis, f64::EPSILON * size))
    };
    (0..space.dimensions()).any(may_show).then_some(rounding)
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
