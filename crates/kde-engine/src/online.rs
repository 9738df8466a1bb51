//! The seam for rows that come and go.
//!
//! A *window* holds the current rows. A *summary*, such as a lattice or a tree of moments, is a
//! structure that is updated with each change of the window and gives sums faster than the rows do.
//! Each of its sums comes with a bound. One that is not certified is asked of the next summary, and
//! in the end of the rows themselves.

use kde_core::Tolerance;

/// A row of weight above 0, as it comes or goes.
#[derive(Debug, Clone, Copy)]
pub struct OnlineRow<'a> {
    /// The number of rows that came before it.
    pub serial: u64,
    /// Its coordinates.
    pub point: &'a [f64],
    /// In the window's own unit.
    pub weight: f64,
    /// 0 if the rows have none.
    pub response: f64,
}

/// A summary that follows a window.
pub trait WindowSummary {
    /// A row has come.
    fn insert(&mut self, row: OnlineRow<'_>);

    /// A row that it was given has gone.
    fn remove(&mut self, row: OnlineRow<'_>);

    /// Every weight has been multiplied by `factor`.
    fn scale_weights(&mut self, factor: f64);

    /// Fails once the work is cancelled. The window asks only while it has changed nothing.
    fn check_cancelled(&self) -> kde_core::Result<()> {
        Ok(())
    }
}

/// What a summary subtracts from each response, so that a common offset costs no digits.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Centring {
    /// The value that is subtracted.
    pub centre: f64,
    /// No response that it has taken was farther from the centre.
    pub reach: f64,
}

impl Centring {
    /// The centred response of a row that comes or goes.
    #[inline]
    pub fn take(&mut self, response: f64) -> f64 {
        let centred = response - self.centre;
        self.reach = self.reach.max(centred.abs());
        centred
    }
}

/// How near a plain sum must be: within `rtol` of itself, plus `atol`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct OnlineAccuracy {
    /// The relative part.
    pub rtol: f64,
    /// The absolute part, in the units of the plain sum.
    pub atol: f64,
}

/// The sums at one target, in units of exp(`log_scale`).
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct OnlineAnswer {
    /// Σ w·k.
    pub sum: f64,
    /// Σ w·k·y, with y centred.
    pub weighted: f64,
    /// It bounds the error of `sum`, and times the centring's reach that of `weighted`.
    pub bound: f64,
    /// 0, unless the sum would underflow.
    pub log_scale: f64,
}

impl OnlineAnswer {
    /// Whether its bound shows that it meets the accuracy.
    #[inline]
    pub fn meets(&self, accuracy: OnlineAccuracy) -> bool {
        let least = (self.sum - self.bound).max(0.0);
        let atol = if self.log_scale == 0.0 { accuracy.atol } else { 0.0 };
        self.bound <= (accuracy.rtol + Tolerance::ROUNDING) * least + atol
    }
}
