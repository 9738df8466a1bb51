//! A density's values over a panel, at a resolution that follows the kernel.
//!
//! With h the kernel's narrowest width along an axis, in pixels:
//!
//! | h | Cells | A cell's value |
//! |---|---|---|
//! | Several pixels | A few to each h, which a renderer interpolates | That at its middle |
//! | About one | One to each pixel | The same |
//! | Less | One to each pixel | The mean over finer cells |
//!
//! If the finer cells would be too many, the kernel is widened to their size. Where a model cannot
//! be widened, each cell gets the weight of the rows in it. So the values add up to the mass, and no
//! peak falls between them.
//!
//! Along a log axis the values are the density of ln x, which is x·f(x), so that area is still mass.

use kde_core::{Control, ErrorKind, Grid, Result, Tolerance};
use kde_estimators::{Kde, Kernel};

use crate::extent::AxisExtent;
use crate::surface::Surface;

/// The length of a degree of latitude on a sphere of the Earth's mean radius, to the metre.
const KM_PER_DEGREE: f64 = 111.195;

/// The cells to a bandwidth at which interpolation is within 0.5% of a Gaussian's peak.
const CELLS_PER_BANDWIDTH: f64 = 5.0;
/// Other kernels have edges or cusps, and get so many times as many.
const SHARP_KERNEL_FACTOR: f64 = 3.0;
/// The fewest cells along a side, so that contours are round.
const FEWEST_CELLS: usize = 96;
/// The cells along a side for a density that has no kernel to go by.
const CELLS_WITHOUT_KERNEL: usize = 256;
/// A Gaussian's values at steps of so many bandwidths add up to its mass within 3e-4.
const WIDEST_STEP: f64 = 1.5;
/// A model is widened from a step of 2 bandwidths. One that was not at this step cannot be.
const BINNED_STEP: f64 = 2.05;
/// The most fine cells along a pixel of a curve, and of a plane.
const MOST_CURVE_PARTS: usize = 64;
const MOST_PLANE_PARTS: usize = 3;
/// The most fine cells of a plane, unless it has more pixels.
const MOST_FINE_CELLS: usize = 1_500_000;
/// The accuracy of a plane's values, which is finer than one of 256 colours.
const PLANE_RTOL: f64 = 1e-3;

/// The kernel's standard deviation in the units of an axis: of ln x on a log axis, and in degrees on
/// the sphere, at the `latitude` given. `None` for a model without a kernel.
pub(crate) fn deviation(model: &Kde, axis: usize, latitude: impl Fn() -> f64) -> Option<f64> {
    let bandwidth = *model.bandwidth().ok()?.get(axis)?;
    Some(match axis {
        0 if model.domain().is_sphere() => bandwidth / KM_PER_DEGREE,
        1 if model.domain().is_sphere() => {
            bandwidth / KM_PER_DEGREE / latitude().to_radians().cos()
        }
        _ => bandwidth,
    })
}

/// The least factor on any row's bandwidth.
fn least_scale(model: &Kde) -> f64 {
    model.scales().unwrap_or_default().into_iter().reduce(f64::min).unwrap_or(1.0)
}

/// How many of the kernel's narrowest widths each of the `extents` is long.
pub(crate) fn lengths_in_bandwidths(model: &Kde, extents: &[AxisExtent]) -> Option<Vec<f64>> {
    // A tilted kernel is narrower across its ridge than along any axis.
    let thinness = model.kernel().ok()?.bandwidth().least_free_share().0.sqrt();
    let least_scale = least_scale(model);
    let latitude = || 0.0_f64.clamp(extents[0].low, extents[0].high);
    let length = |(axis, extent): (usize, &AxisExtent)| {
        let narrowest = deviation(model, axis, latitude)? * thinness * least_scale;
        Some(extent.length() / narrowest)
    };
    extents.iter().enumerate().map(length).collect()
}

/// The parts into which each of so many `pixels` is cut, on an axis so many `bandwidths` long.
fn parts_of_a_pixel(bandwidths: f64, pixels: usize, most: usize) -> usize {
    ((bandwidths / WIDEST_STEP / pixels as f64).ceil() as usize).clamp(1, most)
}

