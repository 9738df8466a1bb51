//! Sequential minimal optimisation: each step moves weight between two rows (the paper's eq. 11).
//!
//! The paper picks both rows among those with weight, so a row that loses its weight never
//! returns, and the search stalls short of the optimum. Here any row can receive.

use kde_core::Result;

use crate::gram::Gram;
use crate::problem::{Aim, Mixture, Problem, Terms};
use crate::trace::Trace;

/// The default limit on steps × rows × (axes + 8), which is some tens of seconds of work.
const MOST_WORK: u64 = 1 << 35;
const MOST_STEPS: u64 = 2_000_000;
/// A floor on the curvature along a pair, which is 0 for rows that coincide.
const LEAST_CURVATURE: f64 = 1e-14;

/// Goes on from `start`, among its rows and `others`.
pub(crate) fn resume(
    problem: &Problem,
    start: &Mixture,
    others: &[usize],
    aim: Aim,
    trace: &mut Trace,
) -> Result<Mixture> {
    let mut rows = start.rows.clone();
    rows.extend(others.iter().filter(|row| start.rows.binary_search(row).is_err()));
    let mut weights = start.weights.clone();
    weights.resize(rows.len(), 0.0);
    let mixture = |weights: &[f64]| Mixture::new(rows.iter().copied().zip(weights.iter().copied()));
    let linear: Vec<f64> = rows.iter().map(|&row| problem.linear.values[row]).collect();
    let mut gradient = problem.gradient(start, Some(&rows))?;
    // The last check takes fresh sums, with errors of their own.
    gradient.error *= 2.0;
    let gram = Gram::new(problem, &rows);
    let mut gained = Vec::new();
    let mut lost = Vec::new();
    let work = rows.len() * (problem.points.dimensions() + 8);
    let most_steps = trace.steps + (MOST_WORK / work as u64).min(MOST_STEPS) as usize;
    let mut terms = problem.terms(start)?;
    let mut kept = start.len();
    loop {
        problem.engines.control.check()?;
        let standing = problem.standing(terms, &gradient);
        trace.show(problem, standing, || mixture(&weights));
        if problem.meets(aim, standing) || trace.is_spent(most_steps) {
            break;
        }
        let g = &mut gradient.values;
        let to = receiver(g, &weights, kept < aim.most_rows());
        gram.column(to, &mut gained);
        let Some(from) = giver(g, &weights, &gained, to) else { break };
        gram.column(from, &mut lost);
        let slope = g[from] - g[to];
        let curvature = curvature(gained[from]);
        if slope < 1e-9 * terms.energy && kept == aim.most_rows() {
            break;
        }
        let moved = weights[from].min(slope / curvature);
        kept = kept + usize::from(weights[to] == 0.0) - usize::from(moved == weights[from]);
        weights[from] -= moved;
        weights[to] += moved;
        for ((g, gained), lost) in g.iter_mut().zip(&gained).zip(&lost) {
            *g += moved * (gained - lost);
        }
        let rise = linear[to] - linear[from];
        terms = Terms {
            energy: terms.energy + moved * (2.0 * (rise - slope) + moved * curvature),
            linear: terms.linear + moved * rise,
        };
        trace.steps += 1;
    }
    Ok(mixture(&weights))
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
fn giver(gradient: &[f64], weights: &[f64], column: &[f64], to: usize) -> Option<usize> {
    let mut best = (None, 0.0);
    for (place, ((&value, &weight), &overlap)) in
        gradient.iter().zip(weights).zip(column).enumerate()
    {
        let slope = if weight > 0.0 { value - gradient[to] } else { 0.0 };
        if slope * slope.abs() > best.1 * curvature(overlap) {
            best = (Some(place), slope * slope / curvature(overlap));
        }
    }
    best.0
}

fn curvature(overlap: f64) -> f64 {
    (2.0 - 2.0 * overlap).max(LEAST_CURVATURE)
}
