//! Model files, and the columns that they name.

use kde::front_end::ColumnLabel;
use kde::{Groups, Kde};
use kde_table::axis::NamedAxis;
use kde_table::failure::{Failure, Result};
use kde_table::input::InputFile;

use crate::options::KernelOptions;
use crate::report::Reporter;

/// The file of a density, with the names of its axes.
pub fn density_bytes(model: &Kde, axes: &[NamedAxis]) -> kde::Result<Vec<u8>> {
    model.with_names(axes.iter().map(|axis| &axis.name))?.to_bytes()
}

/// The model that `decode` makes of the bytes of `input`.
pub fn read_model<M>(input: InputFile, decode: fn(&[u8]) -> kde::Result<M>) -> Result<M> {
    let name = input.name.clone();
    decode(&input.into_bytes()?).map_err(|error| Failure::input(error.problem()).within(name))
}

/// A saved density; or saved groups, with the first one's density. They get the tolerance of `options`.
pub fn read_densities(
    input: InputFile,
    options: &KernelOptions,
    reporter: &Reporter,
) -> Result<(Kde, Option<Groups>)> {
    let (model, groups) = read_model(input, |bytes| match Groups::are_in(bytes) {
        true => Groups::from_bytes(bytes).map(|groups| (groups.models()[0].clone(), Some(groups))),
        false => Kde::from_bytes(bytes).map(|model| (model, None)),
    })?;
    groups
        .as_ref()
        .map_or(model.notes(), Groups::notes)
        .iter()
        .for_each(|note| reporter.note(note));
    let tolerance = options.tolerance(model.tolerance())?;
    let model = model.with_control(reporter.control()).with_tolerance(tolerance);
    if groups.is_none() {
        reporter.explain_effective_size(&model);
    }
    Ok((model, groups.map(|all| all.with_control(reporter.control()).with_tolerance(tolerance))))
}

/// A model's columns as those of a table.
pub fn table_axes(labels: Vec<ColumnLabel>) -> Vec<NamedAxis> {
    labels
        .into_iter()
        .map(|ColumnLabel { name, kind, labels }| NamedAxis { name, kind, labels })
        .collect()
}

/// The inverse of [`table_axes`].
pub fn column_labels(axes: &[NamedAxis]) -> Vec<ColumnLabel> {
    axes.iter()
        .map(|axis| ColumnLabel {
            name: axis.name.clone(),
            kind: axis.kind,
            labels: axis.labels.clone(),
        })
        .collect()
}
