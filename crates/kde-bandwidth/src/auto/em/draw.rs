//! A priority sample of the distinct rows, and each column's scale and least bandwidth (its
//! *floor*).
//!
//! In priority sampling (Duffield, Lund and Thorup, 2007) a row of weight w has the priority w/u,
//! for a uniform u. The k rows of highest priority, with their weights raised to the next priority,
//! are an unbiased draw. So one sort serves every k.
//!
//! Here u comes from a row's rank among the sorted rows, so neither the order of the table nor the
//! units of its columns change the draw. A long table is first cut down by hashes of its values, as
//! it is in chunks, so that it gets the same kernel there.

use kde_core::{Points, Result, Sample};
use kde_kernels::BandwidthMatrix;
use kde_pair_sums::LARGEST_COORDINATE;
use kde_pair_sums::matrix::DenseMatrix;
use kde_statistics::draw::{HashedDraw, has_more_distinct_rows};
use kde_statistics::quantiles::{SHORT_PAIR_DISTANCE, SHORT_PAIR_SHARE, quantiles};
use kde_statistics::rows::sorted_rows;
use kde_statistics::splitmix::uniform_at;

use crate::problem::BandwidthProblem;

/// The most rows that are drawn.
const MOST_ROWS: usize = 1 << 15;
/// The pairs of rows from which a column's scale and ties are judged.
const PAIRS: usize = 2048;
/// A column's floor is this times its scale and its share of tied pairs. Normal values that are
/// rounded to a step s have the share s/(2√π·σ), and so the floor 0.42·s, which hides the ripples.
const FLOOR_PER_TIE: f64 = 1.5;
/// The most that this floor may be, as a share of the scale.
const HIGHEST_FLOOR: f64 = 0.5;
/// A column that is nearly always one value has this floor instead, which fades by this power of
/// the share of ties. Its few other values have no neighbours, and are clipped as outliers, so a
/// narrower kernel would give new rows like them next to no density.
const SPARSE_FLOOR: f64 = 1.3;
const SPARSE_POWER: i32 = 8;

/// Some distinct rows in falling order of priority.
pub(super) struct PriorityDraw {
    /// A column for each row, centred and divided by the scales.
    rows: DenseMatrix,
    weights: Vec<f64>,
    /// The priority of each row, and then that of the first row that was not drawn.
    priorities: Vec<f64>,
    /// The effective number of all the distinct rows, drawn or not.
    pub count: f64,
    /// The deviation of each column's bulk, in the data's units.
    pub scales: Vec<f64>,
    /// The least deviation of the kernel along each axis, given the other axes.
    floors: Vec<f64>,
    /// Whether the columns have so few values that rows repeat by chance. Neighbours then tell
    /// only the spacing of those values.
    pub is_discrete: bool,
}

/// The first rows of a draw, weighted so that they stand for all.
pub(super) struct DrawPrefix<'a> {
    pub points: Points<'a>,
    pub weights: Vec<f64>,
}

impl PriorityDraw {
    /// `deviations` are those of all the rows.
    pub fn new(problem: &BandwidthProblem<'_>, deviations: &[f64]) -> Result<Self> {
        let is_long =
            problem.whole.is_none() && has_more_distinct_rows(problem.sample.points(), MOST_ROWS);
        let shortened =
            if is_long { HashedDraw::of_sample(problem.sample, problem.control)? } else { None };
        let sample: &Sample = shortened.as_ref().unwrap_or(problem.sample);
        let mut distinct = distinct_rows(sample);
        let all_weights: Vec<f64> = distinct.iter().map(|row| row.weight).collect();
        let count = effective_len(&all_weights) * (problem.count() / sample.effective_len());
        problem.control.check()?;

        let by_priority = |a: &RankedRow, b: &RankedRow| b.priority.total_cmp(&a.priority);
        if distinct.len() > MOST_ROWS {
            distinct.select_nth_unstable_by(MOST_ROWS, by_priority);
            distinct.truncate(MOST_ROWS + 1);
        }
        distinct.sort_by(by_priority);
        let priorities: Vec<f64> = distinct.iter().map(|row| row.priority).collect();
        distinct.truncate(MOST_ROWS);
        let weights: Vec<f64> = distinct.iter().map(|row| row.weight).collect();
        let values = sample.points().pick(distinct.iter().map(|row| row.index));
        let rows = DenseMatrix::from_vec(sample.dimensions(), distinct.len(), values);
        let mut draw = Self {
            rows,
            weights,
            priorities,
            count,
            scales: Vec::new(),
            floors: Vec::new(),
            is_discrete: false,
        };
        draw.standardise(deviations, problem.count());
        Ok(draw)
    }

    /// Sets the scales and the floors, and brings the rows to those scales.
    fn standardise(&mut self, deviations: &[f64], all_rows: f64) {
        let probe = self.first(self.len().min(PAIRS));
        let centre = probe.points.middle();
        let columns: Vec<(f64, f64)> = (0..deviations.len())
            .map(|axis| scale_and_ties(&probe, axis, deviations[axis]))
            .collect();
        self.scales = columns.iter().map(|(scale, _)| *scale).collect();
        self.floors = columns.iter().map(|(_, tied)| floor(*tied)).collect();
        let probability_of_a_copy: f64 = columns.iter().map(|(_, tied)| tied).product();
        self.is_discrete = self.len() < 2 || all_rows * probability_of_a_copy >= 1.0;
        for mut row in self.rows.column_iter_mut() {
            for ((value, centre), scale) in row.iter_mut().zip(&centre).zip(&self.scales) {
                *value = ((*value - centre) / scale).clamp(-LARGEST_COORDINATE, LARGEST_COORDINATE);
            }
        }
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// The draw of only `len` rows.
    pub fn first(&self, len: usize) -> DrawPrefix<'_> {
        let threshold = self.priorities.get(len).copied().unwrap_or(0.0);
        DrawPrefix {
            points: Points::trusted(self.rows.as_slice(), self.rows.nrows()).slice(0..len),
            weights: self.weights[..len].iter().map(|weight| weight.max(threshold)).collect(),
        }
    }

