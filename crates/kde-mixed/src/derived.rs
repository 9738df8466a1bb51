//! Marginals, conditionals and draws. The kernel is a product, so each is that of the continuous
//! model, with the discrete values carried along from the rows.
//!
//! A result with no discrete axis is an ordinary sum of kernels, and has every feature of one.

use std::sync::Arc;

use kde_core::{Control, Error, ErrorKind, Points, Result, Sample};
use kde_density::{Model, RowDensity};
use kde_distribution::{
    check_conditions, check_kept_axes, conditional_with_parents, draw_with_rows, weights_given_all,
};
use kde_engine::Engine;
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
use kde_space::Space;

use crate::columns::{DiscreteColumns, pick_axes, renumbered};
use crate::density::MixedDensity;

/// A uniform number times this is a whole number with all its random bits.
const SEED_RANGE: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

impl MixedDensity {
    /// The given `axes` of `model`, whose density this is, with the others summed out.
    pub fn marginal(&self, model: &Model, axes: &[usize]) -> Result<Model> {
        check_kept_axes(model, axes)?;
        let continuous = self.continuous_in(model);
        let rows = self.continuous_rows();
        let places = places_among(&self.columns.continuous_axes, axes);
        let continuous = if places.is_empty() {
            placeholder(&continuous, &rows.weights(), rows.sample().input_counts().as_deref())?
        } else if places.iter().copied().eq(0..continuous.dimensions()) {
            continuous
        } else {
            kde_distribution::marginal(&continuous, &places)?
        };
        self.derive(model, continuous, axes, self.columns.values(), model.notes.clone())
    }

    /// The other axes of `model`, whose density this is, where each axis in `conditions` has its value.
    pub fn conditional(&self, model: &Model, conditions: &[(usize, f64)]) -> Result<Model> {
        check_conditions(model, conditions)?;
        if conditions.is_empty() {
            return Ok(model.clone());
        }
        let (reweighted, members) = self.given_discrete(model, conditions)?;
        let continuous_axes = &self.columns.continuous_axes;
        let with_place = |&(axis, value): &(usize, f64)| {
            Some((continuous_axes.binary_search(&axis).ok()?, value))
        };
        let continuous_conditions: Vec<_> = conditions.iter().filter_map(with_place).collect();
        let (continuous, parents) = given_continuous(reweighted, &continuous_conditions)
            .map_err(|error| renumbered(error, continuous_axes))?;

        let input_rows: Vec<usize> = self.sample().input_rows().collect();
        let values =
            self.columns.values().pick(parents.iter().map(|&parent| input_rows[members[parent]]));
        let is_free = |axis: &usize| conditions.iter().all(|(given, _)| given != axis);
        let kept: Vec<usize> = (0..model.dimensions()).filter(is_free).collect();
        let notes = [&model.notes[..], &continuous.notes].concat();
        self.derive(
            model,
            continuous,
            &kept,
            Points::trusted(&values, self.columns.axes.len()),
            notes,
        )
    }

    /// The continuous model, reweighted by the `conditions` on discrete axes, and the rows it keeps.
    fn given_discrete(
        &self,
        model: &Model,
        conditions: &[(usize, f64)],
    ) -> Result<(Model, Vec<usize>)> {
        let columns = &self.columns;
        let value_of = |&axis: &usize| {
            conditions.iter().find(|(given, _)| *given == axis).map(|&(_, value)| value)
        };
        let given: Vec<Option<f64>> = columns.axes.iter().map(value_of).collect();
        for (&axis, value) in columns.axes.iter().zip(&given) {
            value.map_or(Ok(()), |value| model.space().check_level(axis, value))?;
        }
        let log_factors = columns.combinations.sums(|column, row| {
            given[column].map_or(0.0, |value| columns.kernels[column].log_probability(row, value))
        });
        // Beside the heaviest tier, the weights of the others underflow.
        let tiers = self.tiers(&self.log_weights_under(&log_factors), model.control())?;
        let Some(tier) = tiers.into_iter().next() else {
            let problem = "no row has the given values and their λ is 0, so there is no conditional \
                           density; give values that occur together, or a `bandwidth` above 0";
            return Err(Error::new(ErrorKind::OutsideDomain, problem));
        };
        let continuous = self.continuous_in(model);
        Ok((continuous.with_density(Arc::new(tier.rows), continuous.space().clone()), tier.members))
    }

