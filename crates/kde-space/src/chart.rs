//! A flat copy of the rows for the bandwidth rules, which know only Euclidean distances.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use kde_core::{Points, Result, Sample};
use kde_kernels::unit_vector;

use crate::axis::EARTH_RADIUS;
use crate::edge::Edge;
use crate::space::Space;

/// Rows are regional if all but this share of them lie within [`REGIONAL_STRETCH`].
const STRAY_SHARE: f64 = 0.1;
/// The most by which a plate carrée may stretch or shrink their parallels.
const REGIONAL_STRETCH: f64 = 1.2;
/// The bins of the histogram by which a period is cut.
const BINS: usize = 128;
/// In that histogram, a bin counts this much less for each bin between it and the cut.
const DECAY_PER_BIN: f64 = 0.7;

impl Space {
    /// As [`Self::chart`], but a small region of the sphere is mapped by the equirectangular
    /// projection (plate carrée). Equal latitudes stay equal, and longitudes too, so that the rules
    /// can still detect rounded coordinates and rows along a grid of streets.
    pub fn local_chart(&self, sample: &Arc<Sample>) -> Result<Arc<Sample>> {
        if !self.is_sphere() {
            return self.chart(sample);
        }
        let rows = || sample.points().rows().enumerate();
        let cosines: Vec<f64> = rows().map(|(_, place)| place[0].cos()).collect();
        let mean = |of: &dyn Fn(f64) -> f64| {
            let terms =
                cosines.iter().enumerate().map(|(row, &cosine)| sample.weight(row) * of(cosine));
            terms.sum::<f64>() / sample.total_weight()
        };
        // The cosine of the standard parallel, along which the projection is true to scale.
        let parallel = mean(&|cosine| cosine);
        let faithful = parallel / REGIONAL_STRETCH..parallel * REGIONAL_STRETCH;
        if mean(&|cosine| f64::from(!faithful.contains(&cosine))) > STRAY_SHARE {
            return self.chart(sample);
        }
        let around = |longitude: f64| longitude.rem_euclid(TAU);
        let longitudes = rows().map(|(row, place)| (around(place[1]), sample.weight(row)));
        let cut = emptiest_cut(longitudes, (0.0, TAU));
        let flat = |(_, place): (usize, &[f64])| {
            [place[0], parallel * around(place[1] - cut)].map(|angle| EARTH_RADIUS * angle)
        };
        let flat: Vec<f64> = rows().flat_map(flat).collect();
        sample.moved_to(Points::trusted(&flat, 2)).map(Arc::new)
    }

    /// The sample, in the kernel's coordinates, laid out so that near rows are near: a period is
    /// cut where it is emptiest, and the sphere is mapped in kilometres about the rows' centre.
    pub fn chart(&self, sample: &Arc<Sample>) -> Result<Arc<Sample>> {
        let is_periodic = |edge: &Edge| matches!(edge, Edge::Periodic(..));
        if !self.is_sphere() && !self.edges().iter().any(is_periodic) {
            return Ok(sample.clone());
        }
        let mut rows = sample.points().coordinates().to_vec();
        if self.is_sphere() {
            project_about_mean(sample, &mut rows);
        }
        for (axis, edge) in self.edges().iter().enumerate().filter(|(_, edge)| is_periodic(edge)) {
            let places = sample.points().rows().enumerate();
            let cut =
                emptiest_cut(places.map(|(row, x)| (x[axis], sample.weight(row))), edge.ends());
            let values = rows[axis..].iter_mut().step_by(self.dimensions());
            let cycle = edge.cycle();
            values.for_each(|x| *x += if *x < cut { cycle } else { 0.0 });
        }
        sample.moved_to(Points::trusted(&rows, self.dimensions())).map(Arc::new)
    }
}

/// The edge between two bins at which a smoothed circular histogram is lowest. The `values` come
/// with their weights.
fn emptiest_cut(values: impl Iterator<Item = (f64, f64)>, (low, high): (f64, f64)) -> f64 {
    let mut masses = [0.0; BINS];
    for (value, weight) in values {
        let bin = ((value - low) / (high - low) * BINS as f64) as usize;
        masses[bin.min(BINS - 1)] += weight;
    }
    // Exponential weights find the middle of a wide gap, where a moving average would tie.
    let crowding = |edge: usize| {
        let pair = |k: usize| masses[(edge + k) % BINS] + masses[(edge + BINS - 1 - k) % BINS];
        (0..BINS / 2).rev().fold(0.0, |total, k| DECAY_PER_BIN * total + pair(k))
    };
    let edge = (0..BINS).min_by(|&a, &b| crowding(a).total_cmp(&crowding(b))).unwrap_or(0);
    low + (high - low) * edge as f64 / BINS as f64
}

/// Overwrites `rows` with their azimuthal equidistant projection about the sample's mean direction,
/// in kilometres north and east.
fn project_about_mean(sample: &Sample, rows: &mut [f64]) {
    let mut mean = [0.0; 3];
    for (row, values) in sample.points().rows().enumerate() {
        mean.iter_mut().zip(unit_vector(values)).for_each(|(m, x)| *m += sample.weight(row) * x);
    }
    let latitude = mean[2].atan2(mean[0].hypot(mean[1]));
    let longitude = mean[1].atan2(mean[0]);
    let frame =
        [[latitude, longitude], [latitude + 0.5 * PI, longitude], [0.0, longitude + 0.5 * PI]];
    let frame = frame.map(|place| unit_vector(&place));
    for row in rows.chunks_exact_mut(2) {
        let own = unit_vector(row);
        let [up, north, east] = frame.map(|axis| (0..3).map(|i| axis[i] * own[i]).sum::<f64>());
        let distance = north.hypot(east).atan2(up);
        let bearing = east.atan2(north);
        row.copy_from_slice(&[bearing.cos(), bearing.sin()].map(|x| EARTH_RADIUS * distance * x));
    }
}