    /// The kernel with these deviations, raised to the floors. If `is_isotropic`, they all become
    /// their root mean square in the data's units.
    pub fn diagonal_kernel(
        &self,
        deviations: &[f64],
        is_isotropic: bool,
    ) -> Result<BandwidthMatrix> {
        let mut deviations: Vec<f64> =
            deviations.iter().zip(&self.floors).map(|(own, floor)| own.max(*floor)).collect();
        if is_isotropic {
            let in_units = deviations.iter().zip(&self.scales).map(|(own, scale)| own * scale);
            let common = in_units.fold(0.0, f64::hypot) / (deviations.len() as f64).sqrt();
            deviations =
                self.scales.iter().map(|scale| (common / scale).min(LARGEST_COORDINATE)).collect();
        }
        BandwidthMatrix::from_deviations(&deviations)
    }

    /// Adds variance along each axis k until its conditional variance, 1/(H⁻¹)ₖₖ, meets the floor.
    /// A floor on Hₖₖ would not do: one-hot columns have a wide spread each, and none in their sum.
    pub fn floored(&self, kernel: BandwidthMatrix) -> Result<BandwidthMatrix> {
        let d = kernel.dimensions();
        let inverse = kernel.inverse_factor();
        let shortfall = |axis: usize| {
            let precision: f64 = inverse[axis..].iter().step_by(d).map(|entry| entry * entry).sum();
            (self.floors[axis].powi(2) - precision.recip()).max(0.0)
        };
        let shortfalls: Vec<f64> = (0..d).map(shortfall).collect();
        if shortfalls.iter().all(|&shortfall| shortfall == 0.0) {
            return Ok(kernel);
        }
        let mut covariance = kernel.covariance();
        for (axis, shortfall) in shortfalls.iter().enumerate() {
            covariance[axis * (d + 1)] += shortfall;
        }
        BandwidthMatrix::from_covariance(&covariance)
    }

    pub fn in_units_of_data(&self, kernel: &BandwidthMatrix) -> Result<BandwidthMatrix> {
        let deviations: Vec<f64> =
            kernel.deviations().iter().zip(&self.scales).map(|(own, scale)| own * scale).collect();
        match kernel.correlation() {
            Some(correlation) => BandwidthMatrix::from_correlation(&deviations, correlation),
            None => BandwidthMatrix::from_deviations(&deviations),
        }
    }
}

impl DrawPrefix<'_> {
    /// The effective number of rows.
    pub fn count(&self) -> f64 {
        effective_len(&self.weights)
    }
}

struct RankedRow {
    /// Its index in the sample.
    index: usize,
    weight: f64,
    priority: f64,
}

/// The distinct rows with their priorities. Copies would be one another's nearest neighbours, so
/// they count once, with the largest of their weights.
fn distinct_rows(sample: &Sample) -> Vec<RankedRow> {
    let points = sample.points();
    let order = sorted_rows(points, 0);
    let row = |(rank, copies): (usize, &[usize])| {
        let weight = copies.iter().map(|&copy| sample.copy_weight(copy)).fold(0.0, f64::max);
        RankedRow { index: copies[0], weight, priority: weight / (1.0 - uniform_at(rank)) }
    };
    order.chunk_by(|&a, &b| points.row(a) == points.row(b)).enumerate().map(row).collect()
}

fn effective_len(weights: &[f64]) -> f64 {
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| (weight / total).powi(2)).sum::<f64>().recip()
}

/// The least bandwidth of a column with this share of tied pairs, as a share of its scale.
fn floor(tied_share: f64) -> f64 {
    let of_rounding = (FLOOR_PER_TIE * tied_share).min(HIGHEST_FLOOR);
    of_rounding.max(SPARSE_FLOOR * tied_share.powi(SPARSE_POWER))
}

/// A column's scale, which outliers and far clusters do not stretch, and its share of tied pairs.
fn scale_and_ties(probe: &DrawPrefix<'_>, axis: usize, deviation: f64) -> (f64, f64) {
    let len = probe.points.len();
    let mut distances = Vec::new();
    let mut weights = Vec::new();
    let mut tied_weight = 0.0;
    for pair in 0..PAIRS.min(len * (len - 1) / 2) {
        let one = pair % len;
        let other = (one + 1 + pair / len) % len;
        let distance = (probe.points.row(one)[axis] - probe.points.row(other)[axis]).abs();
        let weight = probe.weights[one] * probe.weights[other];
        if distance == 0.0 {
            tied_weight += weight;
        } else if weight > 0.0 {
            distances.push(distance);
            weights.push(weight);
        }
    }
    if distances.is_empty() {
        return (deviation, 1.0);
    }
    let total_weight = tied_weight + weights.iter().sum::<f64>();
    // The scale is capped by the deviation of all the rows, or by that of the distinct rows if it
    // is more, as it is in a discrete table.
    let squares = distances
        .iter()
        .zip(&weights)
        .map(|(distance, weight)| weight * (distance / deviation).powi(2));
    let widest = deviation * (0.5 * squares.sum::<f64>() / total_weight).sqrt().max(1.0);
    let is_weighted = weights.iter().any(|&weight| weight != weights[0]);
    let [short] = quantiles(distances, is_weighted.then_some(&weights), [SHORT_PAIR_SHARE]);
    let scale = (short / SHORT_PAIR_DISTANCE).min(widest);
    (if scale.is_normal() { scale } else { deviation }, tied_weight / total_weight)
}
