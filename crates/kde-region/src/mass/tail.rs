//! A kernel's mass F(r) within each distance, and the term of one segment.
//!
//! Along the segment from a to b, at the share t of the way, dθ = (a × b)·dt/r². So its term is
//!
//! ```text
//! ∫(1 − F)·dθ = Δθ − (a × b)·∫G(r)·dt,     G(r) = F(r)/r².
//! ```
//!
//! The angle Δθ is exact, and G has no pole at 0, so a few Gauss points give its integral however
//! near the segment passes. Lengths are in the profile's unit.

use std::f64::consts::PI;

use kde_core::quadrature::gauss_legendre;
use kde_core::{Error, Result};
use kde_kernels::{Kernel, Metric, ScaledKernel, Shape};

use crate::ring::{Point, along, cross, dot, minus};

/// The share of its mass at which a kernel without an edge is cut off.
const LOST_SHARE: f64 = 1e-5;
/// The steps of the table of G, between which it is linear.
const STEPS: usize = 2048;
/// The points of the rule that integrates out a third axis and any further ones.
const MARGINAL_POINTS: usize = 32;
/// The points of the rule for each standard deviation of a long segment.
const PANEL_POINTS: usize = 4;
/// The two-point Gauss rule on [0, 1].
const GAUSS_PAIR: [f64; 2] = [0.211_324_865_405_187_1, 0.788_675_134_594_812_9];
/// A segment that is this many times shorter than a short one needs only its middle.
const TINY_RATIO: f64 = 10.0;
/// Up to this tangent, the terms of the series of atan(x)/x in x² give an angle to 2e-14. It covers a
/// short segment from 1.6 standard deviations away, and so most of those in reach.
const SMALL_TANGENT: f64 = 0.25;
const ARCTANGENT_TERMS: usize = 10;
/// The widest angle that a kernel may span on the sphere, well short of the antipode.
const WIDEST_REACH: f64 = 0.8 * PI;

/// What the edge correction needs to know of a kernel, on its first two axes.
#[derive(Debug)]
pub struct TailTable {
    /// G at even steps from 0 to `reach`.
    quotients: Vec<f64>,
    /// The kernel's density at those steps.
    heights: Vec<f64>,
    steps_per_unit: f64,
    /// The distance at which F is 1. On the sphere, distances are chords.
    pub(super) reach: f64,
    /// The kernel's standard deviation.
    pub(super) deviation: f64,
    /// The spacing at which c can be interpolated, unless the kernel is too rough for that.
    pub(super) spacing: Option<f64>,
    /// The squared length up to which two Gauss points serve a segment.
    short_squared: f64,
    panel_rule: Vec<(f64, f64)>,
    /// The lower triangular matrix that makes the kernel round, row after row.
    pub(super) whitening: [f64; 4],
    is_on_sphere: bool,
}

impl TailTable {
    /// Fails unless the kernel is a function of Euclidean or great-circle distance. It is in the
    /// kernel's coordinates, and has at least two axes.
    pub fn new(kernel: &ScaledKernel) -> Result<Self> {
        let is_on_sphere = kernel.metric() == Metric::Haversine;
        if kernel.shape() != Shape::Radial
            || !(is_on_sphere || kernel.metric() == Metric::Euclidean)
        {
            return Err(Error::unsupported(
                "the edge correction of a region needs the radial `shape` and the euclidean \
                 `metric`; use those, or `edge=none`",
            ));
        }
        let d = kernel.dimensions();
        let full = kernel.whitening();
        let whitening = [full[0], 0.0, full[d], full[d + 1]];
        let deviation = kernel.radius().recip();
        let radius = kernel.reach(LOST_SHARE) * deviation;
        let profile = kernel.kernel();

        let unit_angle = whitening[0].recip();
        if is_on_sphere && radius * unit_angle > WIDEST_REACH {
            return Err(Error::unsupported(
                "the kernel reaches around most of the Earth, which is too far for an edge \
                 correction; give a smaller `bandwidth`, or `edge=none`",
            ));
        }
        let reach = if is_on_sphere {
            2.0 * (0.5 * radius * unit_angle).sin() / unit_angle
        } else {
            radius
        };
        let rule = gauss_legendre(MARGINAL_POINTS);
        let height = |r: f64| {
            if is_on_sphere {
                let arc = 2.0 * (0.5 * r * unit_angle).asin() / unit_angle;
                return profile.at_squared(arc * arc);
            }
            if d == 2 || kernel.is_gaussian() {
                return profile.at_squared(r * r);
            }
            let depth = (radius * radius - r * r).max(0.0).sqrt();
            let shell = |&(node, weight): &(f64, f64)| {
                let z = 0.5 * (1.0 + node) * depth;
                weight * depth * profile.at_squared(r * r + z * z) * (z / radius).powi(d as i32 - 3)
            };
            rule.iter().map(shell).sum()
        };
        let (spacing, short) = resolution(profile);
        let quotients = tabulate(&height, reach);
        let to_density = quotients[0] / (PI * height(0.0));
        let heights =
            (0..=STEPS).map(|step| to_density * height(reach * step as f64 / STEPS as f64));
        Ok(Self {
            heights: heights.collect(),
            quotients,
            steps_per_unit: STEPS as f64 / reach,
            reach,
            deviation,
            spacing: spacing.map(|share| share * deviation),
            short_squared: (short * deviation).powi(2),
            panel_rule: gauss_legendre(PANEL_POINTS),
            whitening,
            is_on_sphere,
        })
    }

    #[inline]
    pub(super) fn is_on_sphere(&self) -> bool {
        self.is_on_sphere
    }

    /// The kernel's density at its centre.
    #[inline]
    pub(super) fn peak(&self) -> f64 {
        self.heights[0]
    }

