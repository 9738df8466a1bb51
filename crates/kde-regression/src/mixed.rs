//! A regression with categorical or ordered predictors.
//!
//! The polynomial is in the continuous predictors alone. The discrete ones multiply each row's weight
//! by their kernels (Li and Racine, "Cross-validated local linear nonparametric regression", 2004). So
//! the fits at one combination of discrete values are those of an ordinary regression, reweighted.

use std::sync::{Arc, OnceLock};

use kde_core::{Control, Error, Points, Result, Sample};
use kde_density::RowDensity;
use kde_engine::{At, Skipped, Targets};
use kde_local_fit::{Fits, Wanted};
use kde_mixed::{Combinations, DiscreteColumns, GivenBandwidth, MixedTable, joined_bandwidths};
use kde_space::Space;

use crate::builder::RegressionBuilder;
use crate::fitted::{FittedRegression, RegressionDefinition};
use crate::mixed_bandwidth::choose;
use crate::model::Regression;

/// A weight is kept above this share of the largest, so that a row in reach stays in reach.
const LEAST_WEIGHT: f64 = 1e-300;

/// What a regression of the continuous predictors needs to be one of all of them.
#[derive(Debug)]
pub(crate) struct DiscretePredictors {
    /// The space of all the predictors.
    pub space: Space,
    pub columns: DiscreteColumns,
    /// A standard deviation or a λ for each predictor.
    pub bandwidths: Vec<f64>,
    /// The leave-one-out residual of each row, for each response.
    residuals: OnceLock<Vec<Vec<f64>>>,
}

/// The regression at one combination of discrete values.
struct Reweighted {
    fitted: FittedRegression,
    /// The model's rows that it has, rising.
    members: Vec<usize>,
}

impl RegressionBuilder<'_> {
    /// As [`Self::fit_several`], for a domain with a categorical or an ordered axis.
    pub(crate) fn fit_mixed(
        &self,
        predictors: Points<'_>,
        responses: &[f64],
        count: usize,
    ) -> Result<Regression> {
        if self.neighbours.is_some() {
            return Err(Error::unsupported(
                "`neighbours` does not go with categorical or ordered predictors; give a `bandwidth` \
                 or leave it to the rule",
            ));
        }
        let table = MixedTable::new(&self.domain, predictors, self.weights.or(self.counts), &[])?;
        let mut builder = self.clone().domain(table.continuous_domain.clone());
        if table.continuous_axes.is_empty() {
            builder = builder.degree(0);
        }
        let given = match GivenBandwidth::split(&self.bandwidth, &table.space)? {
            Some(given) => Ok(given),
            None => self.control.timed("bandwidth", || choose(&builder, &table, responses, count)),
        };
        let GivenBandwidth { lambdas, continuous } =
            given.map_err(|error| table.renumbered(error))?;
        let fitted =
            builder.bandwidth(continuous).fit_several(table.continuous_points(), responses, count);
        let fitted = fitted.map_err(|error| table.renumbered(error))?;
        table.notes.iter().for_each(|note| self.control.note(note));
        fitted.with_discrete(table.space, |space, sample| {
            DiscreteColumns::new(space, &lambdas, table.discrete, sample)
        })
    }

    /// Gives each categorical axis the categories of a whole `table`, so that the models of its
    /// groups have the same ones. `weights` may be counts too.
    #[doc(hidden)]
    pub fn categories_of(self, table: Points<'_>, weights: Option<&[f64]>) -> Result<Self> {
        let domain = self.domain.clone().with_categories_of(table, weights)?;
        Ok(self.domain(domain))
    }
}

impl Regression {
    /// The kernel's covariance, row after row. A categorical or ordered predictor has its λ on the
    /// diagonal.
    pub fn covariance(&self) -> Result<Vec<f64>> {
        match self.discrete_columns() {
            Some(columns) => kde_mixed::joined_covariance(columns, self.kernel().bandwidth()),
            None => self.kernel().bandwidth().checked_covariance(),
        }
    }

    /// The categorical and ordered predictors, if there are any.
    #[doc(hidden)]
    pub fn discrete_columns(&self) -> Option<&DiscreteColumns> {
        self.discrete.as_ref().map(|discrete| &discrete.columns)
    }

    /// This regression of the continuous axes of `space`, with the `columns` of the other axes.
    pub(crate) fn with_discrete(
        self,
        space: Space,
        columns: impl FnOnce(&Space, &Sample) -> Result<DiscreteColumns>,
    ) -> Result<Self> {
        let definition = &self.fitted.definition;
        let columns = columns(&space, definition.rows.sample())?;
        let discrete = DiscretePredictors {
            space: columns.with_origins_of(space, &definition.space)?,
            bandwidths: joined_bandwidths(&columns, definition.user_kernel.bandwidth()),
            columns,
            residuals: OnceLock::new(),
        };
        Ok(Self { discrete: Some(Arc::new(discrete)), ..self })
    }
}

