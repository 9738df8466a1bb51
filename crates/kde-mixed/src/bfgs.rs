//! A local minimum of a smooth function of a few unknowns, by BFGS with a backtracking line search.

use kde_core::Result;

const MOST_STEPS: usize = 100;
/// No step changes an unknown by more than this, so that none leaps over a minimum.
const LONGEST_STEP: f64 = 0.5;
/// A line search gives up once its step is this short.
const SHORTEST_STEP: f64 = 1e-6;
/// Armijo's constant: a step must gain this share of what its slope promises.
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// A rejected step shrinks by this factor.
const BACKTRACK: f64 = 0.3;
/// The search ends after so many small gains in a row. One alone may only show that the first guess
/// of the curvature was too high.
const SMALL_GAINS: usize = 2;

/// A function's value and gradient at one place.
pub(crate) struct Trial {
    pub value: f64,
    pub gradient: Vec<f64>,
}

/// Descends from `start` until steps gain less than the `tolerance`, or until it `must_stop`.
pub(crate) fn minimise(
    start: Vec<f64>,
    function: &dyn Fn(&[f64]) -> Result<Trial>,
    must_stop: &dyn Fn(&[f64]) -> bool,
    tolerance: f64,
) -> Result<Vec<f64>> {
    let size = start.len();
    let mut inverse_hessian: Vec<f64> =
        (0..size * size).map(|place| f64::from(place / size == place % size)).collect();
    let mut place = start;
    let mut here = function(&place)?;
    let mut small_gains = 0;
    for _ in 0..MOST_STEPS {
        let direction: Vec<f64> =
            inverse_hessian.chunks_exact(size).map(|row| -dot(row, &here.gradient)).collect();
        let Some((step, next)) = line_search(&place, &here, direction, function)? else { break };
        place.iter_mut().zip(&step).for_each(|(unknown, change)| *unknown += change);
        small_gains = if here.value - next.value < tolerance { small_gains + 1 } else { 0 };
        if small_gains == SMALL_GAINS || must_stop(&place) {
            break;
        }
        let change: Vec<f64> =
            next.gradient.iter().zip(&here.gradient).map(|(new, old)| new - old).collect();
        update(&mut inverse_hessian, &step, &change);
        here = next;
    }
    Ok(place)
}

/// A step along the `direction` that gains enough, with the trial at its end. `None` if there is none.
fn line_search(
    place: &[f64],
    here: &Trial,
    direction: Vec<f64>,
    function: &dyn Fn(&[f64]) -> Result<Trial>,
) -> Result<Option<(Vec<f64>, Trial)>> {
    let slope = dot(&here.gradient, &direction);
    let longest = direction.iter().fold(0.0, |longest: f64, entry| longest.max(entry.abs()));
    let mut share = (LONGEST_STEP / longest).min(1.0);
    while slope < 0.0 && share * longest >= SHORTEST_STEP {
        let step: Vec<f64> = direction.iter().map(|entry| share * entry).collect();
        let next =
            function(&place.iter().zip(&step).map(|(x, change)| x + change).collect::<Vec<_>>())?;
        if next.value - here.value <= SUFFICIENT_DECREASE * share * slope {
            return Ok(Some((step, next)));
        }
        share *= BACKTRACK;
    }
    Ok(None)
}

/// The BFGS update for a `step` that made this `change` in the gradient. Where the function is not
/// convex it is skipped.
fn update(inverse_hessian: &mut [f64], step: &[f64], change: &[f64]) {
    let curvature = dot(step, change);
    if !(curvature > 0.0) {
        return;
    }
    let predicted: Vec<f64> =
        inverse_hessian.chunks_exact(step.len()).map(|row| dot(row, change)).collect();
    let gain = 1.0 + dot(change, &predicted) / curvature;
    for (i, row) in inverse_hessian.chunks_exact_mut(step.len()).enumerate() {
        for (j, entry) in row.iter_mut().enumerate() {
            *entry += (gain * step[i] * step[j] - predicted[i] * step[j] - step[i] * predicted[j])
                / curvature;
        }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
