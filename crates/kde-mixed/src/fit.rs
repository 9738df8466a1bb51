//! From options and a mixed table to a model.

use kde_core::{Error, Points, Result};
use kde_density::{FitOptions, Model, check_names};
use kde_space::axis_name;

use crate::columns::{DiscreteColumns, MixedTable};
use crate::density::MixedDensity;
use crate::given::GivenBandwidth;
use crate::select::choose;

/// An ordered column that is never negative gets a note if more of the mass than this is.
const NOTED_NEGATIVE_MASS: f64 = 0.005;

/// Checks the options, copies the rows and chooses the bandwidth. Some axis of the domain must be
/// categorical or ordered.
pub fn fit(options: &FitOptions<'_>, data: Points<'_>) -> Result<Model> {
    let names = &options.names;
    check_names(names, data.dimensions())?;
    if !options.kernel.is_decreasing() {
        return Err(Error::unsupported(format!(
            "the {} kernel can be negative, so it does not go with categorical or ordered columns; \
             use another `kernel`",
            options.kernel
        )));
    }
    if options.map.has_radius {
        let problem = "a `radius` tells nothing of a categorical or ordered column; give a \
                       `bandwidth` for each column, or a rule";
        return Err(Error::unsupported(problem));
    }
    let table = MixedTable::new(&options.domain, data, options.weights.or(options.counts), names)?;
    // Notes on the continuous model must number its axes as the user does.
    let name_of =
        |&axis: &usize| names.get(axis).cloned().unwrap_or_else(|| format!("axis {axis}"));
    let mut continuous_options = FitOptions {
        domain: table.continuous_domain.clone(),
        names: table.continuous_axes.iter().map(name_of).collect(),
        ..options.clone()
    };
    let (given, mut notes) = match GivenBandwidth::split(
        &options.bandwidth.clone().unwrap_or_default(),
        &table.space,
    )? {
        Some(given) => (given, Vec::new()),
        None => choose(&continuous_options, &table).map_err(|error| table.renumbered(error))?,
    };
    continuous_options.bandwidth = Some(given.continuous);
    let continuous = continuous_options
        .fit(table.continuous_points())
        .map_err(|error| table.renumbered(error))?;
    let heard = continuous.notes.clone();

    let mut model = MixedDensity::model(continuous, table.space, |space, sample| {
        DiscreteColumns::new(space, &given.lambdas, table.discrete, sample)
    })?;
    model.names.clone_from(names);
    model.notes = heard;
    notes.extend(table.notes);
    if let Some(density) = model.density_as::<MixedDensity>() {
        options.control.explain(|| format!("bandwidth, with each λ: {:?}", density.bandwidths()));
        notes.extend(notes_on_negative_counts(density, names));
    }
    options.add_notes(&mut model, notes);
    Ok(model)
}

fn notes_on_negative_counts(density: &MixedDensity, names: &[String]) -> Vec<String> {
    let columns = density.columns();
    let could_be_counts = |&column: &usize| {
        columns.kernels[column].is_ordered() && columns.combinations.range(column).0 >= 0.0
    };
    let note = |column: usize| {
        let mass = density.mass_of_column(column, f64::NEG_INFINITY, -1.0);
        (mass > NOTED_NEGATIVE_MASS).then(|| {
            format!(
                "{} is never negative in the data, but {:.1}% of the estimate is; if it counts \
                 something, give it a lower bound of 0 with `bounds`",
                axis_name(names, columns.axes[column]),
                100.0 * mass
            )
        })
    };
    (0..columns.axes.len()).filter(could_be_counts).filter_map(note).collect()
}
