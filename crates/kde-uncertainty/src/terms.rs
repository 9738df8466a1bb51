//! Each row's term at one target, with those of the target's images added.
//!
//! Only rows within a box about the target are visited. They are sorted into strips along the first
//! axis, and along the second axis within each strip, so a box is a few runs of that order.

use kde_core::{Points, Result};
use kde_folding::PointImages;
use kde_kernels::{Metric, ScaledKernel};
use kde_space::Edge;

/// Widens the box, so that rounding loses no row on the edge of a compact kernel.
const MARGIN: f64 = 1.0 + 1e-6;
const STRIPS_PER_REACH: f64 = 3.0;

/// Rows that are sorted for a search by boxes.
pub(crate) struct NearTerms<'a> {
    kernel: &'a ScaledKernel,
    edges: &'a [Edge],
    points: Points<'a>,
    scales: Option<&'a [f64]>,
    /// Half the box's side on each axis.
    reaches: Vec<f64>,
    order: Vec<SortedRow>,
}

#[derive(Clone, Copy)]
struct SortedRow {
    strip: i64,
    place_in_strip: f64,
    row: usize,
}

/// The terms at one target. One value serves target after target.
#[derive(Default)]
pub(crate) struct TargetTerms {
    /// The rows whose term is not 0.
    pub rows: Vec<usize>,
    /// λ⁻ᵈ·k(z/λ) for every row, summed over the images.
    pub terms: Vec<f64>,
    /// The kernels that have been evaluated, at all targets so far.
    pub work: usize,
    images: PointImages,
    offset: Vec<f64>,
}

impl<'a> NearTerms<'a> {
    /// `reach` is in bandwidths. Terms beyond it may be left out.
    pub fn new(
        kernel: &'a ScaledKernel,
        edges: &'a [Edge],
        points: Points<'a>,
        scales: Option<&'a [f64]>,
        reach: f64,
    ) -> Self {
        let widest = scales.map_or(1.0, |scales| scales.iter().copied().fold(0.0, f64::max));
        let deviations = kernel.bandwidth().deviations();
        let mut reaches: Vec<f64> =
            deviations.iter().map(|deviation| MARGIN * reach * widest * deviation).collect();
        if kernel.metric() == Metric::Haversine {
            reaches[1] = f64::INFINITY;
        }
        let mut near = Self { kernel, edges, points, scales, reaches, order: Vec::new() };
        let sorted_row = |(row, point): (usize, &[f64])| SortedRow {
            strip: near.strip_of(point[0]),
            place_in_strip: point[near.inner_axis()],
            row,
        };
        let mut order: Vec<SortedRow> = points.rows().enumerate().map(sorted_row).collect();
        order.sort_unstable_by(|a, b| {
            a.strip.cmp(&b.strip).then(a.place_in_strip.total_cmp(&b.place_in_strip))
        });
        near.order = order;
        near
    }

    /// Replaces what `found` holds by the terms at `target`.
    pub fn find(&self, target: &[f64], found: &mut TargetTerms) -> Result<()> {
        found.terms.resize(self.points.len(), 0.0);
        found.offset.resize(target.len(), 0.0);
        found.rows.drain(..).for_each(|row| found.terms[row] = 0.0);
        self.add_terms(target, found);
        let mut images = std::mem::take(&mut found.images);
        images.find(self.edges, target, |axis| {
            let (low, high) = self.edges[axis].ends();
            (low - self.reaches[axis], high + self.reaches[axis])
        })?;
        images.for_each(|image| self.add_terms(image, found))?;
        found.images = images;
        Ok(())
    }

    fn inner_axis(&self) -> usize {
        usize::from(self.points.dimensions() > 1)
    }

    fn strip_of(&self, x: f64) -> i64 {
        match self.points.dimensions() {
            1 => 0,
            _ => ((x - self.points.row(0)[0]) * STRIPS_PER_REACH / self.reaches[0]).floor() as i64,
        }
    }

    fn add_terms(&self, place: &[f64], found: &mut TargetTerms) {
        let axis = self.inner_axis();
        let low = place[axis] - self.reaches[axis];
        let high = place[axis] + self.reaches[axis];
        let last_strip = self.strip_of(place[0] + self.reaches[0]);
        let mut strip = self.strip_of(place[0] - self.reaches[0]);
        loop {
            let start =
                self.order.partition_point(|row| (row.strip, row.place_in_strip) < (strip, low));
            let is_inside = |row: &&SortedRow| row.strip == strip && row.place_in_strip <= high;
            for &SortedRow { row, .. } in self.order[start..].iter().take_while(is_inside) {
                let term = self.term(row, place, &mut found.offset);
                if term != 0.0 && found.terms[row] == 0.0 {
                    found.rows.push(row);
                }
                found.terms[row] += term;
                found.work += 1;
            }
            // Far from the first row, rounding can put many empty strips within one reach.
            match self.order.get(self.order.partition_point(|row| row.strip <= strip)) {
                Some(next) if next.strip <= last_strip => strip = next.strip,
                _ => return,
            }
        }
    }

    #[inline]
    fn term(&self, row: usize, place: &[f64], offset: &mut [f64]) -> f64 {
        self.kernel.offset(self.points.row(row), place, offset);
        let Some(scales) = self.scales else { return self.kernel.at_offset(offset) };
        offset.iter_mut().for_each(|z| *z /= scales[row]);
        self.kernel.at_offset(offset) / scales[row].powi(offset.len() as i32)
    }
}

/// The distance, in bandwidths, beyond which the kernel is under about `share` of its peak.
pub(crate) fn reach_of(kernel: &ScaledKernel, share: f64) -> f64 {
    if kernel.is_gaussian() { (-2.0 * share.ln()).sqrt() } else { kernel.reach(share) }
}
