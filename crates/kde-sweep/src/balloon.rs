//! The balloon estimator on a grid: each node of each axis has a bandwidth of its own.
//!
//! A [`Request`] can scale a target's bandwidth only by one factor for all axes. So these sums do
//! not go through the seam's engines: they call the sweep themselves, and refine each uncertified
//! node by a direct sum under that node's kernel.

use std::sync::Arc;

use kde_core::{Control, Error, Grid, Result, Sample};
use kde_engine::{Answer, Direct, Engine, Request, RowSums, Sources, Sums, Targets, refine};
use kde_kernels::BandwidthMatrix;
use kde_local_fit::{Widths, neighbour_radii};

use crate::layout::{deviations, sorted_column};
use crate::order::falling_order;
use crate::sums::SweepEngine;

/// Sums on one grid, with a factor on the bandwidth for each node of each axis.
pub(crate) struct Balloon<'a> {
    pub engine: &'a SweepEngine,
    pub sample: &'a Arc<Sample>,
    pub scales: &'a [Vec<f64>],
}

impl RowSums for Balloon<'_> {
    fn sample(&self) -> &Arc<Sample> {
        self.sample
    }
}

impl Sums for Balloon<'_> {
    fn sources(&self) -> Sources<'_> {
        Sources::Rows(self.sample)
    }

    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        let Targets::Grid(grid) = request.targets else {
            return Err(Error::unsupported("bandwidths for each node need their whole grid"));
        };
        let mut answer =
            control.timed("sweep", || self.engine.balloon(request, grid, self.scales, control))?;
        let open = answer.uncertified(&request.accuracy);
        refine(Engine::Sweep, &mut answer, &open, request, control, |rest, nodes| {
            let sums = control
                .map("direct sum", nodes, |&node| self.directly(request, node, &control.quiet()))?;
            let mut refined = Answer::zeros(nodes.len(), rest.outputs());
            sums.iter().enumerate().for_each(|(index, one)| refined.replace([index], one));
            Ok(refined)
        })?;
        Ok(answer)
    }
}

impl Balloon<'_> {
    /// The direct sum at one node.
    fn directly(&self, request: &Request<'_>, node: usize, control: &Control) -> Result<Answer> {
        let mut inverse_scales = vec![1.0; self.scales.len()];
        Widths::PerNode(self.scales).inverse_scales(node, &mut inverse_scales);
        let usual = request.kernel.bandwidth().deviations().iter();
        let own: Vec<f64> = usual.zip(&inverse_scales).map(|(h, inverse)| h / inverse).collect();
        let kernel = request.kernel.with_bandwidth(BandwidthMatrix::from_deviations(&own)?)?;
        let mut request = *request;
        let direct = Direct::new(self.sample.clone());
        request.kernel = &kernel;
        let mut answer = request.for_targets(&[node], |one| direct.sums(one, control))?;
        let peak: f64 = inverse_scales.iter().product();
        answer.values.iter_mut().for_each(|sum| *sum *= peak);
        Ok(answer)
    }
}

/// For each node of each axis, the bandwidth whose support holds that axis's share of the rows.
/// The shares multiply to `count` over the number of rows. A support reaches `radius` bandwidths.
pub(crate) fn neighbour_widths(
    sample: &Sample,
    grid: &Grid,
    count: usize,
    radius: f64,
) -> Vec<Vec<f64>> {
    let points = sample.points();
    let rows = sample.len() as f64;
    let shares = shares(&deviations(points), count as f64 / rows);
    let of_axis = |(axis, share): (usize, f64)| {
        let held = ((share * rows).round() as usize).clamp(1, sample.len());
        let radii = neighbour_radii(&sorted_column(points, axis), &grid.axes()[axis], held);
        radii.into_iter().map(|reach| if reach > 0.0 { reach / radius } else { 1.0 }).collect()
    };
    shares.into_iter().enumerate().map(of_axis).collect()
}

/// Shares of at most 1 whose product is `total`, in inverse proportion to the deviations.
fn shares(deviations: &[f64], total: f64) -> Vec<f64> {
    let mut free = falling_order(deviations);
    free.retain(|&axis| deviations[axis] > 0.0);
    let mut shares = vec![1.0; deviations.len()];
    // The narrowest axis has the largest share. If that passes 1, the others must make up for it.
    while let Some(&narrowest) = free.last() {
        let logs: f64 = free.iter().map(|&axis| deviations[axis].ln()).sum();
        let constant = ((total.ln() + logs) / free.len() as f64).exp();
        if constant <= deviations[narrowest] {
            free.iter().for_each(|&axis| shares[axis] = constant / deviations[axis]);
            break;
        }
        free.pop();
    }
    shares
}

#[test]
fn a_capped_share_is_made_up_by_the_others() {
    let found = shares(&[4.0, 1e-3, 1.0, 0.0], 0.04);
    assert!(
        found.iter().zip([0.1, 1.0, 0.4, 1.0]).all(|(a, b)| (a - b).abs() < 1e-14),
        "{found:?}"
    );
}