/// The accuracy that a plane needs of a model that has this `tolerance`.
pub(crate) fn loosened(tolerance: Tolerance) -> Result<Tolerance> {
    Tolerance::new(tolerance.rtol().max(PLANE_RTOL), None)
}

/// What some values were taken from.
pub(crate) struct Source {
    /// The model, with its kernel widened if it had to be.
    pub model: Kde,
    /// From its density to the values.
    pub factor: f64,
    /// Whether the values are a histogram of its rows, which its levels do not suit.
    is_binned: bool,
}

impl Source {
    /// The [`levels`] of the values.
    pub fn levels(&self, masses: &[f64], listener: &Control) -> Result<Vec<f64>> {
        if self.is_binned {
            listener.note("the kernel is narrower than a pixel, so the picture shows the weight of the rows in each, and no contours; `range` shows a part in detail");
            return Ok(Vec::new());
        }
        let levels = levels(&self.model, masses, listener)?;
        Ok(levels.into_iter().map(|level| self.factor * level).collect())
    }
}

/// A density along one axis of a panel.
pub(crate) struct SampledCurve {
    pub source: Source,
    pub nodes: Vec<f64>,
    pub values: Vec<f64>,
}

impl SampledCurve {
    /// A `model` of one axis times a `factor`, at about one node to each of so many `pixels`.
    pub fn new(model: &Kde, extent: &AxisExtent, pixels: usize, factor: f64) -> Result<Self> {
        let lengths = lengths_in_bandwidths(model, &[*extent]).unwrap_or(vec![0.0]);
        let parts = parts_of_a_pixel(lengths[0], pixels, MOST_CURVE_PARTS);
        let fine =
            if parts == 1 { extent.nodes(pixels + 1) } else { extent.centres(pixels * parts) };
        let nodes = if parts == 1 { fine.clone() } else { extent.centres(pixels) };
        let (source, fine) = evaluate(model, vec![fine], &[*extent], &lengths, factor)?;
        let values = fine.chunks(parts).map(|block| block.iter().sum::<f64>() / parts as f64);
        Ok(Self { source, nodes, values: values.collect() })
    }

    /// The highest value.
    pub fn peak(&self) -> f64 {
        self.values.iter().copied().fold(0.0, f64::max)
    }
}

/// A density over a panel of two axes.
pub(crate) struct SampledPlane {
    pub source: Source,
    /// The values that contours are traced on.
    pub fine: Surface,
    /// The length of its longer side in bandwidths, or 0 without a kernel.
    pub bandwidths: f64,
    /// The fine cells across and upwards in each cell that is shown.
    parts: [usize; 2],
}

impl SampledPlane {
    /// A `model` of two axes times a `factor`. `extents` and `pixels` are in the model's order of
    /// axes, of which the first runs across if `is_first_across`.
    pub fn new(
        model: &Kde,
        extents: [AxisExtent; 2],
        pixels: [usize; 2],
        is_first_across: bool,
        factor: f64,
    ) -> Result<Self> {
        let mut cells = pixels.map(|pixels| pixels.min(CELLS_WITHOUT_KERNEL));
        let mut parts = [1, 1];
        let lengths = lengths_in_bandwidths(model, &extents);
        if let Some(lengths) = &lengths {
            let is_smooth = matches!(model.kernel()?.kernel(), Kernel::Gaussian);
            let fineness = CELLS_PER_BANDWIDTH * if is_smooth { 1.0 } else { SHARP_KERNEL_FACTOR };
            let affordable = (MOST_FINE_CELLS / (pixels[0] * pixels[1])).isqrt();
            let most_parts = affordable.clamp(1, MOST_PLANE_PARTS);
            for axis in 0..2 {
                let wanted = ((fineness * lengths[axis]).ceil() as usize).max(FEWEST_CELLS);
                // The edge of a study region is sharp, whatever the kernel.
                cells[axis] =
                    if model.region().is_some() { pixels[axis] } else { wanted.min(pixels[axis]) };
                parts[axis] = parts_of_a_pixel(lengths[axis], cells[axis], most_parts);
            }
        }
        let counts = [0, 1].map(|axis| cells[axis] * parts[axis]);
        let nodes = (0..2).map(|axis| extents[axis].centres(counts[axis])).collect();
        let model = model.with_tolerance(loosened(model.tolerance())?);
        let lengths = lengths.unwrap_or(vec![0.0; 2]);
        let (source, values) = evaluate(&model, nodes, &extents, &lengths, factor)?;
        if !is_first_across {
            parts.reverse();
        }
        let fine = Surface::of_grid(values, counts, is_first_across);
        Ok(Self { source, fine, bandwidths: lengths[0].max(lengths[1]), parts })
    }

