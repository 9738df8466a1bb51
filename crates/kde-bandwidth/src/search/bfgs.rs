//! A local minimum over bandwidth matrices, by limited-memory BFGS with a backtracking line search.
//!
//! The kernel is L = L₀·M, where L₀ is the start and M is lower triangular. The unknowns are the
//! entries of M, with those on the diagonal in logs, so every trial is positive definite. A
//! criterion gives G = Lᵀ·(∂f/∂H)·L, from which ∂f/∂M = 2·M⁻ᵀ·G.

use kde_core::Result;
use kde_pair_sums::ValueAndGradient;
use kde_pair_sums::matrix::{DenseMatrix, lower_inverse};
use nalgebra::DVector;

/// No step changes a deviation by more than this in its log, so that none leaps over a minimum.
const LONGEST_STEP: f64 = 0.25;
/// The first guess of the Hessian. It is about that of a squared error, in units of its variance
/// term, by the log of a deviation.
const FIRST_CURVATURE: f64 = 5.0;
const MOST_STEPS: usize = 200;
/// The corrections that are kept.
const REMEMBERED_STEPS: usize = 12;
/// A step this short means that the gradient vanishes.
const NULL_STEP: f64 = 1e-12;
/// Armijo's constant: a step must gain this share of what its slope promises.
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// A rejected step shrinks to the vertex of a parabola, by a factor between these.
const LEAST_BACKTRACK: f64 = 0.1;
const MOST_BACKTRACK: f64 = 0.5;

/// The criterion at one value of the unknowns.
struct Iterate {
    kernel: DenseMatrix,
    value: f64,
    /// With respect to the unknowns.
    gradient: DVector<f64>,
}

/// The pair (s, y) of BFGS.
struct CurvaturePair {
    step: DVector<f64>,
    gradient_change: DVector<f64>,
}

/// The options of a search.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Bfgs {
    /// Whether M stays diagonal.
    pub diagonal: bool,
    /// It ends once a step would change no entry by more than this.
    pub tolerance: f64,
}

/// Where a search ended.
pub(crate) struct SearchEnd {
    pub kernel: DenseMatrix,
    /// Whether that is a minimum, rather than the edge of the region or the last step allowed.
    pub is_minimum: bool,
}

impl Bfgs {
    /// Descends until it finds a minimum or steps out of the kernels that are `allowed`.
    pub fn run(
        self,
        start: &DenseMatrix,
        criterion: &dyn Fn(&DenseMatrix) -> Result<ValueAndGradient>,
        allowed: &dyn Fn(&DenseMatrix) -> bool,
    ) -> Result<SearchEnd> {
        let d = start.nrows();
        let row = |i: usize| (if self.diagonal { i } else { 0 }..=i).map(move |j| (i, j));
        let entries: Vec<(usize, usize)> = (0..d).flat_map(row).collect();
        let evaluate = |unknowns: &DVector<f64>| -> Result<Iterate> {
            let mut change = DenseMatrix::zeros(d, d);
            for (&(i, j), &unknown) in entries.iter().zip(unknowns) {
                change[(i, j)] = if i == j { unknown.exp() } else { unknown };
            }
            let kernel = start * &change;
            let ValueAndGradient { value, gradient } = criterion(&kernel)?;
            let by_entry = lower_inverse(&change).transpose() * gradient * 2.0;
            let chain = |&(i, j): &_| by_entry[(i, j)] * if i == j { change[(i, i)] } else { 1.0 };
            let gradient = DVector::from_iterator(entries.len(), entries.iter().map(chain));
            Ok(Iterate { kernel, value, gradient })
        };
        let mut unknowns = DVector::zeros(entries.len());
        let Iterate { mut kernel, mut value, mut gradient } = evaluate(&unknowns)?;
        let mut corrections = Vec::new();
        let mut inverse_curvature = FIRST_CURVATURE.recip();
        for _ in 0..MOST_STEPS {
            let mut step = newton_step(&gradient, &corrections, inverse_curvature);
            if !(value.is_finite() && step.iter().all(|entry| entry.is_finite())) {
                break;
            }
            // Until a curvature is known, a short step only shows that the guess was too high.
            if step.amax() < self.tolerance && !corrections.is_empty() || step.amax() < NULL_STEP {
                return Ok(SearchEnd { kernel, is_minimum: true });
            }
            step *= step.amax().clamp(4.0 * self.tolerance, LONGEST_STEP) / step.amax();
            let next = loop {
                let next = evaluate(&(&unknowns + &step))?;
                let slope = gradient.dot(&step);
                let rise = next.value - value;
                if rise <= SUFFICIENT_DECREASE * slope {
                    break next;
                }
                let to_vertex = 0.5 * slope / (slope - rise);
                step *= if to_vertex > LEAST_BACKTRACK {
                    to_vertex.min(MOST_BACKTRACK)
                } else {
                    LEAST_BACKTRACK
                };
                if step.amax() < self.tolerance {
                    return Ok(SearchEnd { kernel, is_minimum: true });
                }
            };
            unknowns += &step;
            let gradient_change = &next.gradient - &gradient;
            Iterate { kernel, value, gradient } = next;
            if !allowed(&kernel) {
                break;
            }
            if step.dot(&gradient_change) > 0.0 {
                inverse_curvature = step.dot(&gradient_change) / gradient_change.norm_squared();
                corrections.push(CurvaturePair { step, gradient_change });
                corrections.drain(..corrections.len().saturating_sub(REMEMBERED_STEPS));
            } else {
                // The criterion is not convex here, so start afresh with a longer step.
                corrections = Vec::new();
                inverse_curvature = 4.0 * step.amax() / gradient.amax();
            }
        }
        Ok(SearchEnd { kernel, is_minimum: false })
    }
}

/// The quasi-Newton step, by the two-loop recursion from the inverse Hessian `inverse_curvature`·I.
fn newton_step(
    gradient: &DVector<f64>,
    corrections: &[CurvaturePair],
    inverse_curvature: f64,
) -> DVector<f64> {
    let mut direction = -gradient;
    let mut alphas = Vec::new();
    for CurvaturePair { step, gradient_change } in corrections.iter().rev() {
        alphas.push(step.dot(&direction) / step.dot(gradient_change));
        direction.axpy(-alphas[alphas.len() - 1], gradient_change, 1.0);
    }
    direction *= inverse_curvature;
    for (CurvaturePair { step, gradient_change }, alpha) in
        corrections.iter().zip(alphas.iter().rev())
    {
        direction.axpy(
            alpha - gradient_change.dot(&direction) / step.dot(gradient_change),
            step,
            1.0,
        );
    }
    direction
}
