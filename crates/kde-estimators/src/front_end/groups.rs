//! A model for each group of rows, and the bandwidth that groups share.
//!
//! Let the rule give group g the deviations h_g and the correlations R_g, and let w_g be its share
//! of the effective rows. The shared bandwidth is
//!
//! ```text
//! h = exp(Σ w_g ln h_g) on each axis,    R = Σ w_g R_g.
//! ```
//!
//! A rule applied to all the rows together would take the distances between the groups for spread,
//! and would choose for more rows than any group has.

use std::sync::LazyLock;

use kde_bandwidth::{Bandwidth, Rule};
use kde_core::{Control, Error, ErrorKind, Grid, Points, Result};
use kde_density::{grid_in, grid_sizes};
use kde_kernels::{BandwidthMatrix, ScaledKernel};
use kde_mixed::{DiscreteColumns, GivenBandwidth};
use kde_space::{Space, longitude_range, union};

use super::each_group::{EachGroup, GroupError};
use crate::Kde;

/// Up to this dimension, a group that is constant on an axis where others vary borrows its bandwidth.
/// Wider tables often have such columns, and `auto` has a rule for them.
const MOST_AXES_THAT_MUST_VARY: usize = 3;
/// A group with more distinct rows is never too small for `auto`, whatever the dimension.
const MOST_ROWS_TOO_FEW: usize = 10;
/// The step between the seeds of successive groups: 2⁶⁴ over the golden ratio, so that no group
/// shares its draws with another group of a nearby seed.
const SEED_STRIDE: u64 = 0x9e37_79b9_7f4a_7c15;

/// A model that can be fitted to each group.
pub trait GroupModel: Sized + Send + Sync {
    /// Its kernel, if it has one, with the effective number of its rows.
    fn smoothing(&self) -> Option<(&ScaledKernel, f64)>;
    /// The ranges of its default grid.
    fn covered(&self) -> Vec<(f64, f64)>;
    /// Whether its axes are latitude and longitude.
    fn is_on_sphere(&self) -> bool;
    /// Its axes.
    fn axes(&self) -> &Space;
    /// Its categorical and ordered columns, if it has any. Its kernel is then that of the others.
    fn discrete(&self) -> Option<&DiscreteColumns>;
}

/// The rows of each group, and how they get their bandwidths.
#[derive(Debug, Clone, Copy)]
pub struct Grouping<'a> {
    /// The coordinates of each group.
    pub groups: &'a [Points<'a>],
    /// Their labels, and the control of the work.
    pub each: EachGroup<'a>,
    /// The rule that chooses the bandwidth, unless that is given in numbers.
    pub rule: Option<Rule>,
    /// Whether all groups get the shared bandwidth, and not only those that have none of their own.
    pub same_bandwidth: bool,
}

impl Grouping<'_> {
    /// The model of each group. One that is too small or too flat for the rule borrows the shared
    /// bandwidth, with a note.
    ///
    /// `fit` fits one group, or with `None` all the rows, under the control that it gets. If it gets
    /// a bandwidth, it passes that to its builder's `borrowing`.
    pub fn fit<M: GroupModel>(
        &self,
        fit: impl Fn(Option<usize>, Option<&Bandwidth>, Control) -> Result<M> + Sync,
    ) -> Result<Vec<M>, GroupError> {
        let Some(rule) = self.rule else {
            return self.each.map(|group, control| fit(Some(group), None, control));
        };
        let most_varying =
            LazyLock::new(|| self.groups.iter().map(|&rows| varying_axes(rows)).max().unwrap_or(0));
        let is_degenerate = |rows: Points<'_>| {
            has_too_few_rows(rows)
                || rows.dimensions() <= MOST_AXES_THAT_MUST_VARY
                    && varying_axes(rows) < *most_varying
        };
        // Each group's model under its own bandwidth, if it can have one.
        let models = self.each.map(|group, control| {
            // Other rules refuse a degenerate group, but `auto` would make up a spread for it.
            if rule == Rule::Auto && is_degenerate(self.groups[group]) {
                return Ok(None);
            }
            match fit(Some(group), None, control) {
                Err(refusal) if lacks_spread(&refusal) => Ok(None),
                own => own.map(Some),
            }
        })?;
        if !self.same_bandwidth && models.iter().all(Option::is_some) {
            // Unlike `flatten`, this collects in the same memory.
            return Ok(models.into_iter().map_while(|model| model).collect());
        }

        let chosen: Vec<_> = models.iter().flatten().filter_map(M::smoothing).collect();
        let (shared, description) = if chosen.is_empty() {
            let pooled = fit(None, Some(&Bandwidth::Rule(rule)), self.each.control.clone())?;
            (
                GivenBandwidth::shared(
                    mean_bandwidth(pooled.smoothing().as_slice())?,
                    pooled.discrete().as_slice(),
                )?,
                "that of all the rows together",
            )
        } else {
            let discrete: Vec<_> = models.iter().flatten().filter_map(M::discrete).collect();
            (
                GivenBandwidth::shared(mean_bandwidth(&chosen)?, &discrete)?,
                "the bandwidth that the other groups share",
            )
        };
        let note = format!(
            "its rows are too few or too flat to choose a bandwidth from, so it borrows {description}"
        );
        let refitted = self.each.map(|group, control| {
            match models[group] {
                Some(_) if !self.same_bandwidth => return Ok(None),
                Some(_) => {}
                None => control.note(&note),
            }
            fit(Some(group), Some(&shared), control).map(Some)
        })?;
        Ok(refitted.into_iter().zip(models).filter_map(|(new, own)| new.or(own)).collect())
    }

    /// The seed with which one `group` is sampled. The first group has the user's own `seed`.
    pub fn seed(seed: u64, group: usize) -> u64 {
        seed.wrapping_add(SEED_STRIDE.wrapping_mul(group as u64))
    }

    /// An even grid over all the `models`, of which there is at least one. The other arguments are
    /// those of [`Kde::grid`].
    pub fn grid<M: GroupModel>(
        models: &[M],
        dimensions: usize,
        sizes: &[usize],
        ranges: &[Option<(f64, f64)>],
    ) -> Result<Grid> {
        debug_assert_eq!(dimensions, models[0].axes().dimensions());
        grid_in(models[0].axes(), sizes, ranges, || Self::covered(models))
    }

    /// The ranges of that grid by default: the union of the models' own, or for longitudes the
    /// shortest arc that holds them all.
    pub fn covered<M: GroupModel>(models: &[M]) -> Vec<(f64, f64)> {
        let each: Vec<_> = models.iter().map(M::covered).collect();
        let of_axis = |axis: usize| {
            let intervals = each.iter().map(move |ranges| ranges[axis]);
            let is_longitude = axis == 1 && models[0].is_on_sphere();
            if !is_longitude || models.len() == 1 {
                return union(intervals);
            }
            let (west, east) = longitude_range(intervals, 360.0);
            if east - west < 360.0 { (west, east) } else { (-180.0, 180.0) }
        };
        (0..each[0].len()).map(of_axis).collect()
    }

    /// The number of nodes in a grid of these `sizes`. It fails as [`Kde::grid`] would on them.
    pub fn grid_nodes(sizes: &[usize], dimensions: usize) -> Result<usize> {
        let sizes = grid_sizes(sizes, dimensions)?;
        let nodes = sizes.iter().fold(1, |nodes: usize, &size| nodes.saturating_mul(size));
        match nodes > Grid::MAX_NODES {
            true => Grid::even(&vec![(0.0, 1.0); sizes.len()], &sizes).map(|grid| grid.len()),
            false => Ok(nodes),
        }
    }
}

