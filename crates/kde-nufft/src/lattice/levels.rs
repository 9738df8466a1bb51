//! A bandwidth for each source, by levels.
//!
//! The sources whose bandwidths are within a factor of [`STRETCH`] share a lattice, made for the
//! narrowest. Each is spread with the Gaussian that, with the targets' own, makes up its kernel.
//! The targets are read once for each level.

use std::f64::consts::SQRT_2;

use fearless_simd::{Level, dispatch, prelude::*};
use kde_core::simd::{MOST_LANES, exp};
use kde_core::{Control, Points, Result, Sample};
use kde_engine::{Answer, Request};

use super::field::{Field, Lattice, Load, Table};
use super::order::{Order, Run};
use super::per_axis;
use super::runs::Results;
use super::stencil::{Design, WIDEST};
use super::tiles::Patch;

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
    let ((narrowest, count), d) = (span(scales), sample.dimensions());
    let bases: Vec<f64> = (0..count as i32).map(|level| narrowest * STRETCH.powi(level)).collect();
    let shrinks: Vec<f64> = bases.iter().map(|base| base.powi(-(d as i32))).collect();
    let (mut members, mut masses, mut stretches) =
        (vec![Vec::new(); count], Vec::new(), Vec::new());
    for (row, &scale) in scales.iter().enumerate() {
        let level = bases.partition_point(|&base| base <= scale) - 1;
        members[level].push(row as u32);
        masses.push(sample.weight(row) * shrinks[level]);
        stretches.push(scale / bases[level]);
    }
    let load = Load { masses: Some(&masses), stretches: Some(&stretches) };
    let coordinates = request.targets.coordinates(sample);
    let targets = Points::trusted(&coordinates, d);
    let (mut total, mut own) = (Answer::zeros(targets.len(), 1), Answer::zeros(targets.len(), 1));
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

/// Adds the windows of a run's sources, each of its own stretch, to a patch.
pub(super) fn spread(
    level: Level,
    design: &Design,
    (run, patch): (&Run<'_>, &Patch),
    (masses, stretches): (&[f64], &[f64]),
    nodes: &mut [f64],
) {
    dispatch!(level, simd => spread_with(simd, design, (run, patch), (masses, stretches), nodes));
}

#[inline(always)]
fn spread_with<S: Simd>(
    simd: S,
    design: &Design,
    (run, patch): (&Run<'_>, &Patch),
    (masses, stretches): (&[f64], &[f64]),
    nodes: &mut [f64],
) {
    let (lanes, d, margin) = (S::f64s::LEN, design.dimensions, design.margin() as i64);
    let (width, margins) = (design.source_width(), per_axis(d, margin, 0));
    let (padded, [planes, rows, _]) = (width.next_multiple_of(MOST_LANES), per_axis(d, width, 1));
    // Nodes that only pad the window are infinitely far, so their weight is 0.
    let mut offsets = [f64::INFINITY; 2 * WIDEST];
    for node in 0..width {
        offsets[node] = design.node_offset(node as i64 - margin);
    }
    let mut weights = [[1.0; 2 * WIDEST]; 3];
    for ((&entry, mass), stretch) in run.entries.iter().zip(masses).zip(stretches) {
        let (places, sharpness) = (run.spot(entry).places, (2.0 * stretch * stretch - 1.0).recip());
        let mut mass = *mass;
        for axis in 3 - d..3 {
            mass *= sharpness.sqrt();
            let pairs =
                offsets.chunks_exact(lanes).zip(weights[axis][..padded].chunks_exact_mut(lanes));
            for (offsets, weights) in pairs {
                let v = S::f64s::from_slice(simd, offsets) - 0.5 * design.step * places[axis];
                exp(simd, v * v * -sharpness).store_slice(weights);
            }
        }
        let cell = run.on_lattice(entry.cell());
        let start = patch.offset([cell[0] - margins[0], cell[1] - margins[1], cell[2] - margin]);
        for plane in 0..planes {
            for column in (0..padded).step_by(lanes) {
                let along = S::f64s::from_slice(simd, &weights[2][column..][..lanes]);
                let along = along * (mass * weights[0][plane]);
                let mut at = start + plane * patch.shape[1] * patch.shape[2] + column;
                for &weight in &weights[1][..rows] {
                    let stored = &mut nodes[at..at + lanes];
                    along.mul_add(weight, S::f64s::from_slice(simd, stored)).store_slice(stored);
                    at += patch.shape[2];
                }
            }
        }
    }
}
