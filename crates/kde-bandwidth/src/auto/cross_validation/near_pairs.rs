//! What the close pairs of a probe tell: which pairs are copies, and which rows are isolated.
//!
//! Pairs are counted in nested boxes, each a third as wide as the one before on m of the axes.
//! Under a smooth density, a box holds 1/(3ᵐ − 1) as many pairs as the shell between it and the box
//! before. A clear excess over that is taken for copies.
//!
//! Both searches sweep the rows along one axis. They skip the pairs that are near in time, and the
//! probe has only some thousands of rows.

use kde_core::{Points, Sample};
use kde_pair_sums::StandardFrame;
use kde_pair_sums::matrix::DenseMatrix;
use kde_statistics::quantiles::quantiles;
use kde_statistics::rows::sorted_rows;
use kde_statistics::serial::Dependence;

/// The boxes in which pairs are counted. Each is a third as wide as the one before.
const BOXES: usize = 14;
/// The standard errors by which a box must hold more pairs than the shell about it predicts.
const LEAST_Z_SCORE: f64 = 4.0;
/// An excess under this share of the predicted pairs may be only the density's curvature.
const LEAST_EXCESS: f64 = 0.1;

/// The distinct rows of a probe, or some states of a serial record.
pub(super) struct NearPairs {
    coordinates: Vec<f64>,
    dimensions: usize,
    sites: Vec<Site>,
    /// Sites that are at most so far apart in time do not count as neighbours.
    dependent_lags: usize,
}

/// One distinct row, or one state.
#[derive(Debug, Clone, Copy)]
struct Site {
    weight: f64,
    /// The sum of the squared weights of its rows.
    squares: f64,
    time: usize,
}

/// How near two rows must be on one axis to count as a close pair.
#[derive(Debug, Clone, Copy)]
pub(super) enum Closeness {
    /// Within this distance, or within a third of it, a ninth and so on.
    Nested(f64),
    /// Within this distance in every box. The axis is too coarse to tell copies from chance.
    Fixed(f64),
}

impl NearPairs {
    pub fn of_probe(probe: &Sample) -> Self {
        let mut coordinates: Vec<f64> = Vec::new();
        let mut sites: Vec<Site> = Vec::new();
        for row in sorted_rows(probe.points(), 0) {
            let point = probe.points().row(row);
            if !coordinates.ends_with(point) {
                coordinates.extend(point);
                sites.push(Site { weight: 0.0, squares: 0.0, time: row });
            }
            let last = sites.len() - 1;
            sites[last].weight += probe.weight(row);
            sites[last].squares += probe.weight(row).powi(2);
        }
        Self { coordinates, dimensions: probe.dimensions(), sites, dependent_lags: 0 }
    }

    /// At most `most` states of a serial record.
    pub fn of_record(sample: &Sample, dependence: &Dependence<'_>, most: usize) -> Self {
        let timed_rows = dependence.timed_rows(most);
        let coordinates = sample.points().pick(timed_rows.iter().map(|timed| timed.row));
        let sites = timed_rows.iter().map(|timed| Site {
            weight: timed.weight,
            squares: timed.weight.powi(2),
            time: timed.time,
        });
        let sites = sites.collect();
        Self {
            coordinates,
            dimensions: sample.dimensions(),
            sites,
            dependent_lags: dependence.dependent_lags(),
        }
    }

    /// (Σw)²/Σw² over the rows.
    pub fn effective_len(&self) -> f64 {
        self.total_weight().powi(2) / self.sites.iter().map(|site| site.squares).sum::<f64>()
    }

    fn total_weight(&self) -> f64 {
        self.sites.iter().map(|site| site.weight).sum()
    }

