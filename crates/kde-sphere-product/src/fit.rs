//! From options and rows to a model.

use std::sync::Arc;

use kde_bandwidth::{Bandwidth, Rule, Selection};
use kde_core::{Error, ErrorKind, Points, Result, Sample};
use kde_density::{FitOptions, MapOptions, Model, Population, RowDensity, check_names};
use kde_engine::Engine;
use kde_kernels::{BandwidthMatrix, Metric, Shape};
use kde_space::Space;

use crate::{SPHERE_AXES, SphereProduct};

/// Fits rows whose first two axes are a latitude and a longitude, and which have further axes.
pub fn fit(options: &FitOptions<'_>, data: Points<'_>) -> Result<Model> {
    let d = data.dimensions();
    options.tolerance()?;
    check_names(&options.names, d)?;
    let space = options.domain.checked_product(d)?;
    space.require_continuous("the sphere")?;
    check_options(options)?;
    options.map.check(&space, options.metric)?;
    options.fit_in(space, data, |space| fit_density(options, data, space))
}

fn fit_density(options: &FitOptions<'_>, data: Points<'_>, space: Space) -> Result<Model> {
    let d = space.dimensions();
    let placed = space.place_all(data);
    let points = Points::trusted(&placed, d);
    let sample = Arc::new(Sample::weighted_or_counted(points, options.weights, options.counts)?);
    let Selection { matrix, notes } = match options.bandwidth {
        Some(Bandwidth::Fixed(radius)) if options.map.has_radius => {
            bandwidth_by_radius(options, radius, &sample, &space)?
        }
        _ => match given_bandwidth(options, d)? {
            Some(given) => given,
            None => bandwidth_by_rule(options, &sample, &space)?,
        },
    };
    let mut all = RowDensity::new(sample, options.user_kernel(matrix)?, Engine::Auto);
    all.is_bandwidth_given = options.rule().is_none();
    all.serial = options.serial;
    all.given_rows = Some(data.coordinates().to_vec());
    let mut model = SphereProduct::model(all, space, &options.map)?;
    options.add_notes(&mut model, notes);
    Ok(model)
}

fn check_options(options: &FitOptions<'_>) -> Result<()> {
    let conflicts = [
        (options.has_row_scales(), "`adaptive` or `scales`"),
        (options.isotropic, "`isotropic`, since the axes have different units"),
        (options.metric != Metric::Euclidean, "another `metric`"),
        (options.engine != Engine::Auto, "a forced `engine`"),
        (!options.kernel.is_decreasing(), "a `kernel` that can be negative"),
    ];
    match conflicts.iter().find(|(is_given, _)| *is_given) {
        Some((_, option)) => Err(Error::unsupported(format!(
            "the sphere together with other axes does not take {option}"
        ))),
        None => Ok(()),
    }
}

/// The adjusted bandwidth, if it is given in numbers. One number may stand for the sphere's two axes.
fn given_bandwidth(options: &FitOptions<'_>, dimensions: usize) -> Result<Option<Selection>> {
    let bandwidth = match &options.bandwidth {
        Some(Bandwidth::PerAxis(each)) if each.len() + 1 == dimensions => {
            Some(Bandwidth::PerAxis([&each[..1], each].concat()))
        }
        Some(Bandwidth::Fixed(_)) => {
            let problem = "the sphere and the other axes have different units; give one `bandwidth` \
                           for the sphere, and then one for each other axis";
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        other => other.clone(),
    };
    FitOptions { bandwidth, ..options.clone() }.given_bandwidth(dimensions)
}

/// The `radius` is that of the sphere's kernel, and `auto` chooses for the further axes.
fn bandwidth_by_radius(
    options: &FitOptions<'_>,
    radius: f64,
    sample: &Arc<Sample>,
    space: &Space,
) -> Result<Selection> {
    let FitOptions { ref kernel, metric, .. } = *options;
    let bandwidths = MapOptions::bandwidths_in(radius, kernel, Shape::Radial, metric, SPHERE_AXES)?;
    let kilometres = radius / bandwidths;
    let by_rule = FitOptions { bandwidth: None, ..options.clone() };
    let mut selection = bandwidth_by_rule(&by_rule, sample, space)?;
    let mut deviations = selection.matrix.deviations().to_vec();
    deviations[..SPHERE_AXES].fill(kilometres * options.checked_adjust()?);
    selection.matrix = BandwidthMatrix::from_deviations(&deviations)?;
    selection.notes.push(format!(
        "`radius` sets the sphere's kernel, and a rule has chosen for the other axes; to set those \
         too, give `bandwidth` in its place, with {} km for the sphere and then one for each of them",
        kilometres as f32
    ));
    Ok(selection)
}

/// The rule sees a flat map of the places beside the further axes. The two bandwidths that it gives
/// the map become the round kernel of the same area.
fn bandwidth_by_rule(
    options: &FitOptions<'_>,
    sample: &Arc<Sample>,
    space: &Space,
) -> Result<Selection> {
    let d = space.dimensions();
    let mut rows = sample.points().coordinates().to_vec();
    let places: Vec<f64> = rows.chunks_exact(d).flat_map(|row| [row[0], row[1]]).collect();
    let places = Sample::new(Points::trusted(&places, SPHERE_AXES), sample.weights())?;
    let places = Arc::new(places);
    let sphere = space.of_axes(&[0, 1]);
    let map = match options.rule() {
        Some(Rule::Auto) => sphere.local_chart(&places)?,
        _ => sphere.chart(&places)?,
    };
    for (row, place) in rows.chunks_exact_mut(d).zip(map.points().rows()) {
        row[..SPHERE_AXES].copy_from_slice(place);
    }
    let flat_rows = Arc::new(sample.moved_to(Points::trusted(&rows, d))?);
    let flat_axes = [Space::open(SPHERE_AXES).axes(), &space.axes()[SPHERE_AXES..]].concat();
    let diagonal = FitOptions { diagonal: true, ..options.clone() };
    let mut selection =
        diagonal.select_bandwidth(&flat_rows, Population::Sample, &Space::from_axes(flat_axes)?)?;
    let mut deviations = selection.matrix.deviations().to_vec();
    let round = (deviations[0] * deviations[1]).sqrt();
    deviations[..SPHERE_AXES].fill(round);
    selection.matrix = BandwidthMatrix::from_deviations(&deviations)?;
    Ok(selection)
}
