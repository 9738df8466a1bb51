//! How near a request's sums must be.

/// Every output of a target must be within `rtol`·Σ wᵢ·|k(zᵢ)| + atol of its exact value.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Accuracy<'a> {
    /// The relative tolerance. 0 asks for the exact sum.
    pub rtol: f64,
    /// ln atol, in the units of the plain sum. It is −∞ for none.
    pub log_atol: f64,
    /// A larger ln atol for some targets, such as images whose total is known to be large.
    /// An engine that ignores it is right, only slower.
    pub log_atols: Option<&'a [f64]>,
    /// atol is also at least this share of the largest plain sum. Engines can ignore it, since
    /// [`certified`](crate::certified) and [`with_pilot`](crate::Request::with_pilot) fold it into `log_atol`.
    pub share_of_peak: f64,
}

impl Accuracy<'_> {
    /// A relative tolerance alone.
    pub fn relative(rtol: f64) -> Self {
        Self { rtol, log_atol: f64::NEG_INFINITY, log_atols: None, share_of_peak: 0.0 }
    }

    /// The atol that all targets have. It may underflow to 0.
    pub fn atol(&self) -> f64 {
        self.log_atol.exp()
    }

    /// ln atol for one target.
    #[inline]
    pub fn log_atol_at(&self, target: usize) -> f64 {
        self.log_atols.map_or(self.log_atol, |logs| logs[target].max(self.log_atol))
    }
}