    /// The values that are shown as colours.
    pub fn into_cells(self) -> Surface {
        self.fine.block_means(self.parts)
    }
}

/// The values on the grid of these `nodes`, over `extents` that are so many bandwidths long.
fn evaluate(
    model: &Kde,
    nodes: Vec<Vec<f64>>,
    extents: &[AxisExtent],
    lengths: &[f64],
    factor: f64,
) -> Result<(Source, Vec<f64>)> {
    let grid = Grid::from_axes(nodes)?;
    let wider = model.widened_for(&grid)?;
    let least_scale = least_scale(model);
    let is_lost = |(nodes, length): (&Vec<f64>, &f64)| {
        length * least_scale / nodes.len() as f64 > BINNED_STEP
    };
    if wider.is_none()
        && grid.axes().iter().zip(lengths).any(is_lost)
        && model.row_count().is_some()
    {
        let values = histogram(model, &grid, extents, factor)?;
        return Ok((Source { model: model.clone(), factor, is_binned: true }, values));
    }
    let model = wider.unwrap_or_else(|| model.clone());
    let values = with_log_jacobian(model.density(&grid)?, &grid, extents, factor);
    Ok((Source { model, factor, is_binned: false }, values))
}

/// The weight of the rows in the cell about each node, over its size and times a `factor`.
fn histogram(model: &Kde, grid: &Grid, extents: &[AxisExtent], factor: f64) -> Result<Vec<f64>> {
    let counts = || grid.axes().iter().map(Vec::len);
    let size: f64 =
        extents.iter().zip(counts()).map(|(own, count)| own.length() / count as f64).product();
    let weights = model.weights()?;
    let scale = factor / size / weights.iter().sum::<f64>();
    let is_sphere = model.domain().is_sphere();
    let mut values = vec![0.0; grid.len()];
    for (row, weight) in model.data()?.chunks_exact(extents.len()).zip(weights) {
        let cell =
            extents.iter().zip(counts()).zip(row).try_fold(0, |cell, ((extent, count), &x)| {
                let share =
                    Some(extent.share(extent.wrap(x))).filter(|own| (0.0..=1.0).contains(own))?;
                Some(cell * count + ((share * count as f64) as usize).min(count - 1))
            });
        let unit = if is_sphere { KM_PER_DEGREE.powi(2) * row[0].to_radians().cos() } else { 1.0 };
        cell.into_iter().for_each(|cell| values[cell] += weight * scale / unit);
    }
    Ok(values)
}

/// The densities on a `grid` times a `factor`, and along each log axis times x.
pub(crate) fn with_log_jacobian(
    mut values: Vec<f64>,
    grid: &Grid,
    extents: &[AxisExtent],
    factor: f64,
) -> Vec<f64> {
    values.iter_mut().for_each(|value| *value *= factor);
    let mut stride = values.len();
    for (nodes, extent) in grid.axes().iter().zip(extents) {
        stride /= nodes.len();
        if extent.is_log {
            let blocks = values.chunks_mut(stride).zip(nodes.iter().cycle());
            blocks.for_each(|(block, x)| block.iter_mut().for_each(|value| *value *= x));
        }
    }
    values
}

/// For each mass, the level whose contour encloses it in the whole estimate, however the picture
/// crops that. There are none, and `listener` gets a note, if the estimate has no contours.
pub(crate) fn levels(model: &Kde, masses: &[f64], listener: &Control) -> Result<Vec<f64>> {
    match model.picture_levels(masses) {
        Err(error) if error.kind() != ErrorKind::Cancelled => {
            listener.note(&format!("the picture has no contours: {}", error.problem()));
            Ok(Vec::new())
        }
        outcome => outcome,
    }
}
