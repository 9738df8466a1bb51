//! A result on a grid as a GeoTIFF, with a band for each group, each result and each node of a third
//! axis.

use std::io::{self, Write};

use kde_core::Result;
use kde_geotiff::{Crs, GeoTiff, Layers};

use super::table::{GridRows, ResultColumn, ResultTable};

/// The plan of the file. `stated` overrides the table's own system.
pub fn plan(
    table: &ResultTable<'_>,
    grid_rows: &GridRows<'_>,
    stated: Option<Crs>,
) -> Result<GeoTiff> {
    let column_names = table.names();
    let results: Vec<&String> =
        numeric_results(table, grid_rows).into_iter().map(|column| &column_names[column]).collect();
    let names = match (grid_rows.labels, &results[..]) {
        ([], _) => results.iter().map(ToString::to_string).collect(),
        (labels, [_]) => labels.to_vec(),
        (labels, _) => labels
            .iter()
            .flat_map(|label| results.iter().map(move |name| format!("{label} {name}")))
            .collect(),
    };
    let describe = |node: f64| match grid_rows.axes.get(2) {
        Some(axis) if axis.labels.is_empty() => axis.kind.describe(node),
        Some(axis) => axis.label(node).to_owned(),
        None => node.to_string(),
    };
    let is_sphere = grid_rows.east_and_north == [1, 0];
    let crs = Crs::of_map(stated.or(grid_rows.crs), is_sphere)?;
    GeoTiff::new(grid_rows.grid, is_sphere, &Layers { names, describe: &describe }, crs)
}

/// Writes the file of a [`plan`].
pub fn write(
    plan: &GeoTiff,
    table: &ResultTable<'_>,
    grid_rows: &GridRows<'_>,
    writer: &mut dyn Write,
) -> io::Result<()> {
    let columns = numeric_results(table, grid_rows);
    let first_rows = (0..grid_rows.labels.len().max(1)).map(|group| group * grid_rows.grid.len());
    let layers: Vec<(usize, usize)> =
        first_rows.flat_map(|first| columns.iter().map(move |&column| (column, first))).collect();
    let value = |layer: usize, node: usize| {
        let (column, first_row) = layers[layer];
        if grid_rows.is_masked(node) { f64::NAN } else { table.value(column, first_row + node) }
    };
    plan.write(&value, writer)
}

fn numeric_results(table: &ResultTable<'_>, grid_rows: &GridRows<'_>) -> Vec<usize> {
    let results = grid_rows.first_result..table.columns.len();
    results.filter(|&column| matches!(table.columns[column], ResultColumn::Values(..))).collect()
}
