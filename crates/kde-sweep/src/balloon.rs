//! Grids on which each node of each axis has a bandwidth of its own.

use std::sync::Arc;

use kde_core::{Control, Error, Grid, Result, Sample};
use kde_engine::{Answer, Direct, Request, RowSums, Sources, Sums, Targets};
use kde_kernels::BandwidthMatrix;
use kde_local_fit::{Widths, neighbour_radii};

use crate::SweepEngine;
use crate::layout::{deviations, sorted_column};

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
        control.explain(|| {
            format!("sweep left {} of {} points to the direct sum", open.len(), grid.len())
        });
        let redone = control
            .map("direct sum", &open, |&node| self.directly(request, node, &control.quiet()))?;
        open.iter().zip(&redone).for_each(|(&node, sums)| answer.replace([node], sums));
        Ok(answer)
    }
}

impl Balloon<'_> {
    fn directly(&self, request: &Request<'_>, node: usize, control: &Control) -> Result<Answer> {
        let mut shrinks = vec![1.0; self.scales.len()];
        Widths::PerNode(self.scales).shrinks(node, &mut shrinks);
        let usual = request.kernel.bandwidth().deviations().iter();
        let own: Vec<f64> = usual.zip(&shrinks).map(|(usual, shrink)| usual / shrink).collect();
        let kernel = request.kernel.with_bandwidth(BandwidthMatrix::from_deviations(&own)?)?;
        let mut request = *request;
        let direct = Direct::new(self.sample.clone());
        request.kernel = &kernel;
        let mut answer = request.for_targets(&[node], |one| direct.sums(one, control))?;
        let peak: f64 = shrinks.iter().product();
        answer.values.iter_mut().for_each(|sum| *sum *= peak);
        Ok(answer)
    }
}

/// For each node of each axis, the bandwidth whose window holds that axis's share of the rows.
/// The shares multiply to `count` in all rows. A window reaches `radius` bandwidths.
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
    let mut free: Vec<usize> =
        (0..deviations.len()).filter(|&axis| deviations[axis] > 0.0).collect();
    free.sort_by(|&a, &b| deviations[b].total_cmp(&deviations[a]));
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
