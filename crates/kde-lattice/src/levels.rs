//! A bandwidth for each source, by levels.
//!
//! The sources whose bandwidths are within a factor of [`STRETCH`] share a lattice, made for the
//! narrowest. Each is spread with the Gaussian that, with the targets' own, makes up its kernel.
//! The targets are read once for each level.

use std::f64::consts::SQRT_2;

use kde_core::{Control, Floats, Points, Result, Sample};
use kde_engine::{Answer, Request};

use super::field::{Field, Lattice, Load, Table};
use super::order::Order;
use super::runs::Results;
use super::stencil::Design;

/// A wider level would save readings, and cost more in the windows of its sources.
pub(super) const STRETCH: f64 = SQRT_2;

/// The narrowest scale, and the number of levels from it to the widest.
pub(super) fn span(scales: &[f64]) -> (f64, usize) {
    let (narrowest, widest) = Points::trusted(scales, 1).ranges()[0];
    (narrowest, (widest / narrowest).log(STRETCH) as usize + 1)
}

/// The plain sums with every source, or `None` if a level passes the limit on memory.
pub(super) fn answer(
    sample: &Sample,
    request: &Request<'_>,
    (design, scales): (Design, &[f64]),
    control: &Control,
) -> Result<Option<Answer>> {
    let (narrowest, count) = span(scales);
    let d = sample.dimensions();
    let bases: Vec<f64> = (0..count as i32).map(|level| narrowest * STRETCH.powi(level)).collect();
    let shrinks: Vec<f64> = bases.iter().map(|base| base.powi(-(d as i32))).collect();
    let mut members = vec![Vec::new(); count];
    let mut masses = Floats::zeros(scales.len());
    let mut stretches = Floats::zeros(scales.len());
    for (row, &scale) in scales.iter().enumerate() {
        let level = bases.partition_point(|&base| base <= scale) - 1;
        members[level].push(row as u32);
        masses[row] = sample.weight(row) * shrinks[level];
        stretches[row] = scale / bases[level];
    }
    let load = Load { masses: Some(&masses), stretches: Some(&stretches) };
    let coordinates = request.targets.coordinates();
    let targets = Points::trusted(&coordinates, d);
    let mut total = Answer::zeros(targets.len(), 1);
    let mut own = Answer::zeros(targets.len(), 1);
    for (rows, base) in members.iter().zip(bases).filter(|(rows, _)| !rows.is_empty()) {
        let kernel = request.kernel.with_bandwidth(request.kernel.bandwidth().scaled(base)?)?;
        let mass: f64 = rows.iter().map(|&row| masses[row as usize]).sum();
        // The floor covers what a level of tiny masses loses to underflow.
        let lattice = Lattice::new(&kernel, sample.points(), mass.max(1e-250), design);
        let order = Order::new(&lattice.locator, sample.points(), Some(rows), control)?;
        let mut field = Field::new(d);
        if !lattice.spread_runs(&order, load, &mut field, control)? {
            return Ok(None);
        }
        let results = Results { values: &mut own.values, bounds: &mut own.bounds };
        lattice.read(&field, &[], &mut Table::new(targets), results, control)?;
        total.values.iter_mut().zip(&own.values).for_each(|(total, own)| *total += own);
        total.bounds.iter_mut().zip(&own.bounds).for_each(|(total, own)| *total += own);
    }
    Ok(Some(total))
}
