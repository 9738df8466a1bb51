//! `auto` for rows whose covariance is singular.
//!
//! Such rows lie in a subspace, where they have a density although they have none in the whole
//! space. So the bandwidth is chosen for the columns that span the subspace, and the kernel is then
//! given a thickness across it.

use kde_core::{ErrorKind, Result};
use kde_kernels::BandwidthMatrix;
use nalgebra::DVector;

use crate::frame::{Matrix, round};
use crate::pairs::MOST_SPECTRAL_AXES;
use crate::rules::reference;
use crate::select::{FEWEST_ROWS, Findings, Job};
use crate::summary::quantiles;
use crate::{Problem, auto, wide};

/// The kernel's deviation across the subspace, as a share of its deviation along the collinear
/// column. A kernel much thinner than this would pass between the nodes of a default grid.
const THICKNESS: f64 = 0.5;
/// Added to the correlations' diagonal, since the columns that are kept may be collinear too.
const RIDGE: f64 = 1e-9;
/// The least bandwidth of a constant column, as a share of its value, which keeps the nodes of a
/// grid about that value distinct.
const LEAST_RELATIVE_WIDTH: f64 = 1e-10;
/// A note lists no more columns than this.
const MOST_LISTED: usize = 3;

/// The bandwidth of `auto`. It fails only if no two rows differ, or a spread overflows.
pub(crate) fn select(problem: &Problem<'_>, findings: &Findings) -> Result<BandwidthMatrix> {
    let error = match of_full_rank(problem, findings) {
        Err(error) if matches!(error.kind(), ErrorKind::NoSpread | ErrorKind::TooFewRows) => error,
        answer => return answer,
    };
    let ranges = problem.ranges();
    if ranges.iter().all(|(low, high)| low == high) {
        return Err(error);
    }
    if ranges.iter().any(|(low, high)| low == high) {
        return with_constant_axes(problem, &ranges, findings);
    }
    // What remains to be cured are the correlations.
    problem.spread(true)?;
    match error.axis() {
        _ if problem.diagonal => Err(error),
        Some(axis) => with_collinear_axis(problem, axis, findings),
        None => {
            findings.note(
                "there are no more rows than columns, so the covariance is singular, and the \
                 kernel has no tilt",
            );
            select(&Problem { diagonal: true, ..*problem }, findings)
        }
    }
}

fn of_full_rank(problem: &Problem<'_>, findings: &Findings) -> Result<BandwidthMatrix> {
    if problem.count() < FEWEST_ROWS {
        return reference::silverman(problem);
    }
    if problem.sample.dimensions() > MOST_SPECTRAL_AXES {
        return wide::select(problem, findings);
    }
    auto::select(&Job::new(*problem, findings)?)
}

/// A constant column has no scale of its own, so it borrows the median bandwidth of the others.
/// That suits tables such as images, whose columns share their units.
fn with_constant_axes(
    problem: &Problem<'_>,
    ranges: &[(f64, f64)],
    findings: &Findings,
) -> Result<BandwidthMatrix> {
    let (constant, varying): (Vec<usize>, Vec<usize>) =
        (0..ranges.len()).partition(|&axis| ranges[axis].0 == ranges[axis].1);
    let inner = problem.on_axes(&varying, |inner| select(inner, findings))?;
    let [borrowed] = quantiles(inner.deviations().to_vec(), None, [0.5]);
    let width = |(value, _): &(f64, f64)| borrowed.max(LEAST_RELATIVE_WIDTH * value.abs());
    findings.note(format!(
        "{} are constant, so they borrow a bandwidth from the other columns, and that sets the \
         density's height; leave out a column that never varies",
        listed(problem, &constant)
    ));
    let (deviations, correlation) = embedded(&inner, &varying, ranges.iter().map(width).collect());
    BandwidthMatrix::from_correlation(&deviations, correlation.as_slice())
}

/// The column is y = bᵀx for the others x. Its kernel is that of bᵀx, plus independent noise.
fn with_collinear_axis(
    problem: &Problem<'_>,
    axis: usize,
    findings: &Findings,
) -> Result<BandwidthMatrix> {
    let d = problem.sample.dimensions();
    let others: Vec<usize> = (0..d).filter(|&other| other != axis).collect();
    let inner = problem.on_axes(&others, |inner| select(inner, findings))?;
    findings.note(collinear_note(problem, axis));

    // All is in units of each column's deviation, so that nothing overflows.
    let spread = problem.spread(false)?;
    let of_data = spread.correlation.map_or(round(d, 1.0), |all| Matrix::from_vec(d, d, all));
    let mut with_axis = of_data.column(axis).into_owned();
    with_axis[axis] = 0.0;
    let mut of_others = of_data + round(d, RIDGE);
    of_others.fill_row(axis, 0.0);
    of_others.fill_column(axis, 0.0);
    of_others[(axis, axis)] = 1.0;
    let slopes = of_others.lu().solve(&with_axis).unwrap_or(with_axis);

    let (mut deviations, mut correlation) = embedded(&inner, &others, vec![0.0; d]);
    let shifts = DVector::from_fn(d, |k, _| slopes[k] * (deviations[k] / spread.deviations[k]));
    let largest = shifts.amax();
    let shifts = shifts / largest;
    let covariances = &correlation * &shifts;
    let deviation = (shifts.dot(&covariances) * (1.0 + THICKNESS * THICKNESS)).sqrt();
    deviations[axis] = spread.deviations[axis] * largest * deviation;
    for &other in &others {
        correlation[(axis, other)] = covariances[other] / deviation;
        correlation[(other, axis)] = covariances[other] / deviation;
    }
    BandwidthMatrix::from_correlation(&deviations, correlation.as_slice())
}

pub(crate) fn collinear_note(problem: &Problem<'_>, axis: usize) -> String {
    format!(
        "{} are collinear with other columns, so the covariance is singular; the kernel is \
         regularised, and that sets the density's height; leave out a column that the others \
         determine",
        problem.values_of(axis)
    )
}

/// The deviations and correlations of a kernel that is `inner` on some `axes`, and has the given
/// `deviations` and no tilt on the rest.
fn embedded(
    inner: &BandwidthMatrix,
    axes: &[usize],
    mut deviations: Vec<f64>,
) -> (Vec<f64>, Matrix) {
    let mut correlation = round(deviations.len(), 1.0);
    for (&axis, &deviation) in axes.iter().zip(inner.deviations()) {
        deviations[axis] = deviation;
    }
    for (entry, &value) in inner.correlation().unwrap_or_default().iter().enumerate() {
        correlation[(axes[entry / axes.len()], axes[entry % axes.len()])] = value;
    }
    (deviations, correlation)
}

/// How a note speaks of the values of several axes.
fn listed(problem: &Problem<'_>, axes: &[usize]) -> String {
    let mut parts: Vec<String> =
        axes.iter().take(MOST_LISTED).map(|&axis| problem.name_of(axis)).collect();
    if axes.len() > MOST_LISTED {
        parts.push(format!("{} more", axes.len() - MOST_LISTED));
    }
    match parts.split_last() {
        Some((last, first @ [_, ..])) => format!("the values of {} and {last}", first.join(", ")),
        _ => format!("the values of {}", parts.concat()),
    }
}
