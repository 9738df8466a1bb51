//! A grid of cells over the places where a density is not negligible, in up to three dimensions.

use std::f64::consts::{FRAC_PI_2, PI};
use std::ops::RangeInclusive;

use kde_core::{Grid, Result};

use crate::Kde;
use crate::model::{Body, Rows};
use kde_space::Edge;

pub(super) const MOST_AXES: usize = 3;
/// The cells that are aimed at, by dimension.
const CELLS: [f64; MOST_AXES] = [65_536.0, 1_048_576.0, 2_097_152.0];
const MOST_CELLS: f64 = 8_388_608.0;
/// Cells for each bandwidth: those that are wanted, and the fewest that still resolve a kernel.
const WANTED: f64 = 4.0;
const FEWEST: f64 = 1.25;

/// Cells in the kernel's coordinates. An empty stretch of an axis is one cell, a gap.
pub(super) struct Cover {
    /// The cells' borders on each axis.
    pub borders: Vec<Vec<f64>>,
    /// Each cell's size along each axis, or 0 for a gap.
    pub sizes: Vec<Vec<f64>>,
    pub centres: Grid,
}

type Stretches = Vec<(f64, f64)>;

impl Cover {
    /// Covers the rows for which `is_wanted` holds. `None` if that takes too many cells.
    pub fn new(kde: &Kde, is_wanted: &dyn Fn(usize) -> bool) -> Result<Option<Self>> {
        let Some(&aim) = CELLS.get(kde.dimensions() - 1) else { return Ok(None) };
        Self::within(kde, is_wanted, aim..=MOST_CELLS)
    }

    /// As [`Self::new`], with about as many `cells` as that range starts with, unless the kernel
    /// needs more.
    pub fn within(
        kde: &Kde,
        is_wanted: &dyn Fn(usize) -> bool,
        cells: RangeInclusive<f64>,
    ) -> Result<Option<Self>> {
        let space = &kde.model().space;
        let d = kde.dimensions();
        let (stretches, units): (Vec<Stretches>, Vec<f64>) = match &kde.model().body {
            _ if d > MOST_AXES => return Ok(None),
            Body::Rows(rows) => (0..d).map(|axis| of_rows(kde, rows, axis, is_wanted)).unzip(),
            #[cfg(feature = "nufft")]
            Body::SelfConsistent(series) => series
                .range()
                .iter()
                .map(|&(low, high)| (vec![(low, high)], (high - low) / 32.0))
                .unzip(),
        };
        let length =
            |axis: usize| stretches[axis].iter().map(|(low, high)| high - low).sum::<f64>();
        // A kernel wider than its domain still needs cells for the level sets.
        let units: Vec<f64> = (0..d).map(|axis| units[axis].min(length(axis) / 8.0)).collect();
        let volume: f64 = (0..d).map(|axis| length(axis) / units[axis]).product();
        let fineness = |cells: f64| (cells / volume).powf((d as f64).recip());
        let fineness = fineness(*cells.start()).max(WANTED).min(fineness(*cells.end()));
        if !(fineness >= FEWEST) {
            return Ok(None);
        }
        let mut borders = vec![Vec::new(); d];
        let mut sizes = vec![Vec::new(); d];
        for axis in 0..d {
            for &(low, high) in &stretches[axis] {
                let count = ((high - low) / units[axis] * fineness).ceil();
                let border = |k: usize| (low + (high - low) * k as f64 / count).min(high);
                let is_latitude = space.is_sphere() && axis == 0;
                let place = |k: usize| if is_latitude { border(k).sin() } else { border(k) };
                sizes[axis].extend((!borders[axis].is_empty()).then_some(0.0));
                sizes[axis].extend((0..count as usize).map(|k| place(k + 1) - place(k)));
                borders[axis].extend((0..=count as usize).map(border));
            }
        }
        let centres =
            |borders: &Vec<f64>| borders.windows(2).map(|b| 0.5 * b[0] + 0.5 * b[1]).collect();
        Ok(Some(Self {
            centres: Grid::from_axes(borders.iter().map(centres).collect())?,
            borders,
            sizes,
        }))
    }

    /// Each cell's volume, last axis fastest.
    pub fn volumes(&self) -> Vec<f64> {
        let extend = |volumes: Vec<f64>, sizes: &Vec<f64>| {
            volumes.iter().flat_map(|volume| sizes.iter().map(move |size| volume * size)).collect()
        };
        self.sizes.iter().fold(vec![1.0], extend)
    }
}

/// The stretches of an axis that the wanted rows' kernels reach, and the narrowest feature on it.
fn of_rows(
    kde: &Kde,
    rows: &Rows,
    axis: usize,
    is_wanted: &dyn Fn(usize) -> bool,
) -> (Stretches, f64) {
    let space = &kde.model().space;
    let bandwidth = rows.kernel.bandwidth();
    let deviation = bandwidth.deviations()[axis];
    let reach = deviation * rows.kernel.reach(1e-7);
    let edge = match (space.is_sphere(), axis) {
        (true, 0) => Edge::Bounded(-FRAC_PI_2, FRAC_PI_2),
        (true, _) => Edge::Periodic(-PI, PI),
        _ => space.edges()[axis],
    };
    let mut stretches = Stretches::new();
    let (low, high) = edge.ends();
    for (row, point) in rows.sample().points().rows().enumerate().filter(|(row, _)| is_wanted(*row))
    {
        let x = edge.fold(point[axis]);
        let mut reach = reach * rows.scale(row);
        if space.is_sphere() && axis == 1 {
            reach /= (point[0].abs() + reach).min(FRAC_PI_2).cos();
        }
        stretches.push(((x - reach).max(low), (x + reach).min(high)));
        if let Edge::Periodic(..) = edge {
            stretches
                .extend((x - reach < low).then(|| ((x - reach + edge.cycle()).max(low), high)));
            stretches
                .extend((x + reach > high).then(|| (low, (x + reach - edge.cycle()).min(high))));
        }
    }
    stretches.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    stretches.dedup_by(|next, kept| {
        let overlaps = next.0 <= kept.1;
        kept.1 = if overlaps { kept.1.max(next.1) } else { kept.1 };
        overlaps
    });
    (stretches, deviation * rows.scale_range().0 * bandwidth.least_free_share().0.sqrt())
}
