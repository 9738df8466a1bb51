//! Default grids in a space that may have categorical and ordered axes.

use kde_core::{Error, ErrorKind, Grid, Result};
use kde_space::{Coordinate, Space};

use crate::grid::even_grid;

/// As [`even_grid`], but a categorical axis has a node for every category, and an ordered axis one
/// for every whole number in its range. Their entries of `sizes` are ignored.
pub fn grid_in(
    space: &Space,
    sizes: &[usize],
    ranges: &[Option<(f64, f64)>],
    default_ranges: impl FnOnce() -> Vec<(f64, f64)>,
) -> Result<Grid> {
    let d = space.dimensions();
    if !space.has_discrete_axes() {
        return even_grid(sizes, ranges, d, default_ranges);
    }
    if ![0, 1, d].contains(&sizes.len()) || ![0, d].contains(&ranges.len()) {
        let problem = format!("the grid's sizes and ranges do not fit its {d} axes; give one each");
        return Err(Error::new(ErrorKind::Dimension, problem));
    }
    let defaults = default_ranges();
    let given = |axis: usize| ranges.get(axis).copied().flatten();
    let range_of = |axis: usize| given(axis).unwrap_or(defaults[axis]);

    let continuous = space.continuous_axes();
    let mut axes = vec![Vec::new(); d];
    if !continuous.is_empty() {
        let sizes = if sizes.len() > 1 {
            continuous.iter().map(|&axis| sizes[axis]).collect()
        } else {
            sizes.to_vec()
        };
        let ranges = || continuous.iter().map(|&axis| range_of(axis)).collect();
        let grid = even_grid(&sizes, &[], continuous.len(), ranges).map_err(|error| match error
            .axis()
        {
            Some(place) => error.on_axis(continuous[place]),
            None => error,
        })?;
        continuous.iter().zip(grid.axes()).for_each(|(&axis, nodes)| axes[axis].clone_from(nodes));
    }
    for (axis, nodes) in axes.iter_mut().enumerate() {
        match space.axes()[axis].coordinate {
            Coordinate::Categorical if given(axis).is_some() => {
                let problem =
                    "categories have no order, so they take no `range`; a grid lists them all";
                return Err(Error::new(ErrorKind::Parameter, problem).on_axis(axis));
            }
            Coordinate::Categorical => *nodes = space.categories(axis).to_vec(),
            Coordinate::Ordered => {
                *nodes = whole_numbers(range_of(axis)).map_err(|error| error.on_axis(axis))?
            }
            _ => {}
        }
    }
    Grid::from_axes(axes)
}

fn whole_numbers((low, high): (f64, f64)) -> Result<Vec<f64>> {
    let count = high.floor() - low.ceil() + 1.0;
    if !(1.0..=Grid::MAX_NODES as f64).contains(&count) {
        let expected =
            format!("one with 1 to {} whole numbers, since each is a node", Grid::MAX_NODES);
        return Err(Error::parameter(
            "the grid's `range`",
            format_args!("{low} to {high}"),
            &expected,
        ));
    }
    Ok((0..count as usize).map(|step| low.ceil() + step as f64).collect())
}
