//! What is asked of an engine.
//!
//! With k the kernel scaled to a peak of 1, wᵢ the sample's scaled weights and zᵢ the offset of
//! source i from the target in the profile's unit, the *plain sum* at a target is S = Σ wᵢ·k(zᵢ).
//! Nothing here is normalised.

use std::borrow::Cow;

use kde_core::{Grid, Points, Sample};
use kde_kernels::ScaledKernel;

use crate::{Accuracy, Answer, Boxes};

/// Sums over the sample, one set for each target.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Request<'a> {
    /// The kernel, with its shape, metric and bandwidth.
    pub kernel: &'a ScaledKernel,
    /// Where the sums are taken.
    pub targets: Targets<'a>,
    /// The source that each target leaves out.
    pub skipped: Skipped<'a>,
    /// Factors on the bandwidth.
    pub scales: Scales<'a>,
    /// What is summed.
    pub term: Term<'a>,
    /// How near the sums must be.
    pub accuracy: Accuracy<'a>,
}

/// Where sums are taken.
#[derive(Debug, Clone, Copy)]
pub enum Targets<'a> {
    /// Scattered points.
    Points(Points<'a>),
    /// The nodes of a grid, last axis fastest.
    Grid(&'a Grid),
    /// The sample's own rows, so an engine can use one sort or tree for both sides.
    Sources(Points<'a>),
}

/// The source that each target leaves out. It goes by index, so the source's ties stay.
///
/// An engine skips the whole source. Where that has a count, the planner adds its other copies.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Skipped<'a> {
    /// Every source counts.
    None,
    /// Target i leaves out source i. The targets need not lie on the sources: they may be images.
    Own,
    /// Target i leaves out source `rows[i]`.
    Rows(&'a [usize]),
}

/// Factors λ on the bandwidth. A term becomes wᵢ·λ⁻ᵈ·k(zᵢ/λ), and moments are of zᵢ/λ.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Scales<'a> {
    /// One bandwidth for all.
    Fixed,
    /// A factor for each source.
    PerSource(&'a [f64]),
    /// A factor for each target.
    PerTarget(&'a [f64]),
}

/// The outputs of each target. The first is always the plain sum.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Term<'a> {
    /// Only the plain sum.
    Kernel,
    /// Then one output for each moment.
    Moments {
        /// A value for each source, of either sign. Callers scale them to about ±1.
        channels: &'a [&'a [f64]],
        /// The sums that are wanted.
        moments: &'a [Moment],
    },
    /// Then the plain sum's derivative along each axis of the target, in the data's units.
    /// Each is promised relative to the sum of its terms' sizes, and not to the plain sum.
    Gradient,
    /// In place of the plain sum, Σ wᵢ·Pᵢ/Σ wᵢ, where Pᵢ is the mass of source i's kernel in a box.
    Integral(Boxes<'a>),
}

/// Σ wᵢ·yᵢ·k(zᵢ)·Π zᵢ^powers: a moment about the target, since raw powers would cancel.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Moment {
    /// The channel that holds y, or `None` for y = 1.
    pub channel: Option<usize>,
    /// The power of each axis of z.
    pub powers: Vec<u8>,
}

impl<'a> Request<'a> {
    /// The plain sums at `targets`, to a relative tolerance.
    pub fn new(kernel: &'a ScaledKernel, targets: Targets<'a>, rtol: f64) -> Self {
        let accuracy = Accuracy::relative(rtol);
        let skipped = Skipped::None;
        let scales = Scales::Fixed;
        let term = Term::Kernel;
        Self { kernel, targets, skipped, scales, term, accuracy }
    }

    /// Whether each target lies on the source that it leaves out.
    #[inline]
    pub fn leaves_out_itself(&self) -> bool {
        matches!((self.targets, self.skipped), (Targets::Sources(_), Skipped::Own))
    }

    /// The number of outputs of each target.
    pub fn outputs(&self) -> usize {
        match self.term {
            Term::Kernel | Term::Integral(_) => 1,
            Term::Moments { moments, .. } => 1 + moments.len(),
            Term::Gradient => 1 + self.kernel.dimensions(),
        }
    }

    /// Raises `log_atol` to what `share_of_peak` allows, by a cheap lower bound on the peak: a
    /// few sources, at the grid nodes nearest to some of them.
    #[must_use]
    pub fn with_pilot(mut self, sample: &Sample) -> Self {
        let Targets::Grid(grid) = self.targets else { return self };
        // Some of the terms bound their sum from below only if none is negative or left out.
        let is_partial_sum_lower = self.kernel.kernel().is_decreasing()
            && (self.scales, self.skipped) == (Scales::Fixed, Skipped::None);
        if self.accuracy.share_of_peak == 0.0 || !is_partial_sum_lower {
            return self;
        }
        const PILOT_NODES: usize = 8;
        const PILOT_SOURCES: usize = 128;
        let sources = sample.points();
        let mut z = vec![0.0; sample.dimensions()];
        for probe in sources.spread_rows(PILOT_NODES) {
            let node = grid.pick([grid.nearest(sources.row(probe))].into_iter());
            let mut term = |row: usize| {
                self.kernel.offset(sources.row(row), &node, &mut z);
                sample.weight(row) * self.kernel.at_offset(&z)
            };
            let least = term(probe).max(sources.spread_rows(PILOT_SOURCES).map(term).sum());
            let log_atol = least.ln() + self.accuracy.share_of_peak.ln();
            self.accuracy.log_atol = self.accuracy.log_atol.max(log_atol);
        }
        self
    }

    /// Raises `log_atol` to what `share_of_peak` allows, now that `answer` bounds the peak.
    #[must_use]
    pub fn with_peak_of(mut self, answer: &Answer) -> Self {
        if self.accuracy.share_of_peak > 0.0 {
            let log_atol = answer.log_least_peak() + self.accuracy.share_of_peak.ln();
            self.accuracy.log_atol = self.accuracy.log_atol.max(log_atol);
        }
        self
    }

    /// Calls `work` with the same request for only the given targets, in the given order.
    pub fn for_targets<T>(&self, targets: &[usize], work: impl FnOnce(&Request<'_>) -> T) -> T {
        let pick = |values: &[f64]| targets.iter().map(|&i| values[i]).collect::<Vec<_>>();
        let coordinates = self.targets.pick(targets.iter().copied());
        let rows: Vec<usize> = targets.iter().filter_map(|&i| self.skipped.row(i)).collect();
        let log_atols = self.accuracy.log_atols.map(pick);
        let scales = match self.scales {
            Scales::PerTarget(scales) => Some(pick(scales)),
            _ => None,
        };
        let d = self.kernel.dimensions();
        let lower_corners = match self.term {
            Term::Integral(Boxes { lower_corners: Some(all), .. }) => {
                Some(Points::trusted(all, d).pick(targets.iter().copied()))
            }
            _ => None,
        };
        work(&Request {
            term: match self.term {
                Term::Integral(boxes) => {
                    Term::Integral(Boxes { lower_corners: lower_corners.as_deref(), ..boxes })
                }
                term => term,
            },
            targets: Targets::Points(Points::trusted(&coordinates, d)),
            skipped: if rows.is_empty() { Skipped::None } else { Skipped::Rows(&rows) },
            scales: scales.as_deref().map_or(self.scales, Scales::PerTarget),
            accuracy: Accuracy {
                log_atols: log_atols.as_deref(),
                share_of_peak: 0.0,
                ..self.accuracy
            },
            ..*self
        })
    }
}

impl<'a> Targets<'a> {
    /// The number of targets.
    pub fn count(self) -> usize {
        match self {
            Self::Points(points) | Self::Sources(points) => points.len(),
            Self::Grid(grid) => grid.len(),
        }
    }

    /// The coordinates of a run of targets, row after row.
    pub fn rows(self, rows: std::ops::Range<usize>) -> Cow<'a, [f64]> {
        match self {
            Self::Points(points) | Self::Sources(points) => points.slice(rows).coordinates().into(),
            Self::Grid(grid) => grid.pick(rows).into(),
        }
    }

    /// The coordinates of all targets, row after row.
    pub fn coordinates(self) -> Cow<'a, [f64]> {
        self.rows(0..self.count())
    }

    /// The coordinates of the given targets, row after row.
    pub fn pick(self, rows: impl ExactSizeIterator<Item = usize>) -> Vec<f64> {
        match self {
            Self::Points(points) | Self::Sources(points) => points.pick(rows),
            Self::Grid(grid) => grid.pick(rows),
        }
    }
}

impl Skipped<'_> {
    /// The source that `target` leaves out.
    #[inline]
    pub fn row(self, target: usize) -> Option<usize> {
        match self {
            Self::None => None,
            Self::Own => Some(target),
            Self::Rows(rows) => Some(rows[target]),
        }
    }
}

impl Scales<'_> {
    /// The least and the greatest factor.
    pub fn range(self) -> (f64, f64) {
        match self {
            Self::Fixed => (1.0, 1.0),
            Self::PerSource(scales) | Self::PerTarget(scales) => {
                Points::trusted(scales, 1).ranges()[0]
            }
        }
    }

    /// The factor of one pair.
    #[inline]
    pub fn of(self, source: usize, target: usize) -> f64 {
        match self {
            Self::Fixed => 1.0,
            Self::PerSource(scales) => scales[source],
            Self::PerTarget(scales) => scales[target],
        }
    }
}
