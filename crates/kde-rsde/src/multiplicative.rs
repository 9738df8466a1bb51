//! Multiplicative updates (the paper's eq. 8): γᵢ ← aᵢ·(pᵢ + ρ), with aᵢ = γᵢ/(Cγ)ᵢ.
//!
//! As printed, a weight turns negative where pᵢ < −ρ. Here it is cut off, and ρ is found again.

use kde_core::Result;

use crate::program::{ObjectiveTerms, QuadraticProgram};
use crate::progress::Progress;
use crate::sparse_weights::SparseWeights;
use crate::sums::largest;

/// The default limit on steps × pairs, which is some tens of seconds of work.
const MOST_WORK: f64 = 3e10;
const MOST_STEPS: f64 = 200_000.0;
/// A weight of 0 could never grow again, so weights are held at this floor, and dropped at the end.
const LEAST_WEIGHT: f64 = 1e-18;
const FEWEST_STEPS: f64 = 10.0;

pub(crate) fn solve(
    problem: &QuadraticProgram,
    start: SparseWeights,
    gap: f64,
    progress: &mut Progress,
) -> Result<SparseWeights> {
    let mut gamma = start;
    let linear: Vec<f64> = gamma.rows.iter().map(|&row| problem.linear.values[row]).collect();
    let most_steps =
        (MOST_WORK / (gamma.len() as f64).powi(2)).clamp(FEWEST_STEPS, MOST_STEPS) as usize;
    let above_floor = |gamma: &SparseWeights| {
        let pairs = gamma.rows.iter().copied().zip(gamma.weights.iter().copied());
        SparseWeights::new(pairs.filter(|&(_, weight)| weight > LEAST_WEIGHT))
    };
    loop {
        let mut product = problem.product(&gamma, Some(&gamma.rows))?;
        let mean = |values: &[f64]| values.iter().zip(&gamma.weights).map(|(x, w)| x * w).sum();
        let terms = ObjectiveTerms { quadratic: mean(&product.values), linear: mean(&linear) };
        // C's unit diagonal puts (Cγ)ᵢ at γᵢ or more, whatever the error of the sum.
        let pairs = gamma.weights.iter().zip(&product.values);
        let rates: Vec<f64> = pairs.map(|(weight, total)| weight / total.max(*weight)).collect();
        product.values.iter_mut().zip(&linear).for_each(|(total, linear)| *total -= linear);
        let optimality = problem.optimality(terms, &product);
        progress.report(problem, optimality, || above_floor(&gamma));
        if optimality.gap <= gap || progress.is_exhausted(most_steps) {
            return Ok(above_floor(&gamma));
        }
        gamma.weights = updated(&rates, &linear);
        progress.steps += 1;
    }
}

/// aᵢ·max(0, pᵢ + ρ), for the ρ at which they sum to 1.
///
/// That sum is convex and piecewise linear in ρ, so Newton's method from above ends exactly.
fn updated(rates: &[f64], linear: &[f64]) -> Vec<f64> {
    // p is measured from its largest entry, so that one term stays above 0 in spite of rounding.
    let top = largest(linear);
    let terms = || rates.iter().zip(linear).map(|(&rate, linear)| (rate, linear - top));
    let mut shift = f64::INFINITY;
    loop {
        let positive = terms().filter(|(_, linear)| linear + shift > 0.0);
        let (slope, mass) = positive.fold((0.0, 0.0), |(s, m), (rate, p)| (s + rate, m + rate * p));
        let next = (1.0 - mass) / slope;
        if !(next < shift) {
            return terms()
                .map(|(rate, linear)| (rate * (linear + shift)).max(LEAST_WEIGHT))
                .collect();
        }
        shift = next;
    }
}
