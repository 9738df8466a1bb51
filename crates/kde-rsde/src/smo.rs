//! Sequential minimal optimisation: each step moves weight between two rows (the paper's eq. 11).
//!
//! With the curvature κ = 2 − 2·Cᵢⱼ, moving δ from row j to row i changes J by
//! −δ·(gⱼ − gᵢ) + ½·δ²·κ. So the best step is δ = min(γⱼ, (gⱼ − gᵢ)/κ).
//!
//! The paper picks both rows among those with weight, so a row that loses its weight never returns,
//! and the search stalls short of the optimum. Here any row can receive.

use kde_core::Result;

use crate::gram::Gram;
use crate::program::{ObjectiveTerms, QuadraticProgram, StoppingRule};
use crate::progress::Progress;
use crate::sparse_weights::SparseWeights;

/// The default limit on steps × rows × the work of an entry of C: some tens of seconds.
const MOST_WORK: u64 = 1 << 35;
const MOST_STEPS: u64 = 2_000_000;
/// A floor on the curvature along a pair, which is 0 for rows that coincide.
const LEAST_CURVATURE: f64 = 1e-14;
/// The work of one kernel value, in units of the work of one axis.
const KERNEL_WORK: usize = 8;
/// With no room for more rows, the search ends once no pair's slope is this share of γᵀCγ.
const LEAST_SLOPE: f64 = 1e-9;

/// Goes on from `start`, among its rows and `others`.
pub(crate) fn resume(
    problem: &QuadraticProgram,
    start: &SparseWeights,
    others: &[usize],
    stopping: StoppingRule,
    progress: &mut Progress,
) -> Result<SparseWeights> {
    let mut rows = start.rows.clone();
    rows.extend(others.iter().filter(|row| start.rows.binary_search(row).is_err()));
    let mut weights = start.weights.clone();
    weights.resize(rows.len(), 0.0);
    let gamma =
        |weights: &[f64]| SparseWeights::new(rows.iter().copied().zip(weights.iter().copied()));
    let linear: Vec<f64> = rows.iter().map(|&row| problem.linear.values[row]).collect();
    let mut gradient = problem.gradient(start, Some(&rows))?;
    // The final check takes fresh sums, with errors of their own, so room is left for both.
    gradient.error *= 2.0;
    let gram = Gram::new(problem, &rows);
    let mut receiver_column = Vec::new();
    let mut donor_column = Vec::new();
    let work = rows.len() * (problem.points.dimensions() + KERNEL_WORK);
    let most_steps = progress.steps + (MOST_WORK / work as u64).min(MOST_STEPS) as usize;
    let mut terms = problem.terms(start)?;
    let mut kept = start.len();
    loop {
        problem.factory.control.check()?;
        let optimality = problem.optimality(terms, &gradient);
        progress.report(problem, optimality, || gamma(&weights));
        if problem.meets(stopping, optimality) || progress.is_exhausted(most_steps) {
            break;
        }
        let g = &mut gradient.values;
        let to = receiver(g, &weights, kept < stopping.most_rows());
        gram.column(to, &mut receiver_column);
        let Some(from) = donor(g, &weights, &receiver_column, to) else { break };
        gram.column(from, &mut donor_column);
        let slope = g[from] - g[to];
        let curvature = curvature(receiver_column[from]);
        if slope < LEAST_SLOPE * terms.quadratic && kept == stopping.most_rows() {
            break;
        }
        let moved = weights[from].min(slope / curvature);
        kept = kept + usize::from(weights[to] == 0.0) - usize::from(moved == weights[from]);
        weights[from] -= moved;
        weights[to] += moved;
        for ((g, receiver_column), donor_column) in
            g.iter_mut().zip(&receiver_column).zip(&donor_column)
        {
            *g += moved * (receiver_column - donor_column);
        }
        let rise = linear[to] - linear[from];
        terms = ObjectiveTerms {
            quadratic: terms.quadratic + moved * (2.0 * (rise - slope) + moved * curvature),
            linear: terms.linear + moved * rise,
        };
        progress.steps += 1;
    }
    Ok(gamma(&weights))
}

/// The row of lowest gradient: of all if there is room for one more, and else of those kept.
fn receiver(gradient: &[f64], weights: &[f64], has_room: bool) -> usize {
    let mut best = (0, f64::INFINITY);
    for (place, (&value, &weight)) in gradient.iter().zip(weights).enumerate() {
        if value < best.1 && (has_room || weight > 0.0) {
            best = (place, value);
        }
    }
    best.0
}

/// The kept row whose pair with `to` would lower J most, if its weight were no limit.
fn donor(gradient: &[f64], weights: &[f64], column: &[f64], to: usize) -> Option<usize> {
    let mut best = (None, 0.0);
    for (place, ((&value, &weight), &entry)) in gradient.iter().zip(weights).zip(column).enumerate()
    {
        let slope = if weight > 0.0 { value - gradient[to] } else { 0.0 };
        if slope * slope.abs() > best.1 * curvature(entry) {
            best = (Some(place), slope * slope / curvature(entry));
        }
    }
    best.0
}

fn curvature(entry: f64) -> f64 {
    (2.0 - 2.0 * entry).max(LEAST_CURVATURE)
}
