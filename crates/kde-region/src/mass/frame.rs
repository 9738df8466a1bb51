//! The segments of the boundary as a kernel's centre sees them: from the origin, in the profile's
//! unit, and with the kernel round.
//!
//! On the plane that is a linear map. On the sphere it is Lambert's azimuthal projection about the
//! centre, which keeps areas and directions, and in which the distance from the origin is the chord.
//! The edges are first cut into pieces that are all but straight in that projection.

use std::ops::Range;

use kde_core::{Result, memory};
use kde_kernels::unit_vector;

use super::coarse::CoarseBoundary;
use super::tail::TailTable;
use crate::outline::Outline;
use crate::region::{Region, TURN};
use crate::ring::{Bounds, Point, Segment, minus, pieces};

/// The centre is moved by this much, so that it is never a vertex, from which angles are undefined.
const NUDGE: Point = [0.618e-8, 0.786e-8];
/// Beyond the inverse of this distance from the middle, that step grows with the distance.
const NUDGE_GROWTH: f64 = 1e-6;
/// On the sphere, the most by which a piece may bow, in standard deviations of the kernel.
const SAGITTA: f64 = 2e-5;
/// The floats that such a piece takes.
const FLOATS_PER_PIECE: f64 = 12.0;
/// The cosine of an angle that no kernel reaches, and past which the projection tears.
const NEAR_ANTIPODE: f64 = -0.95;

#[derive(Debug)]
pub(super) struct Frame {
    /// The area of the region, or more, in the profile's unit.
    area: f64,
    surface: Surface,
}

#[derive(Debug)]
enum Surface {
    /// The region's segments, whitened about its middle, and fewer in their place.
    Plane(Vec<Segment>, CoarseBoundary),
    /// The pieces in degrees, and their ends as unit vectors.
    Sphere(Outline, Vec<[[f64; 3]; 2]>),
}

impl Frame {
    pub fn new(region: &Region, tail: &TailTable) -> Result<Self> {
        let segments = &region.outline().segments;
        let area = region.area() * tail.whitening[0] * tail.whitening[3];
        if !tail.is_on_sphere() {
            let whiten = |segment: &Segment| segment.map(|end| whitened(region, tail, end));
            let segments: Vec<Segment> = segments.iter().map(whiten).collect();
            let coarse = CoarseBoundary::new(&segments, area, tail);
            return Ok(Self { area, surface: Surface::Plane(segments, coarse) });
        }
        let allowed = SAGITTA * tail.deviation / tail.whitening[0];
        // An edge of length ℓ that spans the longitudes λ bows by under ℓ·(ℓ + λ)/4.
        let piece_count = |&[start, end]: &Segment| {
            let [east, north] = minus(end, start).map(f64::to_radians);
            let length = east.hypot(north);
            (length * (length + east.abs()) / (4.0 * allowed)).sqrt().ceil().max(1.0)
        };
        memory::check(
            FLOATS_PER_PIECE * segments.iter().map(piece_count).sum::<f64>(),
            || "the region's boundary, cut finely enough for this kernel,".into(),
            "give a larger `bandwidth`",
        )?;
        let cut = |segment: &Segment| pieces(*segment, piece_count(segment) as usize);
        let outline = Outline::new(segments.iter().flat_map(cut).collect());
        let directions = outline.segments.iter().map(|piece| piece.map(direction)).collect();
        let area = area.to_radians().to_radians();
        Ok(Self { area, surface: Surface::Sphere(outline, directions) })
    }

    /// On the plane, the boundary for a kernel with no factor on its bandwidth.
    pub fn coarse(&self) -> Option<&CoarseBoundary> {
        match &self.surface {
            Surface::Plane(_, coarse) => Some(coarse),
            Surface::Sphere(..) => None,
        }
    }

    /// A bound on the mass inside: the area times the kernel's peak.
    #[inline]
    pub fn most_mass(&self, tail: &TailTable, scale: f64) -> f64 {
        self.area * tail.peak() / (scale * scale)
    }

