//! What the caller may choose.

use kde_core::{Error, ErrorKind, Result};
use kde_fourier::check_accuracy;
use kde_space::{Edge, ValueKind};

/// The settings of a [`SelfConsistent`](crate::SelfConsistent) estimate. Start from the default.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SelfConsistentOptions {
    /// Which modes above the noise threshold are kept.
    pub filter: ModeFilter,
    /// How each axis ends. If it is empty, all are open. For a `kde::Kde`, leave it so and give a
    /// domain.
    pub edges: Vec<Edge>,
    /// The period of an open axis, in ranges of its data: above 1, and at most 64. The default is
    /// 2 in one or two dimensions, 1.5 in three and 1.25 in four, or 1.1 if those would pass
    /// `max_cells`.
    pub padding: Option<f64>,
    /// Whether to lower the Fourier series and clip it at 0, so that it is a density. It is on by
    /// default.
    pub remove_negatives: bool,
    /// The accuracy of the characteristic function, as for [`Nufft::new`](kde_fourier::Nufft::new).
    /// The default of 1e-5 is far below the sampling noise of 1/√n.
    pub accuracy: f64,
    /// The most cells of the transform's grid, from 2¹² to 2²⁵. The default is 2²⁴. Fitting takes
    /// up to about 24 bytes for each.
    pub max_cells: usize,
    /// What the numbers of each axis stand for, for messages. It may be empty.
    #[doc(hidden)]
    pub kinds: Vec<ValueKind>,
}

/// Which of the connected regions of modes above the noise threshold make the estimate.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub enum ModeFilter {
    /// The region about frequency 0, and each other ("island") that is too high to be noise.
    #[default]
    Islands,
    /// Only the region about frequency 0, as in the paper. It merges clusters of similar weight.
    Central,
    /// That region and this many of the islands nearest to it, noise or not.
    Nearest(usize),
    /// That region and this share of the islands that were computed, nearest first.
    NearestShare(f64),
}

impl Default for SelfConsistentOptions {
    fn default() -> Self {
        Self {
            filter: ModeFilter::default(),
            edges: Vec::new(),
            padding: None,
            remove_negatives: true,
            accuracy: 1e-5,
            max_cells: 1 << 24,
            kinds: Vec::new(),
        }
    }
}

impl SelfConsistentOptions {
    pub(crate) fn kind(&self, axis: usize) -> ValueKind {
        self.kinds.get(axis).copied().unwrap_or_default()
    }

    pub(crate) fn edge(&self, axis: usize) -> Edge {
        match self.edges.get(axis) {
            Some(&Edge::Bounded(f64::NEG_INFINITY, f64::INFINITY)) | None => Edge::Open,
            Some(&edge) => edge,
        }
    }

    pub(crate) fn check(&self, dimensions: usize) -> Result<()> {
        check_accuracy(self.accuracy)?;
        if let Some(padding) = self.padding.filter(|&padding| !(padding > 1.0 && padding <= 64.0)) {
            return Err(Error::parameter("the padding", padding, "above 1 and at most 64"));
        }
        if !(1 << 12..=1 << 25).contains(&self.max_cells) {
            return Err(Error::parameter("max_cells", self.max_cells, "from 2^12 to 2^25"));
        }
        if let ModeFilter::NearestShare(share) = self.filter
            && !(0.0..=1.0).contains(&share)
        {
            return Err(Error::parameter("the share of islands", share, "from 0 to 1"));
        }
        if !self.edges.is_empty() && self.edges.len() != dimensions {
            let problem = format!("there are {} edges for {dimensions} axes", self.edges.len());
            return Err(Error::new(ErrorKind::Dimension, problem + "; give one each, or none"));
        }
        for (axis, edge) in self.edges.iter().enumerate() {
            let (name, low, high, expected) = match *edge {
                Edge::Bounded(low, high) if !(low < high) => ("the domain", low, high, "rising"),
                Edge::Periodic(low, high) if !(low < high && (high - low).is_finite()) => {
                    ("the period", low, high, "finite and rising")
                }
                _ => continue,
            };
            let error = Error::parameter(name, format_args!("{low} to {high}"), expected);
            return Err(error.on_axis(axis));
        }
        Ok(())
    }
}
