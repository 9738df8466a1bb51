//! A grid of cells over the places where a density is not negligible, in up to three dimensions.
//!
//! On each axis, the intervals that some kernel reaches are merged and cut into equal cells. A gap
//! between two intervals is one cell of size 0, so that the grid stays rectilinear:
//!
//! ```text
//! borders   |  |  |  |  |               |  |  |  |
//! sizes      h  h  h  h         0        h′ h′ h′
//! ```

use std::f64::consts::FRAC_PI_2;
use std::ops::RangeInclusive;

use kde_core::{Grid, Result};
use kde_density::{Model, RegionDensity, RowDensity};
use kde_space::{Coordinate, Space};

pub(crate) const MOST_AXES: usize = 3;

// These counts are empirical.

/// The cells that are aimed at, by dimension, and the most that are ever used.
const AIMED_CELLS: [f64; MOST_AXES] = [65_536.0, 1_048_576.0, 2_097_152.0];
const MOST_CELLS: f64 = 8_388_608.0;
/// Cells for each feature's width: those that are wanted, and the fewest that resolve a kernel.
const WANTED_PER_FEATURE: f64 = 4.0;
const FEWEST_PER_FEATURE: f64 = 1.25;
/// An axis is taken to have at least so many features, since a kernel that is wider than its domain
/// still needs cells for the level sets.
const FEWEST_FEATURES: f64 = 8.0;
/// The features on each axis of a density that has no kernel.
const FEATURES_WITHOUT_KERNEL: f64 = 32.0;
/// The share of a kernel's mass that the cells may leave out.
const LOST_SHARE: f64 = 1e-7;

/// The places along an axis, a bandwidth apart, for which the last interval is remembered.
const RECENT_SLOTS: usize = 4096;

/// Cells in the kernel's coordinates.
pub(crate) struct CellCover {
    /// The cells' borders on each axis.
    pub borders: Vec<Vec<f64>>,
    /// Each cell's size along each axis, or 0 for a gap. A cell's volume is their product.
    pub sizes: Vec<Vec<f64>>,
    pub centres: Grid,
}

/// What must be covered on one axis.
struct AxisSupport {
    /// Rising and disjoint.
    intervals: Vec<(f64, f64)>,
    /// The width of the density's narrowest feature.
    feature: f64,
}

impl CellCover {
    /// Covers the rows for which `is_wanted` holds. `None` if that takes too many cells.
    pub fn new(model: &Model, is_wanted: &dyn Fn(usize) -> bool) -> Result<Option<Self>> {
        let Some(&aim) = AIMED_CELLS.get(model.dimensions() - 1) else { return Ok(None) };
        Self::within(model, is_wanted, aim..=MOST_CELLS)
    }

    /// As [`Self::new`], with about as many `cells` as that range starts with, unless the kernel
    /// needs more.
    pub fn within(
        model: &Model,
        is_wanted: &dyn Fn(usize) -> bool,
        cells: RangeInclusive<f64>,
    ) -> Result<Option<Self>> {
        let space = model.space();
        let d = model.dimensions();
        // The reach of a product of kernels cannot be read from the kernel of its rows.
        if d > MOST_AXES || space.has_discrete_axes() || space.is_sphere_product() {
            return Ok(None);
        }
        let mut supports: Vec<AxisSupport> = match model.density().source_rows() {
            Some(rows) => {
                (0..d).map(|axis| AxisSupport::of_rows(rows, space, axis, is_wanted)).collect()
            }
            None => model.density().bulk()?.into_iter().map(AxisSupport::of_range).collect(),
        };
        if let Some(density) = model.density_as::<RegionDensity>() {
            for (axis, range) in density.chart().own_ranges().into_iter().enumerate() {
                supports[axis].keep_within(range, space.extent(axis).ends());
            }
        }
        for support in &mut supports {
            support.feature = support.feature.min(support.length() / FEWEST_FEATURES);
        }
        let features: f64 =
            supports.iter().map(|support| support.length() / support.feature).product();
        let per_feature_with = |cells: f64| (cells / features).powf((d as f64).recip());
        let per_feature = per_feature_with(*cells.start())
            .max(WANTED_PER_FEATURE)
            .min(per_feature_with(*cells.end()));
        if !(per_feature >= FEWEST_PER_FEATURE) {
            return Ok(None);
        }
        let mut borders = vec![Vec::new(); d];
        let mut sizes = vec![Vec::new(); d];
        for (axis, support) in supports.iter().enumerate() {
            let is_latitude = space.axes()[axis].coordinate == Coordinate::Latitude;
            for &(low, high) in &support.intervals {
                let count = ((high - low) / support.feature * per_feature).ceil();
                let border = |k: usize| (low + (high - low) * k as f64 / count).min(high);
                // On the sphere, area is d(sin latitude)·d(longitude).
                let measure = |k: usize| if is_latitude { border(k).sin() } else { border(k) };
                sizes[axis].extend((!borders[axis].is_empty()).then_some(0.0));
                sizes[axis].extend((0..count as usize).map(|k| measure(k + 1) - measure(k)));
                borders[axis].extend((0..=count as usize).map(border));
            }
        }
        let middles =
            |borders: &Vec<f64>| borders.windows(2).map(|b| 0.5 * b[0] + 0.5 * b[1]).collect();
        let centres = Grid::from_axes(borders.iter().map(middles).collect())?;
        Ok(Some(Self { borders, sizes, centres }))
    }