    /// The length up to which two Gauss points serve a segment.
    #[inline]
    pub(super) fn short_length(&self) -> f64 {
        self.short_squared.sqrt()
    }

    /// The mass in a small shape at `place`, from its signed area and its first moment about there.
    #[inline(always)]
    pub(super) fn mass_of(&self, area: f64, moment: Point, place: Point) -> f64 {
        let distance = dot(place, place).sqrt();
        let in_steps = distance * self.steps_per_unit;
        // The last step is left out, since rounding may put a jump at the kernel's edge in it.
        if !(in_steps < (STEPS - 1) as f64) {
            return 0.0;
        }
        let step = in_steps as u32;
        let below = self.heights[step as usize];
        let rise = self.heights[step as usize + 1] - below;
        let outwards = dot(moment, place) / distance.max(f64::MIN_POSITIVE);
        area * (below + (in_steps - f64::from(step)) * rise) + outwards * rise * self.steps_per_unit
    }

    /// ∫(1 − F)·dθ along a segment.
    #[inline(always)]
    pub(super) fn term(&self, start: Point, end: Point) -> f64 {
        let step = minus(end, start);
        let length_squared = dot(step, step);
        if length_squared > self.short_squared {
            return self.long_term(start, end);
        }
        if dot(start, start).min(dot(end, end)) > self.reach * self.reach {
            return 0.0;
        }
        let at = |share: f64| self.quotient(along([start, end], share));
        let mean = match length_squared * (TINY_RATIO * TINY_RATIO) > self.short_squared {
            true => 0.5 * (at(GAUSS_PAIR[0]) + at(GAUSS_PAIR[1])),
            false => at(0.5),
        };
        angle(start, end) - cross(start, end) * mean
    }

    /// The segment is cut at the kernel's edge and at its nearest point, where G may have kinks.
    fn long_term(&self, start: Point, end: Point) -> f64 {
        let step = minus(end, start);
        let length = dot(step, step).sqrt();
        // In axes along and across the segment, it runs from (first, −gap) to (last, −gap).
        let gap = cross(start, end) / length;
        let half_chord_squared = self.reach * self.reach - gap * gap;
        if half_chord_squared <= 0.0 {
            return 0.0;
        }
        let half_chord = half_chord_squared.sqrt();
        let first = (dot(start, step) / length).max(-half_chord);
        let last = (dot(end, step) / length).min(half_chord);
        if first >= last {
            return 0.0;
        }
        let integral = |from: f64, to: f64| {
            let panels = ((to - from) / self.deviation).ceil().max(0.0);
            let half_width = 0.5 * (to - from) / panels.max(1.0);
            let mut sum = 0.0;
            for panel in 0..panels as usize {
                let middle = from + (2 * panel + 1) as f64 * half_width;
                for (node, weight) in &self.panel_rule {
                    sum += weight * self.quotient([middle + node * half_width, gap]);
                }
            }
            sum * half_width
        };
        let total = integral(first, last.min(0.0)) + integral(first.max(0.0), last);
        angle([first, -gap], [last, -gap]) - gap * total
    }

    /// G at a point.
    #[inline(always)]
    fn quotient(&self, point: Point) -> f64 {
        let squared = dot(point, point);
        let place = squared.sqrt() * self.steps_per_unit;
        if !(place < STEPS as f64) {
            return squared.recip();
        }
        let step = place as u32;
        let below = self.quotients[step as usize];
        below + (place - f64::from(step)) * (self.quotients[step as usize + 1] - below)
    }
}

/// The signed angle between two directions.
#[inline(always)]
fn angle(from: Point, to: Point) -> f64 {
    let sine = cross(from, to);
    let cosine = dot(from, to);
    if !(sine.abs() < SMALL_TANGENT * cosine) {
        return sine.atan2(cosine);
    }
    let tangent = sine / cosine;
    let squared = tangent * tangent;
    // Terms go in pairs, which halves the chain of operations that wait for one another.
    let pair =
        |first: usize| 1.0 / (2 * first + 1) as f64 - squared * (1.0 / (2 * first + 3) as f64);
    let fourth = squared * squared;
    tangent * (0..ARCTANGENT_TERMS / 2).rev().fold(0.0, |sum, index| sum * fourth + pair(2 * index))
}

/// G at each step, for a kernel whose density at the distance r is in proportion to `height`.
fn tabulate(height: &dyn Fn(f64) -> f64, reach: f64) -> Vec<f64> {
    let width = reach / STEPS as f64;
    let mut mass = 0.0;
    let mut quotients = vec![0.5 * height(0.0)];
    for step in 0..STEPS {
        let radii = GAUSS_PAIR.map(|share| (step as f64 + share) * width);
        mass += 0.5 * width * radii.iter().map(|&r| r * height(r)).sum::<f64>();
        quotients.push(mass / ((step + 1) as f64 * width).powi(2));
    }
    quotients.iter().map(|quotient| quotient / mass).collect()
}

/// The lattice's spacing and the length of a short segment, in standard deviations. They shrink with
/// the smoothness of the profile. A test computes each spacing's worst error over all regions.
fn resolution(profile: &Kernel) -> (Option<f64>, f64) {
    match profile {
        Kernel::Gaussian => (Some(0.3), 0.4),
        Kernel::Logistic | Kernel::Triweight => (Some(0.18), 0.3),
        Kernel::Tricube => (Some(0.16), 0.3),
        Kernel::Biweight => (Some(0.12), 0.3),
        Kernel::Exponential => (Some(0.06), 0.12),
        Kernel::Epanechnikov | Kernel::Triangular | Kernel::Cosine | Kernel::HyperbolicCosine => {
            (Some(0.028), 0.12)
        }
        // Under a profile with a jump, c has kinks.
        _ => (None, 0.04),
    }
}
