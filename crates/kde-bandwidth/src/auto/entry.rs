//! The entry of `auto`, and its treatment of rows whose covariance is singular.
//!
//! Such rows lie in a subspace, where they have a density although they have none in the whole
//! space. So the bandwidth is chosen for the columns that span the subspace, and the kernel is then
//! given a thickness across it.

use kde_core::{ErrorKind, Result};
use kde_kernels::BandwidthMatrix;
use kde_pair_sums::MOST_SPECTRAL_AXES;
use kde_pair_sums::matrix::{DenseMatrix, scaled_identity, solve};
use kde_statistics::quantiles::quantiles;
use nalgebra::DVector;

use super::advice::collinear_note;
use super::{cross_validation, em};
use crate::findings::Findings;
use crate::input::SelectorInput;
use crate::problem::BandwidthProblem;
use crate::reference;
use crate::reference::FEWEST_ROWS;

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
pub(crate) fn select(
    problem: &BandwidthProblem<'_>,
    findings: &Findings,
) -> Result<BandwidthMatrix> {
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
    // Unless this fails, each column has a spread, and only the correlations are singular.
    problem.covariance(true)?;
    match error.axis() {
        _ if problem.diagonal => Err(error),
        Some(axis) => with_collinear_axis(problem, axis, findings),
        None => {
            findings.note(
                "there are no more rows than columns, so the covariance is singular, and the \
                 kernel has no tilt",
            );
            select(&BandwidthProblem { diagonal: true, ..*problem }, findings)
        }
    }
}

fn of_full_rank(problem: &BandwidthProblem<'_>, findings: &Findings) -> Result<BandwidthMatrix> {
    if problem.count() < FEWEST_ROWS {
        return reference::silverman(problem, problem.diagonal);
    }
    match problem.sample.dimensions() <= MOST_SPECTRAL_AXES {
        true => cross_validation::select(&SelectorInput::new(*problem, findings)?),
        false => em::select(problem, findings),
    }
}

/// A constant column has no scale of its own, so it borrows the median bandwidth of the others.
/// That suits tables such as images, whose columns share their units.
fn with_constant_axes(
    problem: &BandwidthProblem<'_>,
    ranges: &[(f64, f64)],
    findings: &Findings,
) -> Result<BandwidthMatrix> {
    let (constant, varying): (Vec<usize>, Vec<usize>) =
        (0..ranges.len()).partition(|&axis| ranges[axis].0 == ranges[axis].1);
    let inner = problem.on_axes(&varying, &|inner| select(inner, findings))?;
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

/// For a column y = bᵀx of the other columns x. Along y the kernel is that of bᵀx, plus independent
/// noise.
fn with_collinear_axis(
    problem: &BandwidthProblem<'_>,
    axis: usize,
    findings: &Findings,
) -> Result<BandwidthMatrix> {
    let d = problem.sample.dimensions();
    let others: Vec<usize> = (0..d).filter(|&other| other != axis).collect();
    let inner = problem.on_axes(&others, &|inner| select(inner, findings))?;
    findings.note(collinear_note(problem, axis));

    // The slopes b, from the normal equations in units of each column's deviation, so that nothing
    // overflows.
    let covariance = problem.covariance(false)?;
    let of_data = covariance
        .correlation
        .map_or(scaled_identity(d, 1.0), |all| DenseMatrix::from_vec(d, d, all));
    let mut with_axis = of_data.column(axis).into_owned();
    with_axis[axis] = 0.0;
    let mut of_others = of_data + scaled_identity(d, RIDGE);
    of_others.fill_row(axis, 0.0);
    of_others.fill_column(axis, 0.0);
    of_others[(axis, axis)] = 1.0;
    let slopes = solve(of_others, &with_axis).unwrap_or(with_axis);

    let (mut deviations, mut correlation) = embedded(&inner, &others, vec![0.0; d]);
    // The kernel's variance of bᵀx, and its covariances with x, in units of the largest term.
    let loadings =
        DVector::from_fn(d, |k, _| slopes[k] * (deviations[k] / covariance.deviations[k]));
    let largest = loadings.amax();
    let loadings = loadings / largest;
    let covariances = &correlation * &loadings;
    let deviation = (loadings.dot(&covariances) * (1.0 + THICKNESS * THICKNESS)).sqrt();
    deviations[axis] = covariance.deviations[axis] * largest * deviation;
    for &other in &others {
        correlation[(axis, other)] = covariances[other] / deviation;
        correlation[(other, axis)] = covariances[other] / deviation;
    }
    BandwidthMatrix::from_correlation(&deviations, correlation.as_slice())
}

/// The deviations and correlations of a kernel that is `inner` on some `axes`, and has the given
/// `deviations` and no tilt on the rest.
fn embedded(
    inner: &BandwidthMatrix,
    axes: &[usize],
    mut deviations: Vec<f64>,
) -> (Vec<f64>, DenseMatrix) {
    let mut correlation = scaled_identity(deviations.len(), 1.0);
    for (&axis, &deviation) in axes.iter().zip(inner.deviations()) {
        deviations[axis] = deviation;
    }
    for (entry, &value) in inner.correlation().unwrap_or_default().iter().enumerate() {
        correlation[(axes[entry / axes.len()], axes[entry % axes.len()])] = value;
    }
    (deviations, correlation)
}

/// How a note speaks of the values of several axes.
fn listed(problem: &BandwidthProblem<'_>, axes: &[usize]) -> String {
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