impl DiscretePredictors {
    /// The ranges of the default grid. An ordered predictor's is that of the data.
    pub fn default_ranges(&self, fitted: &FittedRegression) -> Vec<(f64, f64)> {
        let columns = &self.columns;
        let discrete: Vec<_> =
            (0..columns.axes.len()).map(|column| columns.combinations.range(column)).collect();
        columns.joined(&fitted.default_ranges(), &discrete)
    }

    /// As [`FittedRegression::evaluate`]. A discrete predictor has a slope of NaN.
    pub fn evaluate(
        &self,
        fitted: &FittedRegression,
        at: At<'_>,
        wanted: Wanted<'_>,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let columns = &self.columns;
        let sample = fitted.definition.rows.sample();
        let fit = |targets: Targets<'_>, values: &[f64], leaves_out: bool| {
            let coordinates = targets.coordinates();
            let points = Points::trusted(&coordinates, sample.dimensions());
            self.fits(
                fitted,
                points,
                Points::trusted(values, columns.axes.len()),
                leaves_out,
                wanted,
                control,
            )
        };
        let values = if let At::Data | At::LeaveOneOut = at {
            Fits::gather(at, sample, control, |targets, skipped| {
                let values = match targets {
                    Targets::Sources(_) => columns.values().pick(sample.input_rows()),
                    _ => columns.values().pick(sample.weightless().0.iter().copied()),
                };
                fit(targets, &values, skipped == Skipped::Own)
            })?
        } else {
            columns.check_targets(at, &self.space)?;
            let placement = self.space.locate(at, &[])?;
            let placed = self.space.place_all(placement.points());
            let (continuous, discrete) =
                columns.split(Points::trusted(&placed, self.space.dimensions()));
            let at = Points::trusted(&continuous, sample.dimensions()).into();
            let mut values =
                Fits::gather(at, sample, control, |targets, _| fit(targets, &discrete, false))?;
            self.blank_outside(placement.points(), &mut values, control);
            values
        };
        if !wanted.slopes {
            return Ok(values);
        }
        let no_slopes = vec![f64::NAN; columns.axes.len()];
        let widened =
            |own: &[f64]| [own[0]].into_iter().chain(columns.joined(&own[1..], &no_slopes));
        Ok(values.chunks_exact(wanted.width(sample.dimensions())).flat_map(widened).collect())
    }

    /// Sets the `values` of the user's `points` to NaN where those lie outside the domain.
    fn blank_outside(&self, points: Points<'_>, values: &mut [f64], control: &Control) {
        let record = (values.len() / points.len().max(1)).max(1);
        let mut outside = 0;
        for (point, values) in points.rows().zip(values.chunks_exact_mut(record)) {
            let mut kernels = self.columns.kernels.iter().zip(&self.columns.axes);
            if !(self.space.contains_point(point)
                && kernels.all(|(kernel, &axis)| kernel.supports(point[axis])))
            {
                outside += 1;
                values.fill(f64::NAN);
            }
        }
        if outside > 0 {
            control.note(&format!(
                "{outside} of {} points lie outside the domain or have a category that no row has, \
                 and have no estimate",
                points.len()
            ));
        }
    }

    /// The fits at placed `points` with these discrete `values`. With `leaves_out` they are the rows.
    fn fits(
        &self,
        fitted: &FittedRegression,
        points: Points<'_>,
        values: Points<'_>,
        leaves_out: bool,
        wanted: Wanted<'_>,
        control: &Control,
    ) -> Result<Fits> {
        let record = fitted.unrolled.responses.count() * wanted.width(points.dimensions());
        let combinations = Combinations::new(values);
        let parts = control.map("categories", combinations.members(), |targets| {
            let combination = values.row(targets[0]);
            let Some(part) = self.reweighted(fitted, combination)? else {
                let empty = if self.columns.supports(combination) { targets.len() } else { 0 };
                return Ok(Fits {
                    values: vec![f64::NAN; targets.len() * record],
                    empty,
                    singular: 0,
                });
            };
            let coordinates = points.pick(targets.iter().copied());
            let own_rows = leaves_out.then(|| part.places_of(targets));
            let residuals: Option<Vec<_>> =
                wanted.errors.map(|all| all.iter().map(|own| part.pick(own)).collect());
            let skipped = own_rows.as_deref().map_or(Skipped::None, Skipped::Rows);
            let wanted = Wanted { skipped, errors: residuals.as_deref(), slopes: wanted.slopes };
            part.fitted.fit(
                Targets::Points(Points::trusted(&coordinates, points.dimensions())),
                wanted,
                &control.quiet(),
            )
        })?;
        let mut all = Fits { values: vec![0.0; points.len() * record], ..Fits::default() };
        for (targets, part) in combinations.members().iter().zip(parts) {
            for (&target, values) in targets.iter().zip(part.values.chunks_exact(record)) {
                all.values[target * record..][..record].copy_from_slice(values);
            }
            all.empty += part.empty;
            all.singular += part.singular;
        }
        Ok(all)
    }

    /// The leave-one-out residuals of all the rows, for each response.
    pub fn residuals(&self, fitted: &FittedRegression, control: &Control) -> Result<&[Vec<f64>]> {
        if let Some(known) = self.residuals.get() {
            return Ok(known);
        }
        let rows = Vec::from_iter(0..fitted.definition.rows.sample().len());
        let found = self.residuals_of(fitted, &rows, control)?;
        Ok(self.residuals.get_or_init(|| found))
    }

    /// For each response, the leave-one-out residuals of some `rows`, in units of half its range.
    pub fn residuals_of(
        &self,
        fitted: &FittedRegression,
        rows: &[usize],
        control: &Control,
    ) -> Result<Vec<Vec<f64>>> {
        let points = fitted.definition.rows.sample().points();
        let combinations = &self.columns.combinations;
        let combination_of = |place: usize| combinations.of_rows()[rows[place]];
        let mut places = Vec::from_iter(0..rows.len());
        places.sort_by_key(|&place| combination_of(place));
        let groups: Vec<&[usize]> =
            places.chunk_by(|&a, &b| combination_of(a) == combination_of(b)).collect();
        let quiet = &control.quiet();
        let parts = quiet.map("residuals", &groups, |group| {
            let part = self.reweighted(fitted, &combinations.values(combination_of(group[0])))?;
            let part = part.expect("a row has a weight at its own combination");
            let own: Vec<usize> = group.iter().map(|&place| rows[place]).collect();
            let coordinates = points.pick(own.iter().copied());
            let targets = Targets::Points(Points::trusted(&coordinates, points.dimensions()));
            let skipped = Skipped::Rows(&part.places_of(&own));
            part.fitted.smooth(targets, skipped, quiet, |smoother, targets| {
                smoother.residuals(targets, skipped)
            })
        })?;
        let mut all = vec![vec![0.0; rows.len()]; fitted.unrolled.responses.count()];
        for (group, part) in groups.iter().zip(parts) {
            for (residuals, found) in all.iter_mut().zip(part) {
                group.iter().zip(found).for_each(|(&place, residual)| residuals[place] = residual);
            }
        }
        Ok(all)
    }

    /// The regression at one `combination` of discrete values. `None` if no row has a weight there.
    fn reweighted(
        &self,
        fitted: &FittedRegression,
        combination: &[f64],
    ) -> Result<Option<Reweighted>> {
        let definition = &fitted.definition;
        let sample = definition.rows.sample();
        let of_rows = self.columns.combinations.of_rows();
        let log_factors = self.columns.log_factors(combination);
        let members: Vec<usize> =
            (0..sample.len()).filter(|&row| log_factors[of_rows[row]].is_finite()).collect();
        if members.is_empty() {
            return Ok(None);
        }
        let largest = log_factors.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let factors: Vec<f64> = log_factors.iter().map(|log| (log - largest).exp()).collect();
        let weight = |&row: &usize| (sample.weight(row) * factors[of_rows[row]]).max(LEAST_WEIGHT);
        let weights: Vec<f64> = members.iter().map(weight).collect();
        let counts: Option<Vec<f64>> =
            sample.counts().map(|all| members.iter().map(|&row| all[row]).collect());
        let coordinates = sample.points().pick(members.iter().copied());
        let reweighted =
            Sample::new(Points::trusted(&coordinates, sample.dimensions()), Some(&weights))?;
        let reweighted = Arc::new(reweighted.with_counts(counts.as_deref())?);
        let own = RegressionDefinition {
            space: definition.space.clone(),
            rows: RowDensity::new(
                reweighted,
                definition.rows.kernel.clone(),
                definition.rows.planner.forced(),
            ),
            user_kernel: definition.user_kernel.clone(),
            responses: Vec::new(),
            design: definition.design.clone(),
            neighbours: None,
            tolerance: definition.tolerance,
            notes: Vec::new(),
        };
        let fitted = FittedRegression::new(own, &fitted.unrolled.responses.pick(&members))?;
        Ok(Some(Reweighted { fitted, members }))
    }
}

impl Reweighted {
    /// Its own numbers for some of the model's `rows`, which it must have.
    fn places_of(&self, rows: &[usize]) -> Vec<usize> {
        rows.iter().map(|row| self.members.partition_point(|member| member < row)).collect()
    }

    /// From a value for each of the model's rows, one for each of its own rows and their copies.
    fn pick(&self, values: &[f64]) -> Vec<f64> {
        match &self.fitted.unrolled.origins[..] {
            [] => self.members.iter().map(|&row| values[row]).collect(),
            origins => origins.iter().map(|&place| values[self.members[place]]).collect(),
        }
    }
}