    /// Σ ∫(1 − F)·dθ over the boundary, for a kernel at `point` with this factor on its bandwidth.
    pub fn sum_of_terms(&self, region: &Region, tail: &TailTable, point: Point, scale: f64) -> f64 {
        let runs = self.runs_near(region, tail, Bounds::at(point), scale);
        let mut sum = 0.0;
        match &self.surface {
            Surface::Plane(segments, _) => {
                let centre = whitened(region, tail, point);
                let shrinkage = scale.recip();
                let seen = |end: Point| minus(minus(end, centre).map(|x| x * shrinkage), NUDGE);
                for run in runs {
                    for &[start, end] in &segments[run] {
                        sum += tail.term(seen(start), seen(end));
                    }
                }
            }
            Surface::Sphere(_, directions) => {
                let mut runs = runs.peekable();
                if runs.peek().is_none() {
                    return 0.0;
                }
                let [longitude, latitude] = point;
                let axes =
                    [[longitude + 90.0, 0.0], [longitude, latitude + 90.0], point].map(direction);
                let seen = |end: [f64; 3]| {
                    let [east, north, up] =
                        axes.map(|axis| axis[0] * end[0] + axis[1] * end[1] + axis[2] * end[2]);
                    let stretch = tail.whitening[0] * (2.0 / (1.0 + up)).sqrt();
                    (up > NEAR_ANTIPODE).then(|| minus([east * stretch, north * stretch], NUDGE))
                };
                for &[start, end] in runs.flat_map(|run| &directions[run]) {
                    sum += seen(start).zip(seen(end)).map_or(0.0, |(a, b)| tail.term(a, b));
                }
            }
        }
        sum
    }

    /// The runs of segments that may be within reach of some point of a box.
    #[inline]
    pub fn runs_near<'a>(
        &'a self,
        region: &'a Region,
        tail: &TailTable,
        place: Bounds,
        scale: f64,
    ) -> impl Iterator<Item = Range<usize>> + use<'a> {
        let [along_x, _, shear, along_y] = tail.whitening;
        let reach = scale * tail.reach / along_x;
        let (outline, near, wraps) = match &self.surface {
            Surface::Plane(..) => {
                let margins = [reach, reach * along_x.hypot(shear) / along_y];
                (region.outline(), place.padded(margins), false)
            }
            Surface::Sphere(outline, _) => (outline, place.padded(cap_margins(reach, place)), true),
        };
        let copies = [near.moved_east(-TURN), near.moved_east(TURN)];
        outline.runs(move |bounds| {
            bounds.meets(&near) || wraps && copies.iter().any(|copy| bounds.meets(copy))
        })
    }
}

/// The degrees of longitude and of latitude that a `chord` can span from some point of a box.
fn cap_margins(chord: f64, place: Bounds) -> [f64; 2] {
    let arc = 2.0 * (0.5 * chord).asin();
    let latitude = place.low[1].abs().max(place.high[1].abs());
    let longitudes = match latitude + arc.to_degrees() < 90.0 {
        true => (arc.sin() / latitude.to_radians().cos()).min(1.0).asin().to_degrees(),
        false => TURN,
    };
    [longitudes, arc.to_degrees()]
}

/// A kernel's centre among the whitened segments.
pub(super) fn nudged_centre(region: &Region, tail: &TailTable, point: Point) -> Point {
    // Far from the middle, a fixed step would be lost in rounding.
    let [x, y] = whitened(region, tail, point);
    let factor = (NUDGE_GROWTH * x.abs().max(y.abs())).max(1.0);
    [x + factor * NUDGE[0], y + factor * NUDGE[1]]
}

#[inline]
fn whitened(region: &Region, tail: &TailTable, point: Point) -> Point {
    let [x, y] = minus(point, region.outline().bounds().centre());
    [tail.whitening[0] * x, tail.whitening[2] * x + tail.whitening[3] * y]
}

fn direction([longitude, latitude]: Point) -> [f64; 3] {
    unit_vector(&[latitude.to_radians(), longitude.to_radians()])
}
