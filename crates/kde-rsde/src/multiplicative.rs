//! Multiplicative updates (the paper's eq. 8): γᵢ ← aᵢ·(pᵢ + ρ), with aᵢ = γᵢ/(Cγ)ᵢ.
//!
//! As printed, a weight turns negative where pᵢ < −ρ. Here it is cut off, and ρ is found again.

use kde_core::Result;

use crate::problem::{Mixture, Problem, Terms};
use crate::trace::Trace;

/// The default limit on steps × pairs, which is some tens of seconds of work.
const MOST_WORK: f64 = 3e10;
const MOST_STEPS: f64 = 200_000.0;
/// A weight of 0 could never grow again, so none falls below this until the end.
const DORMANT: f64 = 1e-18;

pub(crate) fn solve(
    problem: &Problem,
    start: Mixture,
    gap: f64,
    trace: &mut Trace,
) -> Result<Mixture> {
    let mut mixture = start;
    let linear: Vec<f64> = mixture.rows.iter().map(|&row| problem.linear.values[row]).collect();
    let most_steps = (MOST_WORK / (mixture.len() as f64).powi(2)).clamp(10.0, MOST_STEPS) as usize;
    let awake = |mixture: &Mixture| {
        let pairs = mixture.rows.iter().copied().zip(mixture.weights.iter().copied());
        Mixture::new(pairs.filter(|&(_, weight)| weight > DORMANT))
    };
    loop {
        let mut product = problem.product(&mixture, Some(&mixture.rows))?;
        let mean = |values: &[f64]| values.iter().zip(&mixture.weights).map(|(x, w)| x * w).sum();
        let terms = Terms { energy: mean(&product.values), linear: mean(&linear) };
        // C's unit diagonal puts (Cγ)ᵢ at γᵢ or more, whatever the error of the sum.
        let pairs = mixture.weights.iter().zip(&product.values);
        let rates: Vec<f64> = pairs.map(|(weight, total)| weight / total.max(*weight)).collect();
        product.values.iter_mut().zip(&linear).for_each(|(total, linear)| *total -= linear);
        let standing = problem.standing(terms, &product);
        trace.show(problem, standing, || awake(&mixture));
        if standing.gap <= gap || trace.is_spent(most_steps) {
            return Ok(awake(&mixture));
        }
        mixture.weights = updated(&rates, &linear);
        trace.steps += 1;
    }
}

/// aᵢ·max(0, pᵢ + ρ), for the ρ at which they sum to 1.
///
/// That sum is convex and piecewise linear in ρ, so Newton's method from above ends exactly.
fn updated(rates: &[f64], linear: &[f64]) -> Vec<f64> {
    // From the largest p, so that one term stays above 0 in spite of rounding.
    let top = crate::problem::largest(linear);
    let terms = || rates.iter().zip(linear).map(|(&rate, linear)| (rate, linear - top));
    let mut shift = f64::INFINITY;
    loop {
        let live = terms().filter(|(_, linear)| linear + shift > 0.0);
        let (slope, mass) = live.fold((0.0, 0.0), |(s, m), (rate, p)| (s + rate, m + rate * p));
        let next = (1.0 - mass) / slope;
        if !(next < shift) {
            return terms().map(|(rate, linear)| (rate * (linear + shift)).max(DORMANT)).collect();
        }
        shift = next;
    }
}
