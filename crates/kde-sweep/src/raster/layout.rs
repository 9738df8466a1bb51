//! Which requests the raster path serves, and how it cuts up the sources.
//!
//! A source at (x, y) has its chord on the line at x′ centred on y + shear·(x − x′), where the shear
//! comes from the kernel's tilt. Its *level* is that centre on the first line, measured from the
//! first column. Strips are equal intervals of the level, and *buckets* are equal intervals of x.

use std::f64::consts::FRAC_PI_2;

use kde_core::{Grid, Sample};
use kde_engine::{Declined, Request, Scales, Skipped, Targets, Term};
use kde_kernels::{Kernel, Metric, ScaledKernel, Shape};

use super::chords::{PlaneKernel, Surface};
use super::ends::MOST_COLUMNS;
use super::sphere::SphereKernel;

/// Columns may lie this many steps from their evenly spaced places.
const MOST_UNEVENNESS: f64 = 0.01;
/// Sorted sources are counted in 32 bits, and on the sphere a row may have a few images.
const MOST_SOURCES: usize = 1 << 29;
/// Covers the rounding of a kernel's reach, and the allowance of the edge test.
pub(super) const REACH_MARGIN: f64 = 1.0 + 1e-6;

/// Each strip pays for a running sum over its chords' columns. At this width in columns, times the
/// nodes for each source, that takes about a tenth of the time of the chords themselves.
const STRIP_COLUMNS_PER_SPARSENESS: f64 = 12.0;
/// In a narrower strip, consecutive chords would wait on one another's updates.
const FEWEST_STRIP_COLUMNS: f64 = 64.0;
/// A line visits whole buckets, so finer ones spare it sources that are out of reach.
const BUCKETS_PER_REACH: f64 = 32.0;

/// An interval, cut into equal parts.
#[derive(Debug, Clone, Copy)]
pub(super) struct Division {
    pub low: f64,
    pub width: f64,
    pub count: usize,
}

/// One request, as the raster path sees it.
pub(crate) struct RasterLayout<'a> {
    pub(super) sample: &'a Sample,
    pub(super) kernel: &'a ScaledKernel,
    pub(super) surface: Surface,
    /// The nodes of the first axis.
    pub(super) lines: &'a [f64],
    /// The nodes of the second axis.
    pub(super) columns: &'a [f64],
    /// The mean distance between columns.
    pub(super) step: f64,
    /// The farthest that a column lies from its evenly spaced place, in steps.
    pub(super) unevenness: f64,
    /// Of x, measured from the first line.
    pub(super) buckets: Division,
    /// Of the level.
    pub(super) strips: Division,
    /// A bound on the rounding of a level, and of a strip's middle on a line.
    pub(super) level_rounding: f64,
}

impl Division {
    /// Parts of at least `width` that cover `low..=high`: at most about two for each of `nodes`.
    fn covering(low: f64, high: f64, width: f64, nodes: usize) -> Self {
        /// A kernel may be far wider than a small grid.
        const SPARE_PARTS: usize = 64;
        let width = width.max((high - low) / (2 * nodes + SPARE_PARTS) as f64);
        Self { low, width, count: ((high - low) / width) as usize + 1 }
    }

    /// The position of a value, in parts from the low end. It never falls as the value rises.
    #[inline(always)]
    pub fn position(&self, value: f64) -> f64 {
        (value - self.low) * self.width.recip()
    }

    /// The part that holds a value, if any does.
    #[inline(always)]
    pub fn part(&self, value: f64) -> Option<usize> {
        let position = self.position(value);
        (position >= 0.0 && position < self.count as f64).then_some(position as u32 as usize)
    }

    pub fn high(&self) -> f64 {
        self.low + self.width * self.count as f64
    }
}

impl<'a> RasterLayout<'a> {
    /// `None` unless the request is for a radial kernel on a grid of two axes.
    pub fn of(sample: &'a Sample, request: &Request<'a>) -> Option<Result<Self, Declined>> {
        let Targets::Grid(grid) = request.targets else { return None };
        let is_raster = grid.dimensions() == 2 && request.kernel.shape() == Shape::Radial;
        is_raster.then(|| Self::new(sample, request, grid))
    }

