//! Gradient ascent on the log of the user's density, for many iterates at once.
//!
//! An iterate is u = row + L·y, where L·Lᵀ is the covariance of the narrowest kernel. So y counts in
//! bandwidths, and a step of size 1 along the gradient by y is the Gaussian's mean shift. Step sizes
//! are those of Barzilai and Borwein, with backtracking.
//!
//! Edges are met in two ways:
//!
//! - **On a line** the folded density extends smoothly past a bound as its own mirror image, and past
//!   a period as itself. Iterates move freely on that extension, where a mode on a bound is an
//!   ordinary stationary point.
//! - **On a log axis** the Jacobian adds a slope of −1, which has no mirror image. Iterates are
//!   clamped to the bounds. The folded sum is level at a bound, so the density rises towards the
//!   lower one. An iterate that reaches it stays, and its gradient is projected onto that face.

use kde_core::{Control, Error, Points, Result};
use kde_density::RowDensity;
use kde_engine::{Request, Scales, Sums, Targets, Term};
use kde_folding::Folded;
use kde_kernels::Kernel;
use kde_space::{Edge, Space};

/// In bandwidths. A longer step could cross a valley.
const LONGEST_STEP: f64 = 0.5;
/// The tolerance of the sums. A flat maximum needs a far finer slope than a density does.
const RTOL: f64 = 1e-9;
/// Log densities that differ by less than this may differ only by the errors of the sums.
const LEAST_SURE_GAIN: f64 = 4.0 * RTOL;
/// Where the densities cannot decide, a step is rejected if the slope ahead has turned back by this
/// share of the slope behind: it has overshot by nearly the whole distance.
const OVERSHOOT: f64 = -0.9;
/// The factor on the step size after a rejected step.
const BACKTRACKING: f64 = 0.25;
/// The least divisor of the step size after an accepted step, so that it grows at most tenfold.
const LEAST_DIVISOR: f64 = 0.1;
/// On a log axis, an iterate within this many bandwidths of the lower bound is on it.
const ON_FACE: f64 = 1e-9;

/// Where an iterate is: at row + L·`displacement`. The steps are added up apart from the row, so a
/// large offset in the data costs no digits.
#[derive(Debug, Clone)]
pub(super) struct AscentPosition {
    pub row: usize,
    pub displacement: Vec<f64>,
}

/// One ascent, at its latest point.
#[derive(Debug, Clone)]
pub(super) struct AscentIterate {
    position: AscentPosition,
    /// In the kernel's coordinates, within the edges.
    pub point: Vec<f64>,
    /// Up to a constant.
    pub log_density: f64,
    /// The gradient of `log_density` by the displacement.
    slope: Vec<f64>,
    /// The next step is this times the slope.
    step_size: f64,
}

impl AscentIterate {
    /// The length of the next step, in bandwidths.
    pub fn step_length(&self) -> f64 {
        self.step_size * length(&self.slope)
    }
}

/// The function that is climbed.
pub(super) struct LogDensity<'a> {
    pub rows: &'a RowDensity,
    pub space: &'a Space,
    pub control: &'a Control,
    /// L, which is lower triangular, row after row.
    factor: Vec<f64>,
    /// L⁻¹.
    pub inverse: Vec<f64>,
    /// For each log axis, the range to which iterates are clamped.
    clamps: Vec<Option<(f64, f64)>>,
}

impl<'a> LogDensity<'a> {
    /// Fails for a kernel whose slopes do not lead to the modes.
    pub fn new(rows: &'a RowDensity, space: &'a Space, control: &'a Control) -> Result<Self> {
        let kernel = rows.kernel.kernel();
        if matches!(kernel, Kernel::Uniform | Kernel::Silverman) {
            let problem = format!("the {kernel} kernel gives no slopes to climb; choose another");
            return Err(Error::unsupported(problem));
        }
        let bandwidth = rows.kernel.bandwidth();
        let (narrowest, _) = rows.scale_range();
        let clamp = |axis: usize| {
            let (low, high) = space.edges()[axis].ends();
            let least_float = space.to_kernel(axis, f64::from_bits(1));
            space.axes()[axis].is_log().then_some((low.max(least_float), high))
        };
        Ok(Self {
            rows,
            space,
            control,
            factor: bandwidth.factor().iter().map(|entry| entry * narrowest).collect(),
            inverse: bandwidth.inverse_factor().iter().map(|entry| entry / narrowest).collect(),
            clamps: (0..space.dimensions()).map(clamp).collect(),
        })
    }

    /// Tries one step of each iterate.
    pub fn step(&self, iterates: &mut [AscentIterate]) -> Result<()> {
        let ahead = |iterate: &mut AscentIterate| {
            iterate.step_size = iterate.step_size.min(LONGEST_STEP / length(&iterate.slope));
            let pairs = iterate.position.displacement.iter().zip(&iterate.slope);
            let displacement = pairs.map(|(y, slope)| y + iterate.step_size * slope).collect();
            AscentPosition { row: iterate.position.row, displacement }
        };
        let trials = self.evaluate(iterates.iter_mut().map(ahead).collect())?;
        for (iterate, trial) in iterates.iter_mut().zip(trials) {
            // The share of the slope that is left after the step, along the step.
            let remaining = dot(&trial.slope, &iterate.slope) / dot(&iterate.slope, &iterate.slope);
            let gain = trial.log_density - iterate.log_density;
            let is_higher =
                gain > LEAST_SURE_GAIN || gain > -LEAST_SURE_GAIN && remaining > OVERSHOOT;
            if is_higher && trial.point != iterate.point {
                let step_size = iterate.step_size / (1.0 - remaining).max(LEAST_DIVISOR);
                *iterate = AscentIterate { step_size, ..trial };
            } else {
                iterate.step_size *= BACKTRACKING;
            }
        }
        Ok(())
    }