    fn points(&self) -> Points<'_> {
        Points::trusted(&self.coordinates, self.dimensions)
    }

    fn are_independent(&self, a: usize, b: usize) -> bool {
        self.sites[a].time.abs_diff(self.sites[b].time) > self.dependent_lags
    }

    /// The share of all pairs that are copies, exact or nearly so.
    ///
    /// The first box with twice the predicted pairs either shows copies, or is finer than the
    /// values were recorded. The box before it tells which: the excess of copies is still there,
    /// and that of a lattice is not.
    pub fn share_of_copies(&self, closeness: &[Closeness]) -> f64 {
        let nested = closeness.iter().filter(|axis| matches!(axis, Closeness::Nested(_))).count();
        if nested == 0 {
            return 0.0;
        }
        // In this unit, the weight of some pairs is their number.
        let all_pairs = 0.5 * self.effective_len().powi(2);
        let pairs = self.shares_in_boxes(closeness).map(|share| share * all_pairs);
        let shell_over_box = 3f64.powi(nested as i32) - 1.0;
        let predicted = |k: usize| (pairs[k - 1] - pairs[k]) / shell_over_box;
        let excess = |k: usize| pairs[k] - predicted(k);
        let noise = |k: usize| (predicted(k) * (1.0 + shell_over_box.recip()) + 1.0).sqrt();
        let is_crowded = |&k: &usize| excess(k) > predicted(k).max(LEAST_Z_SCORE * noise(k));
        let Some(crowded) = (2..BOXES).find(is_crowded) else { return 0.0 };
        let wider = crowded - 1;
        if excess(wider) < (LEAST_EXCESS * predicted(wider)).max(0.5 * LEAST_Z_SCORE * noise(wider))
        {
            return 0.0;
        }
        // Narrower boxes have less noise and curvature, but may be finer than a lattice.
        let is_lattice = excess(wider) < 0.5 * excess(crowded);
        let narrower = (crowded..BOXES).map(excess).fold(excess(wider) - noise(wider), f64::max);
        (if is_lattice { excess(wider) } else { narrower }) / all_pairs
    }

    /// The share of the pairs in each box. The first is three times as wide as `closeness` says.
    fn shares_in_boxes(&self, closeness: &[Closeness]) -> [f64; BOXES] {
        let widest = closeness.iter().map(|axis| match *axis {
            Closeness::Nested(distance) => 3.0 * distance,
            Closeness::Fixed(distance) => distance,
        });
        let frame = StandardFrame::scaling(self.points().middle(), widest.collect());
        let identity = DenseMatrix::identity(self.dimensions, self.dimensions);
        let sorted = SortedPoints::new(&frame.standardise(self.points(), &identity));
        let mut is_nested = [0.0; 3];
        for (factor, axis) in is_nested.iter_mut().zip(closeness) {
            *factor = f64::from(matches!(axis, Closeness::Nested(_)));
        }
        let mut weights = [0.0; BOXES];
        for (rank, &(site, point)) in sorted.points.iter().enumerate() {
            let Site { weight, squares, .. } = self.sites[site];
            weights[BOXES - 1] += weight * weight - squares;
            for &(other, other_point) in &sorted.points[rank + 1..] {
                let gaps = [0, 1, 2].map(|axis| (other_point[axis] - point[axis]).abs());
                if gaps[sorted.axis] >= 1.0 {
                    break;
                }
                if gaps.iter().any(|&gap| gap >= 1.0) || !self.are_independent(site, other) {
                    continue;
                }
                let mut distance = (0..3).map(|a| gaps[a] * is_nested[a]).fold(0.0, f64::max);
                let mut narrowest = 0;
                while narrowest + 1 < BOXES && 3.0 * distance < 1.0 {
                    distance *= 3.0;
                    narrowest += 1;
                }
                weights[narrowest] += 2.0 * weight * self.sites[other].weight;
            }
        }
        (1..BOXES).rev().for_each(|k| weights[k - 1] += weights[k]);
        let all = self.total_weight().powi(2);
        weights.map(|weight| weight / all)
    }

    /// The quantile at this `share` of the rows' distances to their nearest independent neighbour,
    /// or `enough` if that is more. Distances are those of the frame, after the map `whitening`.
    pub fn covering_distance(
        &self,
        frame: &StandardFrame,
        whitening: &DenseMatrix,
        share: f64,
        enough: f64,
    ) -> f64 {
        let sorted = SortedPoints::new(&frame.standardise(self.points(), whitening));
        let mut distances = Vec::new();
        for (rank, &(site, point)) in sorted.points.iter().enumerate() {
            let Site { weight, squares, .. } = self.sites[site];
            let mut nearest = if weight * weight > squares { 0.0 } else { f64::INFINITY };
            let mut visit = |&(other, other_point): &(usize, [f64; 3])| {
                let squares = [0, 1, 2].map(|axis| (other_point[axis] - point[axis]).powi(2));
                if self.are_independent(site, other) {
                    nearest = nearest.min(squares.iter().sum());
                }
                nearest > squares[sorted.axis].max(enough * enough)
            };
            let mut above = sorted.points[rank + 1..].iter();
            let mut below = sorted.points[..rank].iter().rev();
            let mut goes_up = true;
            let mut goes_down = true;
            while goes_up || goes_down {
                goes_up = goes_up && above.next().is_some_and(&mut visit);
                goes_down = goes_down && below.next().is_some_and(&mut visit);
            }
            distances.push((if nearest.is_finite() { nearest.sqrt() } else { 0.0 }, weight));
        }
        distances.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = share * self.total_weight();
        let completes = |(_, weight): &&(f64, f64)| {
            left -= weight;
            left <= 0.0
        };
        distances.iter().find(completes).map_or(enough, |(distance, _)| distance.max(enough))
    }
}

/// Points of up to three axes with their numbers, sorted along the axis that spreads them most.
struct SortedPoints {
    points: Vec<(usize, [f64; 3])>,
    axis: usize,
}

impl SortedPoints {
    /// The points are the columns of `placed`.
    fn new(placed: &DenseMatrix) -> Self {
        let spread = |axis: usize| {
            let values = placed.row(axis).iter().copied().collect();
            let [first, third] = quantiles(values, None, [0.25, 0.75]);
            third - first
        };
        let spreads: Vec<f64> = (0..placed.nrows()).map(spread).collect();
        let axis = (0..spreads.len()).max_by(|&a, &b| spreads[a].total_cmp(&spreads[b]));
        let axis = axis.unwrap_or(0);
        let padded = |point: &[f64]| [0, 1, 2].map(|a| point.get(a).copied().unwrap_or(0.0));
        let columns = placed.as_slice().chunks_exact(placed.nrows());
        let mut points: Vec<_> = columns.map(padded).enumerate().collect();
        points.sort_unstable_by(|a, b| a.1[axis].total_cmp(&b.1[axis]));
        Self { points, axis }
    }
}