    fn new(sample: &'a Sample, request: &Request<'a>, grid: &'a Grid) -> Result<Self, Declined> {
        let decline = |reason: &str| Err(Declined(reason.into()));
        let kernel = request.kernel;
        let power = match kernel.kernel() {
            Kernel::Uniform => 0,
            Kernel::Epanechnikov => 1,
            Kernel::Biweight => 2,
            Kernel::Triweight => 3,
            other => return decline(&format!("no running sums give the radial {other} kernel")),
        };
        let form = (request.term, request.scales, request.skipped);
        if !matches!(form, (Term::Kernel, Scales::Fixed, Skipped::None)) {
            return decline("in the radial shape it gives only plain sums of one bandwidth");
        }
        if sample.len() >= MOST_SOURCES || grid.axes()[1].len() > MOST_COLUMNS {
            return decline(
                "in the radial shape it takes fewer than 2²⁹ rows, and 10⁶ nodes on the last axis",
            );
        }
        let lines = &grid.axes()[0][..];
        let columns = &grid.axes()[1][..];
        let height = columns[columns.len() - 1] - columns[0];
        let step = height / (columns.len() - 1) as f64;
        let misplacement =
            |(index, y): (usize, &f64)| ((y - columns[0]) / step - index as f64).abs();
        let unevenness = columns.iter().enumerate().map(misplacement).fold(0.0, f64::max);
        if !(step.is_normal() && unevenness <= MOST_UNEVENNESS) {
            return decline("in the radial shape it needs evenly spaced nodes on the last axis");
        }
        let surface = match kernel.metric() {
            Metric::Euclidean => Surface::Plane(PlaneKernel::new(kernel, power)),
            Metric::Haversine => Surface::Sphere(SphereKernel::new(kernel, power, sample, grid)?),
            _ => {
                return decline(
                    "in the radial shape it needs the Euclidean distance or the sphere",
                );
            }
        };

        let length = lines[lines.len() - 1] - lines[0];
        let reach = surface.reach();
        let bucket_width = reach / BUCKETS_PER_REACH;
        // Differences from the first line are rounded, and the reach must still cover them.
        let padded_reach = reach + 4.0 * f64::EPSILON * length;
        let buckets =
            Division::covering(-padded_reach, length + padded_reach, bucket_width, lines.len());

        let (least_half_chord, most_half_chord) = surface.half_chord_range();
        let drift = surface.shear() * length;
        let sizes = columns[0].abs() + height + (surface.shear() * (length + reach)).abs();
        let level_rounding = 8.0 * f64::EPSILON * (sizes + most_half_chord);
        let margin = most_half_chord + level_rounding;
        let sparseness = grid.len() as f64 / sample.len() as f64;
        let strip_columns = (STRIP_COLUMNS_PER_SPARSENESS * sparseness).max(FEWEST_STRIP_COLUMNS);
        // The powers in a strip wider than the kernel would lose too many digits.
        let widest = 2.0 * least_half_chord;
        let strips = Division::covering(
            drift.min(0.0) - margin,
            height + drift.max(0.0) + margin,
            (strip_columns * step).min(widest),
            columns.len(),
        );
        if !(strips.width <= widest && strips.high().is_finite() && buckets.high().is_finite()) {
            return decline("the kernel is too narrow or too wide for the grid's spacing");
        }
        Ok(Self {
            sample,
            kernel,
            surface,
            lines,
            columns,
            step,
            unevenness,
            buckets,
            strips,
            level_rounding,
        })
    }

    /// The level of a source.
    #[inline(always)]
    pub(super) fn level(&self, x: f64, y: f64) -> f64 {
        (y - self.columns[0]) + self.surface.shear() * (x - self.lines[0])
    }

    /// Where the middle of a strip crosses the line at `x`.
    pub(super) fn origin(&self, strip: usize, x: f64) -> f64 {
        let level = self.strips.low + (strip as f64 + 0.5) * self.strips.width;
        self.columns[0] + (level - self.surface.shear() * (x - self.lines[0]))
    }

    /// The farthest that the centre of a chord lies from its strip's origin.
    pub(super) fn farthest_centre(&self) -> f64 {
        0.5 * self.strips.width + self.level_rounding
    }

    /// The columns whose evenly spaced places are within `distance` of `origin`.
    pub(super) fn columns_within(&self, origin: f64, distance: f64) -> std::ops::Range<usize> {
        let position = |offset: f64| ((origin - self.columns[0]) + offset) / self.step;
        let columns_below = |position: f64| ((position + 1.0) as usize).min(self.columns.len());
        columns_below(position(-distance))..columns_below(position(distance))
    }

    /// Whether the line at `x` may have a source in reach. Only the sphere can tell that it has none.
    pub(super) fn is_in_reach_of_rows(&self, x: f64) -> bool {
        let Surface::Sphere(SphereKernel { latitudes: (south, north), .. }) = self.surface else {
            return true;
        };
        let reach = self.surface.reach();
        // A latitude past a pole stands for another.
        x.abs() > FRAC_PI_2 || x - north <= reach && south - x <= reach
    }

    /// The buckets that hold every source in reach of the line at `x`.
    pub(super) fn buckets_near(&self, x: f64) -> std::ops::Range<usize> {
        let offset = x - self.lines[0];
        let reach = -self.buckets.low;
        let last = self.buckets.count - 1;
        let bucket = |offset: f64| (self.buckets.position(offset) as usize).min(last);
        bucket(offset - reach)..bucket(offset + reach) + 1
    }
}
