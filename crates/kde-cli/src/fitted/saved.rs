//! Model files, and the columns that they name.

use kde::Kde;
use kde::front_end::ColumnLabel;
use kde_table::axis::NamedAxis;
use kde_table::failure::{Failure, Result};
use kde_table::input::InputFile;

/// The file of a density, with the names of its axes.
pub fn density_bytes(model: &Kde, axes: &[NamedAxis]) -> kde::Result<Vec<u8>> {
    model.with_names(axes.iter().map(|axis| &axis.name))?.to_bytes()
}

/// The model that `decode` makes of the bytes of `input`.
pub fn read_model<M>(input: InputFile, decode: fn(&[u8]) -> kde::Result<M>) -> Result<M> {
    let name = input.name.clone();
    decode(&input.into_bytes()?).map_err(|error| Failure::input(error.problem()).within(name))
}

/// A model's columns as those of a table.
pub fn table_axes(labels: Vec<ColumnLabel>) -> Vec<NamedAxis> {
    labels.into_iter().map(|ColumnLabel { name, kind }| NamedAxis::new(name, kind)).collect()
}

/// The inverse of [`table_axes`].
pub fn column_labels(axes: &[NamedAxis]) -> Vec<ColumnLabel> {
    axes.iter().map(|axis| ColumnLabel { name: axis.name.clone(), kind: axis.kind }).collect()
}