    /// An iterate at each position, from one request for all.
    pub fn evaluate(&self, mut positions: Vec<AscentPosition>) -> Result<Vec<AscentIterate>> {
        let d = self.space.dimensions();
        let edges = self.space.edges();
        let unfolded: Vec<f64> =
            positions.iter_mut().flat_map(|own| self.clamped_point(own)).collect();
        let fold = |(&u, edge): (&f64, &Edge)| edge.fold(u);
        let points: Vec<f64> = unfolded.iter().zip(edges.iter().cycle()).map(fold).collect();
        let points = Points::trusted(&points, d);

        let mut request = Request::new(&self.rows.kernel, Targets::Points(points), RTOL);
        request.term = Term::Gradient;
        request.scales = self.rows.scales.as_deref().map_or(Scales::Fixed, Scales::PerSource);
        let sums = &self.rows.planner.with_rough_gradients();
        let answer = Folded { sums, edges }.sums(&request, self.control)?;

        let iterate = |(target, position): (usize, AscentPosition)| {
            let point = points.row(target);
            let (sums, _) = answer.of(target);
            AscentIterate {
                position,
                point: point.to_vec(),
                log_density: sums[0].ln() + answer.log_scale(target)
                    - self.space.log_jacobian(point),
                slope: self.slope(&unfolded[target * d..][..d], sums),
                step_size: 1.0,
            }
        };
        Ok(positions.into_iter().enumerate().map(iterate).collect())
    }

    /// Whether a point has run down a log axis to the least float, and met no bound.
    pub fn has_underflowed(&self, point: &[f64]) -> bool {
        let mut axes = self.clamps.iter().zip(self.space.edges()).zip(point);
        axes.any(|((clamp, edge), &u)| {
            clamp.is_some_and(|(low, _)| u == low && low > edge.ends().0)
        })
    }

    /// The point of a position, which is moved if a log axis clamps it.
    fn clamped_point(&self, position: &mut AscentPosition) -> Vec<f64> {
        let d = self.space.dimensions();
        let row = self.rows.sample().points().row(position.row);
        let along = |axis: usize| {
            (row[axis] + dot(self.factor_row(axis), &position.displacement))
                .clamp(f64::MIN, f64::MAX)
        };
        let mut point: Vec<f64> = (0..d).map(along).collect();
        for (axis, u) in point.iter_mut().enumerate() {
            let Some((low, high)) = self.clamps[axis] else { continue };
            let is_on_face = *u < low + ON_FACE * self.width(axis);
            let clamped = if is_on_face { low } else { u.min(high) };
            let column = self.inverse[axis..].iter().step_by(d);
            position
                .displacement
                .iter_mut()
                .zip(column)
                .for_each(|(y, entry)| *y += entry * (clamped - *u));
            *u = clamped;
        }
        point
    }

    /// The gradient by the displacement at an `unfolded` point, from the plain sum and its
    /// derivatives at the folded one.
    fn slope(&self, unfolded: &[f64], sums: &[f64]) -> Vec<f64> {
        let d = unfolded.len();
        let sum = sums[0];
        if !(sum > 0.0) {
            return vec![0.0; d];
        }
        let derivative = |(axis, &u): (usize, &f64)| {
            let sign = if is_mirrored(self.space.edges()[axis], u) { -1.0 } else { 1.0 };
            sign * sums[1 + axis] - sum * self.space.axes()[axis].coordinate.log_jacobian_slope(u)
        };
        let gradient: Vec<f64> = unfolded.iter().enumerate().map(derivative).collect();
        let along =
            |i: usize| (i..d).map(|axis| self.factor[axis * d + i] * gradient[axis]).sum::<f64>();
        let mut slope: Vec<f64> = (0..d).map(|i| along(i) / sum).collect();

        // A face's normal is that row of L. Gram–Schmidt takes the normals out of the slope.
        let is_on_face =
            |&axis: &usize| self.clamps[axis].is_some_and(|(low, _)| unfolded[axis] == low);
        let mut normals: Vec<Vec<f64>> = Vec::new();
        for axis in (0..d).filter(is_on_face) {
            let mut normal = self.factor_row(axis).to_vec();
            normals.iter().for_each(|earlier| project_out(&mut normal, earlier));
            project_out(&mut slope, &normal);
            normals.push(normal);
        }
        slope
    }

    /// The standard deviation of the narrowest kernel along an axis.
    pub fn width(&self, axis: usize) -> f64 {
        self.factor_row(axis).iter().fold(0.0, |width, &entry| entry.hypot(width))
    }

    fn factor_row(&self, axis: usize) -> &[f64] {
        let d = self.space.dimensions();
        &self.factor[axis * d..][..d]
    }
}

/// Whether folding `u` into the edge takes an odd number of reflections.
fn is_mirrored(edge: Edge, u: f64) -> bool {
    let Edge::Bounded(low, high) = edge else { return false };
    let beyond = (low - u).max(u - high);
    beyond > 0.0 && beyond % edge.cycle() < high - low
}

/// Takes from `vector` its component along `direction`.
fn project_out(vector: &mut [f64], direction: &[f64]) {
    let share = dot(vector, direction) / dot(direction, direction);
    vector.iter_mut().zip(direction).for_each(|(own, along)| *own -= share * along);
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(super) fn length(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}
