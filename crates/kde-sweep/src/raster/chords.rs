//! Where a source's chord lies on a line, and the quadratic whose power is its term.
//!
//! On the plane, with W the kernel's whitening, let v = W₁₁·(y − origin) be the position along the
//! line. A source at the distance z₀ from the line, whose chord is centred on v = c, has
//!
//! ```text
//! 1 − |z|² = A − (v − c)²,    A = 1 − z₀²
//! ```
//!
//! A is the chord's *height*: the value of 1 − |z|² at its centre. `sphere` has the other surface.

use fearless_simd::prelude::*;
use kde_kernels::ScaledKernel;

use super::layout::REACH_MARGIN;
use super::sphere::{Parallel, SphereKernel};

/// The error of a computed 1 − |z|², for each unit of the lengths that it is made from. It covers
/// our roundings, those of the edge test, and that test's allowance of 8ε.
pub(super) const GAP_ROUNDING: f64 = 32.0 * f64::EPSILON;

/// The coefficients of 1, v and v², for each lane.
pub(super) type Quadratic<S> = [<S as Simd>::f64s; 3];

/// The kernel, on the surface that it measures distances on.
#[derive(Debug, Clone, Copy)]
pub(super) enum Surface {
    Plane(PlaneKernel),
    Sphere(SphereKernel),
}

/// A kernel of the Euclidean distance, tilted or not.
#[derive(Debug, Clone, Copy)]
pub(super) struct PlaneKernel {
    power: usize,
    /// W₀₀.
    across: f64,
    /// W₁₁.
    along: f64,
    /// 1/W₁₁.
    half_chord: f64,
    /// W₁₀/W₁₁.
    shear: f64,
}

/// The kernel, as one line meets it.
#[derive(Debug, Clone, Copy)]
pub(super) enum Line {
    Plane { kernel: PlaneKernel, x: f64 },
    Sphere(Parallel),
}

/// The chords of a vector of sources. Lengths are in the units of the last axis. A source that does
/// not reach the line is given a height of 0, so that its polynomial is no larger than any other.
pub(super) struct Chords<S: Simd> {
    /// Measured from the origin.
    pub centre: S::f64s,
    pub half_length: S::f64s,
    pub gap: Quadratic<S>,
}

impl PlaneKernel {
    pub fn new(kernel: &ScaledKernel, power: usize) -> Self {
        let whitening = kernel.whitening();
        let along = whitening[3];
        Self {
            power,
            across: whitening[0],
            along,
            half_chord: along.recip(),
            shear: whitening[2] / along,
        }
    }
}

impl Surface {
    /// The quadratics that a term is the product of.
    pub fn factors(&self) -> usize {
        match self {
            Self::Plane(kernel) => kernel.power,
            Self::Sphere(kernel) => kernel.factors(),
        }
    }

    /// How far the kernel reaches along the first axis.
    pub fn reach(&self) -> f64 {
        match self {
            Self::Plane(kernel) => REACH_MARGIN / kernel.across,
            Self::Sphere(kernel) => REACH_MARGIN * kernel.radius,
        }
    }

    /// How far a chord's centre moves back along the lines, for each unit across them.
    #[inline(always)]
    pub fn shear(&self) -> f64 {
        match self {
            Self::Plane(kernel) => kernel.shear,
            Self::Sphere(_) => 0.0,
        }
    }

    /// The least and the greatest [`Line::half_chord`].
    pub fn half_chord_range(&self) -> (f64, f64) {
        match self {
            Self::Plane(kernel) => (REACH_MARGIN / kernel.along, REACH_MARGIN / kernel.along),
            Self::Sphere(kernel) => kernel.half_chord_range,
        }
    }

    /// The most whole turns by which a longitude must be moved to reach the grid.
    pub fn most_turns(&self) -> i32 {
        match self {
            Self::Plane(_) => 0,
            Self::Sphere(kernel) => kernel.most_turns,
        }
    }

    /// The share of each term by which its polynomial may be off, before any rounding.
    pub fn relative_error(&self) -> f64 {
        match self {
            Self::Plane(_) => 0.0,
            Self::Sphere(kernel) => kernel.relative_error(),
        }
    }

    /// The line at `x`. `None` if it is too near a pole.
    pub fn line(&self, x: f64) -> Option<Line> {
        match *self {
            Self::Plane(kernel) => Some(Line::Plane { kernel, x }),
            Self::Sphere(kernel) => kernel.parallel(x).map(Line::Sphere),
        }
    }
}

impl Line {
    /// At least half the length of its longest chord.
    pub fn half_chord(&self) -> f64 {
        match self {
            Self::Plane { kernel, .. } => REACH_MARGIN / kernel.along,
            Self::Sphere(parallel) => parallel.half_chord,
        }
    }

    /// A bound on a quadratic with every sign made positive, for centres and columns that are at
    /// most so far from the origin.
    pub fn growth(&self, farthest_centre: f64, farthest_column: f64) -> f64 {
        match self {
            Self::Plane { kernel, .. } => {
                1.0 + (kernel.along * (farthest_centre + farthest_column)).powi(2)
            }
            Self::Sphere(parallel) => parallel.growth(farthest_centre, farthest_column),
        }
    }

    /// A bound on the error of 1 − |z|² within a chord, from the rounding of the coordinates.
    pub fn gap_error(&self, farthest_column: f64) -> f64 {
        match self {
            Self::Plane { kernel, .. } => {
                let tilt = (kernel.shear * kernel.along / kernel.across).abs();
                GAP_ROUNDING * (1.0 + tilt + kernel.along * farthest_column)
            }
            Self::Sphere(parallel) => parallel.gap_error(farthest_column),
        }
    }

    /// The chords of sources at `xs` on the first axis, and `offsets` from the origin on the last.
    #[inline(always)]
    pub fn chords<S: Simd>(&self, simd: S, xs: S::f64s, offsets: S::f64s) -> Chords<S> {
        let (kernel, x) = match self {
            Self::Plane { kernel, x } => (kernel, *x),
            Self::Sphere(parallel) => return parallel.chords(simd, xs, offsets),
        };
        let one = S::f64s::splat(simd, 1.0);
        let distance = (xs - x) * kernel.across;
        let height = distance.mul_add(-distance, one).max(0.0);
        let centre = (xs - x).mul_add(kernel.shear, offsets);
        let c = centre * kernel.along;
        Chords {
            centre,
            half_length: height.sqrt() * kernel.half_chord,
            gap: [c.mul_add(-c, height), c + c, -one],
        }
    }

    /// The last factor of a term. All the others are `gap` itself.
    #[inline(always)]
    pub fn last_factor<S: Simd>(&self, gap: Quadratic<S>) -> Quadratic<S> {
        match self {
            Self::Plane { .. } => gap,
            Self::Sphere(parallel) => parallel.correction::<S>(gap),
        }
    }

    /// For columns at `offsets` from the origin: v, and the number by which each factor of a term
    /// is multiplied there.
    #[inline(always)]
    pub fn positions<S: Simd>(&self, simd: S, offsets: S::f64s) -> (S::f64s, S::f64s) {
        match self {
            Self::Plane { kernel, .. } => (offsets * kernel.along, S::f64s::splat(simd, 1.0)),
            Self::Sphere(_) => Parallel::positions(simd, offsets),
        }
    }
}
