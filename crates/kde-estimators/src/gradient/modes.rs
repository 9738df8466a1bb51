//! The density's local maxima, by climbing its log from every part of the data.
//!
//! All climbers step together, so that each step is one request. Lengths are in bandwidths.

use std::collections::HashSet;

use kde_core::{Error, Points, Result};
use kde_kernels::Kernel;

use super::Slopes;
use crate::Kde;

/// One climber starts in each occupied cube of this side.
const START_SPACING: f64 = 0.5;
/// A longer step could cross a valley.
const LONGEST_STEP: f64 = 0.5;
/// A climber has arrived when its steps are this short.
const SHORTEST_STEP: f64 = 1e-7;
/// Climbers that come this close go on as one.
const SAME_PLACE: f64 = 0.02;
/// The tolerance of the sums. A summit that is flat needs a far finer slope than a density does.
const RTOL: f64 = 1e-9;
const MOST_STEPS: usize = 5000;

#[derive(Debug, Clone)]
struct Climber {
    /// Steps are added up apart from the row that it started at, so a large offset costs no digits.
    row: usize,
    way: Vec<f64>,
    point: Vec<f64>,
    /// The log of the plain sum, and its gradient.
    height: f64,
    slope: Vec<f64>,
    /// The next step over the slope. For the Gaussian, 1 is the mean shift.
    stride: f64,
}

impl Kde {
    /// The local maxima of the density, highest first, row after row.
    ///
    /// They are those that a climb from the data reaches, with a start in every half bandwidth that
    /// holds a row. So a row far from all others is a mode; their densities tell such modes apart.
    pub fn modes(&self) -> Result<Vec<f64>> {
        let rows = self.open_rows("finding modes")?;
        if matches!(rows.kernel.kernel(), Kernel::Uniform | Kernel::Silverman) {
            let problem = format!(
                "the {} kernel gives no slopes to climb; choose another",
                rows.kernel.kernel()
            );
            return Err(Error::unsupported(problem));
        }
        super::check_memory(rows, "finding modes")?;
        let bandwidth = rows.kernel.bandwidth();
        let quiet = self.control().quiet();
        let narrowest = rows.scales.iter().flatten().copied().reduce(f64::min).unwrap_or(1.0);
        let hill = Hill {
            slopes: Slopes { rows, control: &quiet },
            data: rows.sample().points(),
            origin: rows.sample().points().middle(),
            factor: bandwidth.factor().iter().map(|entry| entry * narrowest).collect(),
            inverse: bandwidth.inverse_factor().iter().map(|entry| entry / narrowest).collect(),
        };
        let mut climbers = hill.starts()?;
        let mut summits = Vec::new();
        for _ in 0..MOST_STEPS {
            summits
                .extend(climbers.extract_if(.., |climber| climber.step_length() < SHORTEST_STEP));
            if climbers.is_empty() {
                break;
            }
            hill.step(&mut climbers)?;
            climbers.sort_by(|a, b| b.height.total_cmp(&a.height));
            let mut taken = HashSet::new();
            climbers.retain(|climber| taken.insert(hill.cube(&climber.point, SAME_PLACE)));
        }
        if !climbers.is_empty() {
            self.control()
                .note("the density is nearly flat along a ridge, where modes may be missing");
        }
        Ok(hill.distinct(summits)?.into_iter().flat_map(|summit| summit.point).collect())
    }
}

struct Hill<'a> {
    slopes: Slopes<'a>,
    data: Points<'a>,
    origin: Vec<f64>,
    /// The bandwidth's lower triangular factor, and its inverse.
    factor: Vec<f64>,
    inverse: Vec<f64>,
}

