//! The minimum of a criterion over kernels, and the root of an equation in one bandwidth.

use kde_core::Result;
use nalgebra::DVector;

use crate::frame::{Matrix, inverse};

/// No step changes a deviation by more than this in its log, so that none leaps over a minimum.
const LONGEST_STEP: f64 = 0.25;
/// About the curvature of a squared error over its variance term, by the log of a deviation.
const FIRST_CURVATURE: f64 = 5.0;
const MOST_STEPS: usize = 200;
const REMEMBERED_STEPS: usize = 12;

/// A criterion's value at the kernel L, and Lᵀ·(∂value/∂H)·L for H = LLᵀ.
#[derive(Debug, Clone)]
pub(crate) struct Slope {
    pub value: f64,
    pub gradient: Matrix,
}

impl Slope {
    pub fn times(self, factor: f64) -> Self {
        Self { value: self.value * factor, gradient: self.gradient * factor }
    }

    pub fn plus(self, other: Self) -> Self {
        Self { value: self.value + other.value, gradient: self.gradient + other.gradient }
    }

    pub fn ln(self) -> Self {
        Self { value: self.value.ln(), gradient: self.gradient / self.value }
    }
}

/// A descent to the nearest local minimum, by limited-memory BFGS. Its unknowns are the entries
/// of M in L = start·M, with the diagonal in logs.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Descent {
    /// Whether M stays diagonal.
    pub diagonal: bool,
    /// It ends once a step would change no entry by more than this.
    pub tolerance: f64,
}

/// Where a descent ended.
pub(crate) struct Stop {
    pub kernel: Matrix,
    /// Whether that is a minimum, rather than the edge of the region or the last step allowed.
    pub is_minimum: bool,
}

type Vector = DVector<f64>;

impl Descent {
    /// Descends until it finds a minimum or steps out of the kernels that are `allowed`.
    pub fn run(
        self,
        start: &Matrix,
        criterion: &dyn Fn(&Matrix) -> Result<Slope>,
        allowed: &dyn Fn(&Matrix) -> bool,
    ) -> Result<Stop> {
        let d = start.nrows();
        let row = |i: usize| (if self.diagonal { i } else { 0 }..=i).map(move |j| (i, j));
        let entries: Vec<(usize, usize)> = (0..d).flat_map(row).collect();
        let visit = |place: &Vector| -> Result<(Matrix, f64, Vector)> {
            let mut change = Matrix::zeros(d, d);
            for (&(i, j), &unknown) in entries.iter().zip(place) {
                change[(i, j)] = if i == j { unknown.exp() } else { unknown };
            }
            let kernel = start * &change;
            let Slope { value, gradient } = criterion(&kernel)?;
            let by_entry = inverse(&change).transpose() * gradient * 2.0;
            let chain = |&(i, j): &_| by_entry[(i, j)] * if i == j { change[(i, i)] } else { 1.0 };
            Ok((kernel, value, Vector::from_iterator(entries.len(), entries.iter().map(chain))))
        };
        let mut place = Vector::zeros(entries.len());
        let (mut kernel, mut value, mut gradient) = visit(&place)?;
        let mut memory = Vec::new();
        let mut stride = FIRST_CURVATURE.recip();
        for _ in 0..MOST_STEPS {
            let mut step = newton_step(&gradient, &memory, stride);
            if !(value.is_finite() && step.iter().all(|entry| entry.is_finite())) {
                break;
            }
            // Until a curvature is known, a short step only shows that the guess was too high.
            if step.amax() < self.tolerance && !memory.is_empty() || step.amax() < 1e-12 {
                return Ok(Stop { kernel, is_minimum: true });
            }
            step *= step.amax().clamp(4.0 * self.tolerance, LONGEST_STEP) / step.amax();
            let next = loop {
                let next = visit(&(&place + &step))?;
                let slope = gradient.dot(&step);
                let rise = next.1 - value;
                if rise <= 1e-4 * slope {
                    break next;
                }
                let to_vertex = 0.5 * slope / (slope - rise);
                step *= if to_vertex > 0.1 { to_vertex.min(0.5) } else { 0.1 };
                if step.amax() < self.tolerance {
                    return Ok(Stop { kernel, is_minimum: true });
                }
            };
            place += &step;
            let turn = &next.2 - &gradient;
            (kernel, value, gradient) = next;
            if !allowed(&kernel) {
                break;
            }
            if step.dot(&turn) > 0.0 {
                stride = step.dot(&turn) / turn.norm_squared();
                memory.push((step, turn));
                memory.drain(..memory.len().saturating_sub(REMEMBERED_STEPS));
            } else {
                memory = Vec::new();
                stride = 4.0 * step.amax() / gradient.amax();
            }
        }
        Ok(Stop { kernel, is_minimum: false })
    }
}

/// The two-loop recursion over the remembered steps and the turns of the gradient along them.
fn newton_step(gradient: &Vector, memory: &[(Vector, Vector)], stride: f64) -> Vector {
    let mut direction = -gradient;
    let mut shares = Vec::new();
    for (step, turn) in memory.iter().rev() {
        shares.push(step.dot(&direction) / step.dot(turn));
        direction.axpy(-shares[shares.len() - 1], turn, 1.0);
    }
    direction *= stride;
    for ((step, turn), share) in memory.iter().zip(shares.iter().rev()) {
        direction.axpy(share - turn.dot(&direction) / step.dot(turn), step, 1.0);
    }
    direction
}

/// A bandwidth, and an equation's value at it.
pub(crate) type Trial = (f64, f64);

/// The root between two trials of opposite sign, by the Illinois rule in the bandwidth's log.
pub(crate) fn root(
    equation: &dyn Fn(f64) -> Result<f64>,
    mut old: Trial,
    mut new: Trial,
) -> Result<f64> {
    for _ in 0..MOST_STEPS {
        if new.1.abs() < 1e-11 || (new.0 / old.0).ln().abs() < 1e-11 {
            break;
        }
        let next = new.0 * (old.0 / new.0).powf(new.1 / (new.1 - old.1));
        let next = (next, equation(next)?);
        old = if (next.1 > 0.0) == (new.1 > 0.0) { (old.0, 0.5 * old.1) } else { new };
        new = next;
    }
    Ok(new.0)
}

/// The least of a criterion of one bandwidth between two others: a scan, then finer ones.
pub(crate) fn least(criterion: &dyn Fn(f64) -> Result<f64>, low: f64, high: f64) -> Result<f64> {
    let mut best = (high, criterion(high)?);
    let consider = |best: Trial, trial: f64| {
        let value = if (low..high).contains(&trial) { criterion(trial)? } else { f64::INFINITY };
        Ok(if value < best.1 { (trial, value) } else { best })
    };
    let mut ratio = (high / low).powf(1.0 / 24.0);
    best = (0..24).map(|step| low * ratio.powi(step)).try_fold(best, consider)?;
    while ratio > 1.0 + 1e-6 {
        ratio = ratio.sqrt();
        best = [best.0 / ratio, best.0 * ratio].into_iter().try_fold(best, consider)?;
    }
    Ok(best.0)
}