    /// Each cell's volume, last axis fastest.
    pub fn volumes(&self) -> Vec<f64> {
        let extend = |volumes: Vec<f64>, sizes: &Vec<f64>| {
            volumes.iter().flat_map(|volume| sizes.iter().map(move |size| volume * size)).collect()
        };
        self.sizes.iter().fold(vec![1.0], extend)
    }
}

impl AxisSupport {
    fn of_range((low, high): (f64, f64)) -> Self {
        Self { intervals: vec![(low, high)], feature: (high - low) / FEATURES_WITHOUT_KERNEL }
    }

    /// What the kernels of the wanted rows reach.
    fn of_rows(
        rows: &RowDensity,
        space: &Space,
        axis: usize,
        is_wanted: &dyn Fn(usize) -> bool,
    ) -> Self {
        let bandwidth = rows.kernel.bandwidth();
        let deviation = bandwidth.deviations()[axis];
        let reach = deviation * rows.kernel.reach(LOST_SHARE);
        let is_longitude = space.axes()[axis].coordinate == Coordinate::Longitude;
        let extent = space.extent(axis);
        let period = space.period(axis);
        let (start, end) = extent.ends();
        let mut intervals: Vec<(f64, f64)> = Vec::new();
        // A row's interval mostly overlaps that of the last row nearby. Joining those at once leaves
        // few to sort.
        let mut recent = vec![usize::MAX; RECENT_SLOTS];
        let points = rows.sample().points().rows().enumerate();
        for (row, point) in points.filter(|&(row, _)| is_wanted(row)) {
            let x = extent.fold(point[axis]);
            let mut reach = reach * rows.scale(row);
            if is_longitude {
                // Meridians are closest at the latitude nearest to a pole that the kernel reaches.
                reach /= (point[axis - 1].abs() + reach).min(FRAC_PI_2).cos();
            }
            let low = x - reach;
            let high = x + reach;
            let (from, to) = (low.max(start), high.min(end));
            let slot = &mut recent[(x / deviation) as i64 as usize % RECENT_SLOTS];
            match intervals.get_mut(*slot) {
                Some((own_from, own_to)) if from <= *own_to && *own_from <= to => {
                    *own_from = from.min(*own_from);
                    *own_to = to.max(*own_to);
                }
                _ => {
                    *slot = intervals.len();
                    intervals.push((from, to));
                }
            }
            if let Some(period) = period {
                intervals.extend((low < start).then(|| ((low + period).max(start), end)));
                intervals.extend((high > end).then(|| (start, (high - period).min(end))));
            }
        }
        intervals.sort_unstable_by(|(a, _), (b, _)| a.total_cmp(b));
        intervals.dedup_by(|(next_low, next_high), (_, high)| {
            let overlaps = *next_low <= *high;
            *high = if overlaps { high.max(*next_high) } else { *high };
            overlaps
        });
        let (narrowest, _) = rows.scale_range();
        // A tilt makes the kernel thinner along an axis than its marginal deviation.
        let (free_share, _) = bandwidth.least_free_share();
        Self { intervals, feature: deviation * narrowest * free_share.sqrt() }
    }

    /// Drops what is outside a region's range, unless that runs past the `ends` of the axis.
    fn keep_within(&mut self, (low, high): (f64, f64), ends: (f64, f64)) {
        if ends.0 <= low && high <= ends.1 {
            self.intervals.iter_mut().for_each(|own| *own = (own.0.max(low), own.1.min(high)));
            self.intervals.retain(|(start, end)| start < end);
        }
    }

    fn length(&self) -> f64 {
        self.intervals.iter().map(|(low, high)| high - low).sum()
    }
}