    /// The continuous model, with the tolerance and the control of the whole `model`.
    fn continuous_in(&self, model: &Model) -> Model {
        let mut continuous = self.continuous().with_control(model.control().clone());
        continuous.tolerance = model.tolerance();
        continuous
    }

    /// The model of the `kept` axes, from that of the continuous ones among them and the `values` of
    /// all the discrete columns in its rows.
    fn derive(
        &self,
        model: &Model,
        continuous: Model,
        kept: &[usize],
        values: Points<'_>,
        notes: Vec<String>,
    ) -> Result<Model> {
        let places = places_among(&self.columns.axes, kept);
        let mut derived = if places.is_empty() {
            continuous
        } else {
            let lambdas: Vec<f64> =
                places.iter().map(|&place| self.columns.kernels[place].lambda()).collect();
            Self::model(continuous, model.space().of_axes(kept), |space, sample| {
                DiscreteColumns::new(space, &lambdas, pick_axes(values, &places), sample)
            })?
        };
        derived.names = kept.iter().filter_map(|&axis| model.names.get(axis).cloned()).collect();
        derived.metadata.clone_from(&model.metadata);
        derived.notes = notes;
        Ok(derived)
    }

    /// `count` random points in the kernel's coordinates, row after row.
    pub(crate) fn draws(
        &self,
        count: usize,
        uniform: &mut dyn FnMut() -> f64,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let seed = (uniform() * SEED_RANGE) as u64;
        let space = self.continuous().space();
        let (continuous, rows) =
            draw_with_rows(self.continuous_rows(), space, count, seed, control)?;
        let input_rows: Vec<usize> = self.sample().input_rows().collect();
        let mut discrete = self.columns.values().pick(rows.into_iter().map(|row| input_rows[row]));
        for point in discrete.chunks_exact_mut(self.columns.axes.len()) {
            control.check()?;
            for (value, kernel) in point.iter_mut().zip(&self.columns.kernels) {
                *value = kernel.draw(*value, uniform);
            }
        }
        Ok(self.columns.joined(&continuous, &discrete))
    }
}

/// The conditional of a `continuous` model, or the placeholder if all its axes are given, and the row
/// that each of its rows comes from.
fn given_continuous(continuous: Model, conditions: &[(usize, f64)]) -> Result<(Model, Vec<usize>)> {
    let sample = continuous.rows("a conditional")?.sample().clone();
    if conditions.is_empty() {
        return Ok((continuous, (0..sample.len()).collect()));
    }
    if conditions.len() < continuous.dimensions() {
        return conditional_with_parents(&continuous, conditions);
    }
    let given = weights_given_all(&continuous, conditions)?;
    let inherited =
        |counts: &[f64]| given.parents.iter().map(|&row| counts[row]).collect::<Vec<_>>();
    let mut model =
        placeholder(&continuous, &given.weights, sample.counts().map(inherited).as_deref())?;
    model.notes = given.notes;
    Ok((model, given.parents))
}

/// The placeholder for rows of these weights and counts, with the options of the `continuous` model.
fn placeholder(continuous: &Model, weights: &[f64], counts: Option<&[f64]>) -> Result<Model> {
    let zeros = vec![0.0; weights.len()];
    let sample = Sample::new(Points::trusted(&zeros, 1), Some(weights))?.with_counts(counts)?;
    let kernel = ScaledKernel::radial(Kernel::Gaussian, BandwidthMatrix::from_deviations(&[1.0])?)?;
    let rows = RowDensity::new(Arc::new(sample), kernel, Engine::Auto);
    Ok(continuous.with_density(Arc::new(rows), Space::open(1)))
}

/// The place in the rising `list` of each of the `axes` that is in it.
fn places_among(list: &[usize], axes: &[usize]) -> Vec<usize> {
    axes.iter().filter_map(|axis| list.binary_search(axis).ok()).collect()
}
