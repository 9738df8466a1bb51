//! From FILE and the options to the estimates: by fitting a table, or by opening a saved model.

use std::path::{Path, PathBuf};

use kde::Kde;

use super::{Fitted, group_subject};
use crate::axis::find_axis;
use crate::commands::saved_axes;
use crate::failure::{Failure, Result};
use crate::input::{Dataset, Origin, Roles, Source};
use crate::options::{Assignment, DataOptions, ModelOptions};
use crate::report::Reporter;

/// FILE, and all the options that make a density estimate of it.
#[derive(Debug, Clone, clap::Args)]
pub struct EstimateOptions {
    /// A table, a model saved by `kde fit`, or - for standard input
    #[arg(value_name = "FILE")]
    pub file: PathBuf,
    /// The columns.
    #[command(flatten)]
    pub data: DataOptions,
    /// The model.
    #[command(flatten)]
    pub model: ModelOptions,
}

impl EstimateOptions {
    /// FILE alone, for `OutputOptions::destination`.
    pub fn inputs(&self) -> [&Path; 1] {
        [&self.file]
    }

    /// Reads FILE and fits the estimate.
    pub fn fit(&self, reporter: &Reporter) -> Result<Fitted> {
        self.fit_with(&self.data.roles(), reporter)
    }

    /// As [`Self::fit`], with further roles such as `by` and `keep`.
    pub fn fit_with(&self, roles: &Roles, reporter: &Reporter) -> Result<Fitted> {
        self.fit_source(Source::open(&self.file)?, roles, reporter)
    }

    /// As [`Self::fit_with`], on an input that stands in for FILE.
    pub fn fit_source(&self, source: Source, roles: &Roles, reporter: &Reporter) -> Result<Fitted> {
        let mut fitted = match source.is_model() {
            true => self.open_model(source, roles, reporter)?,
            false => {
                let data = self.data.load_from(source, &self.table_roles(roles), reporter)?;
                self.fit_dataset(data, reporter)?
            }
        };
        let values = Assignment::values(&self.model.given, "--given", &fitted.axes)?;
        let given: Vec<_> =
            values.iter().enumerate().filter_map(|(axis, value)| Some((axis, (*value)?))).collect();
        if given.len() == values.len() {
            return Err(Failure::call(
                "--given leaves no axis; --columns must have the given ones and at least one more",
            ));
        } else if !given.is_empty() {
            let free: Vec<_> = (0..values.len()).filter(|&axis| values[axis].is_none()).collect();
            fitted.narrow(&free, |model| model.given(&given))?;
            fitted.is_conditional = true;
        }
        Ok(fitted)
    }

    /// `roles`, with the columns that the model's options name.
    pub(super) fn table_roles(&self, roles: &Roles) -> Roles {
        let mut roles =
            Roles { responses: self.model.scales.iter().cloned().collect(), ..roles.clone() };
        if roles.axes.is_empty() {
            roles.axes.extend(self.model.domain.sphere.clone());
        }
        roles
    }

    pub(super) fn fit_dataset(&self, data: Dataset, reporter: &Reporter) -> Result<Fitted> {
        let fit = |data: &Dataset, reporter: &Reporter| {
            let scales = data.responses.first().map(|(_, scales)| &scales[..]);
            let builder = self
                .model
                .builder(&data.axes, reporter)?
                .weights(data.given_weights())
                .counts(data.counts())
                .scales(scales);
            let model = builder.fit(data.points()?).map_err(|error| data.blame(&error))?;
            reporter.explain_effective_size(|| model.effective_size());
            Ok::<_, Failure>(model)
        };
        let models = match &data.groups {
            None => vec![fit(&data, reporter)?],
            Some(groups) => {
                let all_axes: Vec<_> = (0..data.axes.len()).collect();
                let fit_group = |(label, rows): (&String, &Vec<usize>)| {
                    let subject = group_subject(label);
                    fit(&data.select(rows, &all_axes), &reporter.about(&subject))
                        .map_err(|failure| failure.within(subject))
                };
                groups.labels.iter().zip(&groups.members).map(fit_group).collect::<Result<_>>()?
            }
        };
        Ok(Fitted {
            axes: data.axes.clone(),
            origin: data.origin.clone(),
            data: Some(data),
            models,
            is_conditional: false,
        })
    }

    fn open_model(&self, source: Source, roles: &Roles, reporter: &Reporter) -> Result<Fitted> {
        let origin = Origin::of_model(&source.name);
        if self.model.shapes_the_fit()
            || roles.weights.is_some()
            || roles.by.is_some()
            || !roles.keep.is_empty()
        {
            return Err(Failure::call(format!(
                "{} is a saved model, so its rows, kernel, bandwidth and domain are settled; of the options \
                 for data and model it takes only --columns, --given, --rtol and --atol",
                origin.name
            )));
        }
        let bytes = source.into_bytes()?;
        let model = Kde::from_bytes(&bytes)
            .map_err(|error| Failure::input(error.problem()).within(&origin.name))?;
        model.notes().iter().for_each(|note| reporter.note(note));
        let model = model
            .with_control(reporter.control())
            .with_tolerance(self.model.kernel.tolerance(model.tolerance())?);
        reporter.explain_effective_size(|| model.effective_size());
        let axes = saved_axes(&model);
        let data = model.data().ok().map(|rows| {
            Dataset::of_model(&origin, &axes, rows.into_owned(), !model.names().is_empty())
        });
        let names = roles.axes.iter().flat_map(|list| list.split(','));
        let chosen: Result<Vec<_>, _> = names.map(|name| find_axis(name, &axes)).collect();
        let chosen = chosen.map_err(|problem| Failure::input(problem).within(&origin.name))?;
        let is_whole = chosen.is_empty() || chosen.iter().copied().eq(0..axes.len());
        let mut fitted = Fitted { axes, data, models: vec![model], origin, is_conditional: false };
        if !is_whole {
            fitted.narrow(&chosen, |model| model.marginal(&chosen))?;
        }
        Ok(fitted)
    }
}

impl Fitted {
    /// Replaces each estimate by one that `derive` makes of it, which has only the given axes.
    fn narrow(&mut self, axes: &[usize], derive: impl Fn(&Kde) -> kde::Result<Kde>) -> Result<()> {
        let derived =
            |(group, model)| derive(model).map_err(|error| self.blame_group(group, &error));
        self.models = self.models.iter().enumerate().map(derived).collect::<Result<_>>()?;
        self.axes = axes.iter().map(|&axis| self.axes[axis].clone()).collect();
        self.data.iter_mut().for_each(|data| data.keep_axes(axes));
        Ok(())
    }
}
