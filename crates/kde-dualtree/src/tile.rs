//! A tile: the up to 32 targets of one leaf, which search the sources together.

use std::ops::Range;

use kde_tree::enclose;
use kde_tree::lanes::{LEAF, LaneMask, LeafArray};

use crate::embedding::Embedding;
use crate::statistics::SourceWeights;

/// One target in each lane.
pub(crate) struct TargetTile<'a> {
    /// An array for each coordinate.
    pub coordinates: &'a [LeafArray],
    /// The lanes whose sums are wanted. The others are computed too, and never read.
    pub live: LaneMask,
    /// 1/λ, if each target has its own factor λ on the bandwidth.
    pub inverse_scales: Option<LeafArray>,
    skips: Option<SkippedSources>,
    /// In a split frame, the floats below each coordinate and then those above.
    enclosure: Vec<LeafArray>,
}

/// The source that each target leaves out, by its position in the tree of the sources.
struct SkippedSources {
    positions: [u32; LEAF],
    least: usize,
    most: usize,
}

impl SkippedSources {
    fn new(positions: [u32; LEAF]) -> Self {
        let least = positions.into_iter().fold(u32::MAX, u32::min) as usize;
        let most = positions.into_iter().fold(0, u32::max) as usize;
        Self { positions, least, most }
    }
}

impl<'a> TargetTile<'a> {
    pub fn new(
        embedding: &Embedding,
        coordinates: &'a [LeafArray],
        live: LaneMask,
        inverse_scales: Option<LeafArray>,
        skips: Option<[u32; LEAF]>,
    ) -> Self {
        let mut enclosure = Vec::new();
        if embedding.is_split() {
            enclosure.extend_from_slice(coordinates);
            let (below, above) = enclosure.as_flattened_mut().split_at_mut(embedding.axes * LEAF);
            for (high, low) in below.iter_mut().zip(above) {
                [*high, *low] = enclose(*high, *low);
            }
        }
        Self { coordinates, live, inverse_scales, skips: skips.map(SkippedSources::new), enclosure }
    }

    /// For each axis, a bound below and a bound above each target.
    #[inline(always)]
    pub fn ends(&self, axes: usize) -> [&[LeafArray]; 2] {
        match self.enclosure.is_empty() {
            true => [&self.coordinates[..axes]; 2],
            false => [&self.enclosure[..axes], &self.enclosure[axes..]],
        }
    }

    /// The lanes that leave out a source at one of these positions.
    #[inline(always)]
    pub fn skipping(&self, span: Range<usize>) -> LaneMask {
        match &self.skips {
            Some(skips) if skips.least < span.end && skips.most >= span.start => {
                let bit = |lane: usize| {
                    LaneMask::from(span.contains(&(skips.positions[lane] as usize))) << lane
                };
                (0..LEAF).map(bit).sum()
            }
            _ => 0,
        }
    }

    /// The weight of the source that `lane` leaves out.
    #[inline(always)]
    pub fn skipped_weight(&self, weights: &SourceWeights, lane: usize) -> f64 {
        self.skips.as_ref().map_or(0.0, |skips| {
            weights.plain.of_leaf(skips.positions[lane] / LEAF as u32)[self.skipped_lane(lane)]
        })
    }

    /// The lane, in its own leaf, of the source that `lane` leaves out.
    #[inline(always)]
    pub fn skipped_lane(&self, lane: usize) -> usize {
        self.skips.as_ref().map_or(0, |skips| skips.positions[lane] as usize % LEAF)
    }
}
