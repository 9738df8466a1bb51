//! The sources in reach of a raster, sorted by strip, and by bucket within a strip.
//!
//! So the sources of one strip that can reach a line are consecutive.

use std::f64::consts::TAU;
use std::ops::Range;

use kde_core::simd::MOST_LANES;
use kde_core::{Control, Floats, Result};

use super::layout::RasterLayout;

/// The rows between two checks for cancelling.
const ROWS_PER_CHECK: usize = 1 << 16;

/// Sorted sources. Both arrays are padded, so that a whole vector can be loaded at any source.
pub(super) struct SortedStrips {
    /// x and y of each source in turn.
    pub coordinates: Floats,
    /// `None` if each is 1.
    pub weights: Option<Floats>,
    /// Where each bucket of each strip starts, laid out as `[strip][bucket]`, and then the end.
    starts: Vec<u32>,
    buckets: usize,
}

impl SortedStrips {
    /// A counting sort, which keeps the order of the rows within a bucket.
    pub fn new(layout: &RasterLayout<'_>, control: &Control) -> Result<Self> {
        // The counts stand two places on, so that placing the sources leaves each start in its own.
        let mut starts = vec![0u32; layout.strips.count * layout.buckets.count + 2];
        for_each_source(layout, control, |key, _, _| starts[key + 2] += 1)?;
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let padded = total as usize + MOST_LANES;
        let mut coordinates = Floats::zeros(2 * padded);
        let mut weights = layout.sample.weights().map(|_| Floats::zeros(padded));
        let points = coordinates.as_chunks_mut::<2>().0;
        let mut given_and_sorted = layout.sample.weights().zip(weights.as_deref_mut());
        for_each_source(layout, control, |key, row, point| {
            let slot = starts[key + 1] as usize;
            starts[key + 1] += 1;
            points[slot] = point;
            if let Some((given, sorted)) = &mut given_and_sorted {
                sorted[slot] = given[row];
            }
        })?;
        Ok(Self { coordinates, weights, starts, buckets: layout.buckets.count })
    }

    /// The sources in some buckets of a strip.
    pub fn sources(&self, strip: usize, buckets: &Range<usize>) -> Range<usize> {
        let starts = &self.starts[strip * self.buckets..];
        starts[buckets.start] as usize..starts[buckets.end] as usize
    }
}

/// Calls `visit` with the key, the row and the coordinates of each source that lies in a strip and a
/// bucket. On a sphere that wraps, it does so for each image of the longitude.
#[inline(always)]
fn for_each_source(
    layout: &RasterLayout<'_>,
    control: &Control,
    mut visit: impl FnMut(usize, usize, [f64; 2]),
) -> Result<()> {
    let RasterLayout { buckets, strips, .. } = *layout;
    let first_line = layout.lines[0];
    let most_turns = layout.surface.most_turns();
    let rows = layout.sample.points().coordinates().as_chunks::<2>().0;
    for turns in -most_turns..most_turns + 1 {
        let shift = f64::from(turns) * TAU;
        for (first, rows) in (0..).step_by(ROWS_PER_CHECK).zip(rows.chunks(ROWS_PER_CHECK)) {
            control.check()?;
            for (index, &[x, y]) in rows.iter().enumerate() {
                let y = y + shift;
                if let Some(bucket) = buckets.part(x - first_line)
                    && let Some(strip) = strips.part(layout.level(x, y))
                {
                    visit(strip * buckets.count + bucket, first + index, [x, y]);
                }
            }
        }
    }
    Ok(())
}
