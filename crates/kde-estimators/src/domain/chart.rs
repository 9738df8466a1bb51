//! A flat picture of the rows for the bandwidth rules, which know nothing of domains.

use std::f64::consts::PI;
use std::sync::Arc;

use kde_core::{Points, Result, Sample};

use super::{EARTH_RADIUS, Edge, Space};

impl Space {
    /// The sample, in the kernel's coordinates, laid out so that near rows are near: a period is
    /// cut where it is emptiest, and the sphere is mapped in kilometres about the rows' centre.
    pub fn chart(&self, sample: &Arc<Sample>) -> Result<Arc<Sample>> {
        let is_periodic = |edge: &Edge| matches!(edge, Edge::Periodic(..));
        if !self.is_sphere() && !self.edges().iter().any(is_periodic) {
            return Ok(sample.clone());
        }
        let mut rows = sample.points().coordinates().to_vec();
        if self.is_sphere() {
            project(sample, &mut rows);
        }
        for (axis, edge) in self.edges().iter().enumerate().filter(|(_, edge)| is_periodic(edge)) {
            let cut = emptiest(sample, axis, edge.ends());
            let values = rows[axis..].iter_mut().step_by(self.dimensions());
            let cycle = edge.cycle();
            values.for_each(|x| *x += if *x < cut { cycle } else { 0.0 });
        }
        sample.moved_to(Points::trusted(&rows, self.dimensions())).map(Arc::new)
    }
}

/// The edge between two bins at which a smoothed histogram of many of the rows is lowest.
fn emptiest(sample: &Sample, axis: usize, (low, high): (f64, f64)) -> f64 {
    const BINS: usize = 128;
    let mut masses = [0.0; BINS];
    for row in sample.points().spread_rows(1 << 16) {
        let bin = ((sample.points().row(row)[axis] - low) / (high - low) * BINS as f64) as usize;
        masses[bin.min(BINS - 1)] += sample.weight(row);
    }
    // A window without an end finds the middle of a wide gap, where a box would tie.
    let crowding = |edge: usize| {
        let pair = |k: usize| masses[(edge + k) % BINS] + masses[(edge + BINS - 1 - k) % BINS];
        (0..BINS / 2).rev().fold(0.0, |total, k| 0.7 * total + pair(k))
    };
    let edge = (0..BINS).min_by(|&a, &b| crowding(a).total_cmp(&crowding(b))).unwrap_or(0);
    low + (high - low) * edge as f64 / BINS as f64
}

/// The azimuthal equidistant projection about the rows' mean direction.
fn project(sample: &Sample, rows: &mut [f64]) {
    let direction =
        |row: &[f64]| [row[0].cos() * row[1].cos(), row[0].cos() * row[1].sin(), row[0].sin()];
    let mut mean = [0.0; 3];
    for (row, values) in sample.points().rows().enumerate() {
        mean.iter_mut().zip(direction(values)).for_each(|(m, x)| *m += sample.weight(row) * x);
    }
    let (latitude, longitude) = (mean[2].atan2(mean[0].hypot(mean[1])), mean[1].atan2(mean[0]));
    let frame =
        [[latitude, longitude], [latitude + 0.5 * PI, longitude], [0.0, longitude + 0.5 * PI]];
    let frame = frame.map(|place| direction(&place));
    for row in rows.chunks_exact_mut(2) {
        let own = direction(row);
        let [up, north, east] = frame.map(|axis| (0..3).map(|i| axis[i] * own[i]).sum::<f64>());
        let (distance, bearing) = (north.hypot(east).atan2(up), east.atan2(north));
        row.copy_from_slice(&[bearing.cos(), bearing.sin()].map(|x| EARTH_RADIUS * distance * x));
    }
}
