//! A boundary with no more detail than a kernel can see.
//!
//! A short and nearly straight run of segments is replaced by its chord. Between the two lies a thin
//! *lens*, which has some signed area A and some first moment M about the chord's middle. The mass in
//! the lens is A·K + M·∇K there, up to terms in its second moments.

use super::tail::TailTable;
use crate::outline::Outline;
use crate::ring::{Bounds, Point, Segment, along, cross, dot, minus};

/// A run strays from its chord by at most this share of the longest run.
const STRAY_SHARE: f64 = 1.0 / 12.0;
/// A run is at most this share of the root of the region's area. Under a kernel that is wider than
/// the region c is small, and this keeps its relative error small too.
const REGION_SHARE: f64 = 1.0 / 16.0;

#[derive(Debug)]
pub(super) struct CoarseBoundary {
    chords: Outline,
    lenses: Vec<Lens>,
}

#[derive(Debug, Default, PartialEq)]
struct Lens {
    area: f64,
    moment: Point,
}

impl CoarseBoundary {
    /// The `segments` and the region's `area` are in the profile's unit.
    pub fn new(mut segments: &[Segment], area: f64, tail: &TailTable) -> Self {
        let longest = tail.short_length().min(REGION_SHARE * area.sqrt());
        let mut chords = Vec::new();
        let mut lenses = Vec::new();
        while !segments.is_empty() {
            let (run, rest) = segments.split_at(run_length(segments, longest));
            chords.push(chord(run));
            lenses.push(if run.len() > 1 { Lens::of(run) } else { Lens::default() });
            segments = rest;
        }
        Self { chords: Outline::new(chords), lenses }
    }

    /// c for a kernel at `centre`, or `None` if the boundary is out of its reach. `is_inside` is given
    /// if the centre is known to be off the boundary.
    pub fn mass(&self, tail: &TailTable, centre: Point, is_inside: Option<bool>) -> Option<f64> {
        let near = Bounds::at(centre).padded([tail.reach + tail.short_length(); 2]);
        let farthest_squared = (tail.reach + 0.5 * tail.short_length()).powi(2);
        let mut is_near = false;
        let mut nearest_lens_squared = f64::INFINITY;
        let mut terms = 0.0;
        let mut in_lenses = 0.0;
        for run in self.chords.runs(|bounds| bounds.meets(&near)) {
            is_near = true;
            for (chord, lens) in self.chords.segments[run.clone()].iter().zip(&self.lenses[run]) {
                let start = minus(chord[0], centre);
                let end = minus(chord[1], centre);
                // Only a short chord has a lens, so its middle tells whether it is within reach.
                if *lens != Lens::default() {
                    let middle = along([start, end], 0.5);
                    let squared = dot(middle, middle);
                    if squared > farthest_squared {
                        continue;
                    }
                    nearest_lens_squared = nearest_lens_squared.min(squared);
                    in_lenses += tail.mass_of(lens.area, lens.moment, middle);
                }
                terms += tail.term(start, end);
            }
        }
        // Chords may cross where the boundary did not, so what counts is their winding number. It is
        // the boundary's own unless the centre is in a lens.
        let is_inside = is_inside.filter(|_| nearest_lens_squared > tail.short_length().powi(2));
        is_near.then(|| {
            let winding = is_inside.map_or_else(|| self.chords.winding(centre), i32::from);
            f64::from(winding) - terms / std::f64::consts::TAU + in_lenses
        })
    }
}

impl Lens {
    /// The sum of the triangles that the segments make with the chord's middle.
    fn of(run: &[Segment]) -> Self {
        let middle = along(chord(run), 0.5);
        let mut lens = Self::default();
        for segment in run {
            let [start, end] = segment.map(|corner| minus(corner, middle));
            let area = 0.5 * cross(start, end);
            lens.area += area;
            lens.moment =
                [0, 1].map(|axis| lens.moment[axis] + area * (start[axis] + end[axis]) / 3.0);
        }
        lens
    }
}

fn chord(run: &[Segment]) -> Segment {
    [run[0][0], run[run.len() - 1][1]]
}

/// How many of the first `segments` one chord can stand for.
fn run_length(segments: &[Segment], longest: f64) -> usize {
    let mut length = 0.0;
    let mut end = segments[0][0];
    let continues = |segment: &&Segment| {
        let step = minus(segment[1], segment[0]);
        length += dot(step, step).sqrt();
        std::mem::replace(&mut end, segment[1]) == segment[0] && length <= longest
    };
    let mut count = segments.iter().take_while(continues).count().max(1);
    while count > 1 && !is_straight(&segments[..count], STRAY_SHARE * longest) {
        count = count * 3 / 4;
    }
    count
}

fn is_straight(run: &[Segment], allowed: f64) -> bool {
    let [start, end] = chord(run);
    let step = minus(end, start);
    let most = allowed * dot(step, step).sqrt();
    run.iter().all(|segment| cross(step, minus(segment[0], start)).abs() < most)
}
