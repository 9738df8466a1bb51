//! What the loops of the direct sum have in common.

use std::ops::Range;

use fearless_simd::Level;
use kde_core::{Control, Points, Sample};

use super::distances::PackedPairs;
use crate::{Frame, Request};

/// What every job of one request shares.
pub(super) struct DirectSum<'a> {
    pub sample: &'a Sample,
    pub request: &'a Request<'a>,
    pub frame: &'a Frame,
    pub level: Level,
    /// Whether terms are formed as logs and shifted before they are exponentiated.
    pub in_logs: bool,
    pub control: &'a Control,
}

/// One packed block of sources, and the targets that it meets.
pub(super) struct SourceBlock<'a> {
    pub pairs: PackedPairs<'a>,
    pub rows: Range<usize>,
    /// Padded with zeros.
    pub weights: &'a [f64],
    pub targets: Points<'a>,
    /// The index of the first target in the request.
    pub first_target: usize,
}

impl DirectSum<'_> {
    /// Where in the block the source lies that a target of the tile leaves out.
    #[inline(always)]
    pub fn skipped_place(&self, block: &SourceBlock, target: usize) -> Option<usize> {
        let row = self.request.skipped.row(block.first_target + target)?;
        block.rows.contains(&row).then(|| row - block.rows.start)
    }
}
