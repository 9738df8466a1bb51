//! A model for many calls of few points each.

use kde_core::{Points, Result, Scale};

use crate::Kde;

impl Kde {
    /// The same estimate, built for many calls of few points each.
    ///
    /// One such call would not repay a lattice or a tree, so a model answers it by a sum over all its
    /// rows. A prepared model builds those once. It keeps the same promise, but its last bits may
    /// differ. A model file does not record it, and rows with bandwidths of their own gain nothing.
    pub fn prepare(&self) -> Result<Self> {
        let prepared = Self::from_model(self.as_model().prepared());
        // The first call builds what the others will use.
        if let Some(rows) = self.as_model().density().rows().filter(|rows| rows.scales.is_none()) {
            let amid = rows.sample().points().middle();
            let at = Points::trusted(&amid, rows.sample().dimensions());
            rows.estimate(self.tolerance(), prepared.control())
                .evaluate(at.into(), Scale::Plain)?;
        }
        Ok(prepared)
    }

    /// Whether it came from [`prepare`](Self::prepare).
    #[doc(hidden)]
    pub fn is_prepared(&self) -> bool {
        self.control().is_prepared()
    }
}