fn lacks_spread(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::NoSpread | ErrorKind::TooFewRows)
}

fn varying_axes(rows: Points<'_>) -> usize {
    rows.ranges().iter().filter(|(least, most)| least < most).count()
}

/// Whether the distinct rows are few, and no more than the axes, so that they have no covariance.
fn has_too_few_rows(rows: Points<'_>) -> bool {
    let mut distinct: Vec<&[f64]> = Vec::new();
    !rows.rows().any(|row| {
        if !distinct.contains(&row) {
            distinct.push(row);
        }
        distinct.len() > rows.dimensions().min(MOST_ROWS_TOO_FEW)
    })
}

/// The shared bandwidth of the module's formula, from each group's kernel and effective rows.
pub(crate) fn mean_matrix(kernels: &[(&ScaledKernel, f64)]) -> Result<BandwidthMatrix> {
    let d = kernels.first().map_or(0, |(kernel, _)| kernel.dimensions());
    let total: f64 = kernels.iter().map(|(_, weight)| weight).sum();
    let mean = |of: &dyn Fn(&BandwidthMatrix) -> f64| -> f64 {
        kernels.iter().map(|(kernel, weight)| weight / total * of(kernel.bandwidth())).sum()
    };
    let deviations: Vec<f64> =
        (0..d).map(|axis| mean(&|own| own.deviations()[axis].ln()).exp()).collect();
    if kernels.iter().all(|(kernel, _)| kernel.bandwidth().is_diagonal()) {
        return BandwidthMatrix::from_deviations(&deviations);
    }
    let entry =
        |k: usize| mean(&|own| own.correlation().map_or(f64::from(k / d == k % d), |all| all[k]));
    let correlation: Vec<f64> = (0..d * d).map(entry).collect();
    BandwidthMatrix::from_correlation(&deviations, &correlation)
}

/// The same, as an option of a fit.
fn mean_bandwidth(kernels: &[(&ScaledKernel, f64)]) -> Result<Bandwidth> {
    let matrix = mean_matrix(kernels)?;
    Ok(match matrix.is_diagonal() {
        true => Bandwidth::PerAxis(matrix.deviations().to_vec()),
        false => Bandwidth::Covariance(matrix.covariance()),
    })
}

impl GroupModel for Kde {
    fn axes(&self) -> &Space {
        self.space()
    }

    fn discrete(&self) -> Option<&DiscreteColumns> {
        self.mixed().map(|mixed| mixed.columns())
    }

    fn smoothing(&self) -> Option<(&ScaledKernel, f64)> {
        Some((
            self.continuous_model().kernel().ok()?,
            self.weighted_rows("a bandwidth").ok()?.sample().effective_len(),
        ))
    }

    fn covered(&self) -> Vec<(f64, f64)> {
        self.as_model().default_ranges()
    }

    fn is_on_sphere(&self) -> bool {
        self.domain().is_sphere()
    }
}