impl Hill<'_> {
    fn starts(&self) -> Result<Vec<Climber>> {
        // A little aside, since a row may lie exactly in a dip or on a saddle.
        let aside: Vec<f64> =
            (1..=self.data.dimensions()).map(|axis| 1e-3 * (axis as f64).sin()).collect();
        let mut taken = HashSet::new();
        let mut ways = Vec::new();
        for (row, point) in self.data.rows().enumerate() {
            self.slopes.control.check()?;
            if taken.insert(self.cube(point, START_SPACING)) {
                ways.push((row, aside.clone()));
            }
        }
        self.survey(ways)
    }

    /// Tries one step of each climber, with the stride of Barzilai and Borwein.
    fn step(&self, climbers: &mut [Climber]) -> Result<()> {
        climbers.iter_mut().for_each(|climber| {
            climber.stride = climber.stride.min(LONGEST_STEP / length(&climber.slope))
        });
        let ahead = |climber: &Climber| {
            let steps = climber.way.iter().zip(&climber.slope);
            (climber.row, steps.map(|(way, slope)| way + climber.stride * slope).collect())
        };
        let trials = self.survey(climbers.iter().map(ahead).collect())?;
        for (climber, trial) in climbers.iter_mut().zip(trials) {
            let onward = dot(&trial.slope, &climber.slope) / dot(&climber.slope, &climber.slope);
            // Near a summit the heights differ by less than their errors, and the slopes decide.
            let gain = trial.height - climber.height;
            let is_higher = gain > 4.0 * RTOL || gain > -4.0 * RTOL && onward > -0.9;
            if is_higher && trial.point != climber.point {
                *climber = Climber { stride: climber.stride / (1.0 - onward).max(0.1), ..trial };
            } else {
                climber.stride *= 0.25;
            }
        }
        Ok(())
    }

    /// A climber at the end of each way from a row.
    fn survey(&self, ways: Vec<(usize, Vec<f64>)>) -> Result<Vec<Climber>> {
        let d = self.data.dimensions();
        let end = |(row, way): &(usize, Vec<f64>), axis: usize| {
            (self.data.row(*row)[axis] + dot(&self.factor[axis * d..][..d], way))
                .clamp(f64::MIN, f64::MAX)
        };
        let points: Vec<f64> =
            ways.iter().flat_map(|way| (0..d).map(move |axis| end(way, axis))).collect();
        let answer = self.slopes.roughly(Points::trusted(&points, d), RTOL)?;
        let climber = |(target, (row, way)): (usize, (usize, Vec<f64>))| {
            let sum = answer.of(target).0[0];
            let gradient = &answer.of(target).0[1..];
            let along = |i: usize| {
                (i..d).map(|axis| self.factor[axis * d + i] * gradient[axis]).sum::<f64>()
            };
            let slope = (0..d).map(|i| if sum > 0.0 { along(i) / sum } else { 0.0 }).collect();
            let point = points[target * d..][..d].to_vec();
            let height = sum.ln() + answer.log_scale(target);
            Climber { row, way, point, height, slope, stride: 1.0 }
        };
        Ok(ways.into_iter().enumerate().map(climber).collect())
    }

    /// The highest of each group of summits that are at the same place, highest first.
    fn distinct(&self, mut summits: Vec<Climber>) -> Result<Vec<Climber>> {
        summits.sort_by(|a, b| a.point[0].total_cmp(&b.point[0]));
        let mut kept: Vec<Climber> = Vec::new();
        for summit in summits {
            self.slopes.control.check()?;
            let is_near = |other: &&mut Climber| {
                (summit.point[0] - other.point[0]) * self.inverse[0] <= 2.0 * SAME_PLACE
            };
            let is_same = |other: &&mut Climber| {
                length(&self.offset(&other.point, &summit.point)) <= SAME_PLACE
            };
            match kept.iter_mut().rev().take_while(is_near).find(is_same) {
                Some(other) if other.height < summit.height => *other = summit,
                Some(_) => {}
                None => kept.push(summit),
            }
        }
        kept.sort_by(|a, b| b.height.total_cmp(&a.height));
        Ok(kept)
    }

    fn offset(&self, from: &[f64], to: &[f64]) -> Vec<f64> {
        let difference: Vec<f64> = to.iter().zip(from).map(|(to, from)| to - from).collect();
        self.inverse.chunks_exact(from.len()).map(|row| dot(row, &difference)).collect()
    }

    fn cube(&self, point: &[f64], side: f64) -> Vec<u64> {
        self.offset(&self.origin, point)
            .iter()
            .map(|z| ((z / side).floor() + 0.0).to_bits())
            .collect()
    }
}

impl Climber {
    fn step_length(&self) -> f64 {
        self.stride * length(&self.slope)
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn length(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}
