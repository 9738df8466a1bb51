//! The grid that an estimate is evaluated on when the user gives no nodes.

use kde_core::{Error, ErrorKind, Grid, Result};
use kde_kernels::ScaledKernel;

/// The nodes along each axis of a default grid in one, two and three dimensions.
const DEFAULT_SIZES: [usize; 3] = [512, 256, 64];
/// The share of the mass that a default grid may leave out.
const MASS_OFF_GRID: f64 = 1e-4;

/// An evenly spaced grid. `sizes` is as for [`grid_sizes`]. `ranges` has an entry for each axis or
/// is empty, and `default_ranges` is called only if some axis has none.
pub fn even_grid(
    sizes: &[usize],
    ranges: &[Option<(f64, f64)>],
    dimensions: usize,
    default_ranges: impl FnOnce() -> Vec<(f64, f64)>,
) -> Result<Grid> {
    let sizes = grid_sizes(sizes, dimensions)?;
    if !ranges.is_empty() && ranges.len() != dimensions {
        let problem = format!("there are {} ranges for {dimensions} axes", ranges.len());
        return Err(Error::new(ErrorKind::Dimension, problem));
    }
    let given = |axis: usize| ranges.get(axis).copied().flatten();
    let all_given: Option<Vec<_>> = (0..dimensions).map(given).collect();
    let ranges = all_given.unwrap_or_else(|| {
        let defaults = default_ranges().into_iter().enumerate();
        defaults.map(|(axis, default)| given(axis).unwrap_or(default)).collect()
    });
    Grid::even(&ranges, &sizes)
}

/// The number of nodes along each axis. `sizes` has one for each axis, or one for all, or is empty
/// for the default.
pub fn grid_sizes(sizes: &[usize], dimensions: usize) -> Result<Vec<usize>> {
    Ok(match (sizes, DEFAULT_SIZES.get(dimensions - 1)) {
        ([], Some(&size)) | (&[size], _) => vec![size; dimensions],
        ([], None) => {
            let problem =
                format!("there is no default grid in dimension {dimensions}; give a size");
            return Err(Error::new(ErrorKind::Parameter, problem));
        }
        _ => sizes.to_vec(),
    })
}

/// The `ranges` of some rows, widened until they hold nearly all the mass of a kernel on each row.
/// `scale` is the largest factor on the bandwidth.
pub fn widened(ranges: &[(f64, f64)], kernel: &ScaledKernel, scale: f64) -> Vec<(f64, f64)> {
    let reach = scale * kernel.reach(MASS_OFF_GRID);
    let axes = ranges.iter().zip(kernel.bandwidth().deviations());
    axes.map(|((low, high), h)| (low - reach * h, high + reach * h)).collect()
}
