//! From options and rows to a model.

use std::sync::Arc;

use kde_bandwidth::{Bandwidth, Rule, Selection};
use kde_core::{Error, ErrorKind, Points, Result, Sample};
use kde_density::{FitOptions, Model, Population, RowDensity, SentinelScan, check_names};
use kde_engine::Engine;
use kde_kernels::{BandwidthMatrix, Metric};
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
    space.check_rows(data, options.weights.or(options.counts))?;

    let placed = space.place_all(data);
    let FitOptions { weights, counts, ref names, .. } = *options;
    let sample =
        Arc::new(Sample::weighted_or_counted(Points::trusted(&placed, d), weights, counts)?);
    let Selection { matrix, mut notes } = match given_bandwidth(options, d)? {
        Some(given) => given,
        None => bandwidth_by_rule(options, &sample, &space)?,
    };
    let mut all = RowDensity::new(sample, options.user_kernel(matrix)?, Engine::Auto);
    all.is_bandwidth_given = options.rule().is_none();
    all.serial = options.serial;
    all.given_rows = Some(data.coordinates().to_vec());

    let mut model = SphereProduct::model(all, space)?;
    let kinds = &model.space().kinds();
    notes.extend(SentinelScan { points: data, weights, counts, names, kinds }.notes("axis"));
    options.add_notes(&mut model, notes);
    options.finish(model, |_| None)
}

fn check_options(options: &FitOptions<'_>) -> Result<()> {
    let conflicts = [
        (options.has_row_scales(), "`adaptive` or `scales`"),
        (options.map.region.is_some(), "a `region`"),
        (options.map.has_radius, "a `radius`, since each axis needs its own `bandwidth`"),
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
