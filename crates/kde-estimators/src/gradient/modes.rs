//! The density's local maxima, by ascents from every part of the data.
//!
//! All ascents step together, so that each step is one request. Lengths are in bandwidths, and the
//! constants here and in `ascent` are empirical.

use std::collections::HashSet;

use kde_core::{Control, Result};
use kde_space::Edge;

use super::ascent::{AscentIterate, AscentPosition, LogDensity, dot, length};

/// One ascent starts in each occupied cube of this side. A row whose own bandwidth is at least twice
/// the narrowest has cubes that are larger by a power of two.
const START_SPACING: f64 = 0.5;
/// It starts this far from its row, since a row may lie exactly at a minimum or on a saddle.
const START_OFFSET: f64 = 1e-3;
/// An ascent has converged when its steps are this short.
const SHORTEST_STEP: f64 = 1e-7;
/// A mode this near to a bound, or to the seam of a period, is on it.
const ON_EDGE: f64 = 100.0 * SHORTEST_STEP;
/// Ascents that come this close go on as one.
const SAME_PLACE: f64 = 0.02;
/// Ascents that have not converged by then are given up, with a note.
const MOST_STEPS: usize = 5000;

/// The modes in the user's coordinates, highest first. `control` hears the notes.
pub(super) fn find(density: &LogDensity<'_>, control: &Control) -> Result<Vec<f64>> {
    let search = ModeSearch { density, origin: density.rows.sample().points().middle() };
    let mut iterates = search.starts()?;
    let mut maxima = Vec::new();
    for _ in 0..MOST_STEPS {
        maxima.extend(iterates.extract_if(.., |iterate| iterate.step_length() < SHORTEST_STEP));
        if iterates.is_empty() {
            break;
        }
        density.step(&mut iterates)?;
        iterates.sort_by(|a, b| b.log_density.total_cmp(&a.log_density));
        let mut taken = HashSet::new();
        iterates.retain(|iterate| taken.insert(search.cube(&iterate.point, SAME_PLACE)));
    }
    if !iterates.is_empty() {
        control.note("the density is nearly flat along a ridge, where modes may be missing");
    }
    if maxima.extract_if(.., |maximum| density.has_underflowed(&maximum.point)).count() > 0 {
        control.note(
            "on a log axis the density rises all the way to 0, which is not listed as a mode; \
             give a lower bound with `bounds`, or use a narrower `bandwidth`",
        );
    }
    let mut modes = Vec::new();
    for maximum in search.distinct(maxima)? {
        modes.extend(maximum.point.iter().enumerate().map(|(axis, &u)| search.user_value(axis, u)));
    }
    Ok(modes)
}

struct ModeSearch<'a> {
    density: &'a LogDensity<'a>,
    /// A corner of the cubes, amid the rows.
    origin: Vec<f64>,
}

impl ModeSearch<'_> {
    fn starts(&self) -> Result<Vec<AscentIterate>> {
        let rows = self.density.rows.sample().points();
        // The sines give a direction that no symmetry of the data is likely to share.
        let aside: Vec<f64> =
            (1..=rows.dimensions()).map(|axis| START_OFFSET * (axis as f64).sin()).collect();
        let mut taken = HashSet::new();
        let mut positions = Vec::new();
        let (narrowest, _) = self.density.rows.scale_range();
        for (row, point) in rows.rows().enumerate() {
            self.density.control.check()?;
            let octave = (self.density.rows.scale(row) / narrowest).log2() as i32;
            if taken.insert((octave, self.cube(point, START_SPACING * 2f64.powi(octave)))) {
                positions.push(AscentPosition { row, displacement: aside.clone() });
            }
        }
        self.density.evaluate(positions)
    }

    /// The highest of each group of maxima that are at the same place, highest first.
    fn distinct(&self, mut maxima: Vec<AscentIterate>) -> Result<Vec<AscentIterate>> {
        // Sorted along the first axis, a maximum need only be compared with the last few that were
        // kept, and across the seam of a period with the first few.
        maxima.sort_by(|a, b| a.point[0].total_cmp(&b.point[0]));
        let period = self.density.space.period(0).unwrap_or(f64::INFINITY);
        let is_short = |gap: f64| gap * self.density.inverse[0] <= 2.0 * SAME_PLACE;
        let mut kept: Vec<AscentIterate> = Vec::new();
        for maximum in maxima {
            self.density.control.check()?;
            let gap = |i: usize| maximum.point[0] - kept[i].point[0];
            let behind = (0..kept.len()).rev().take_while(|&i| is_short(gap(i)));
            let across = (0..kept.len()).take_while(|&i| is_short(period - gap(i)));
            let is_same =
                |&i: &usize| length(&self.offset(&kept[i].point, &maximum.point)) <= SAME_PLACE;
            match behind.chain(across).find(is_same) {
                Some(i) if kept[i].log_density < maximum.log_density => kept[i] = maximum,
                Some(_) => {}
                None => kept.push(maximum),
            }
        }
        kept.sort_by(|a, b| b.log_density.total_cmp(&a.log_density));
        Ok(kept)
    }

    /// A coordinate of a mode as the user's, and exactly on the edge if it has converged to that.
    fn user_value(&self, axis: usize, u: f64) -> f64 {
        let space = self.density.space;
        let near = ON_EDGE * self.density.width(axis);
        let edge = space.edges()[axis];
        let (low, high) = edge.ends();
        let (user_low, user_high) = space.axes()[axis].edge.ends();
        match edge {
            _ if u - low <= near => user_low,
            Edge::Periodic(..) if high - u <= near => user_low,
            _ if high - u <= near => user_high,
            _ => space.to_user(axis, u),
        }
    }

    /// The whitened offset between two points, the short way round a period.
    fn offset(&self, from: &[f64], to: &[f64]) -> Vec<f64> {
        let along = |axis: usize| {
            let gap = to[axis] - from[axis];
            self.density
                .space
                .period(axis)
                .map_or(gap, |period| gap - period * (gap / period).round())
        };
        let gaps: Vec<f64> = (0..from.len()).map(along).collect();
        self.density.inverse.chunks_exact(from.len()).map(|row| dot(row, &gaps)).collect()
    }

    /// A key for the cube of this side that holds a point.
    fn cube(&self, point: &[f64], side: f64) -> Vec<u64> {
        // Adding 0 turns −0 into 0, whose bits differ.
        let index = |z: &f64| ((z / side).floor() + 0.0).to_bits();
        self.offset(&self.origin, point).iter().map(index).collect()
    }
}
