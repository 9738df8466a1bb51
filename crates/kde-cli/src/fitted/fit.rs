//! From FILE and the options to the estimates: by fitting a table, or by opening a saved model.

use std::path::{Path, PathBuf};

use kde::{Kde, Points};
use kde_table::axis::{Axis, find_axis};
use kde_table::failure::{Failure, Result};
use kde_table::input::{Dataset, Origin, Roles, Source};

use super::{Fitted, fit_each};
use crate::commands::saved_axes;
use crate::options::{Assignment, DataOptions, GroupOptions, ModelOptions, Places, TargetOptions};
use crate::output::Destination;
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

/// FILE once it is read, and before the work of fitting it. This is when a command checks what it
/// is asked for.
#[derive(Debug)]
pub struct Loaded<'a> {
    /// The axes that the estimates will have, which are those that `--given` leaves.
    pub axes: Vec<Axis>,
    options: &'a EstimateOptions,
    /// The value of `--given` for each axis of the contents.
    given: Vec<Option<f64>>,
    contents: Contents,
}

#[derive(Debug)]
pub(super) enum Contents {
    Table(Dataset),
    Model(Fitted),
}

impl EstimateOptions {
    /// FILE alone, for `OutputOptions::destination`.
    pub fn inputs(&self) -> [&Path; 1] {
        [&self.file]
    }

    /// Reads FILE and fits the estimate, for a command without `--by`.
    pub fn fit(&self, roles: &Roles, reporter: &Reporter) -> Result<Fitted> {
        self.load(roles, reporter)?.fit(&GroupOptions::default(), reporter)
    }

    /// Reads the columns of `roles` from FILE.
    pub fn load(&self, roles: &Roles, reporter: &Reporter) -> Result<Loaded<'_>> {
        self.load_source(Source::open(&self.file)?, roles, reporter)
    }

    /// As [`Self::load`], from an input that stands in for FILE.
    pub fn load_source(
        &self,
        source: Source,
        roles: &Roles,
        reporter: &Reporter,
    ) -> Result<Loaded<'_>> {
        self.loaded(match source.is_model() {
            true => Contents::Model(self.open_model(source, roles, reporter)?),
            false => {
                Contents::Table(self.data.load_from(source, &self.table_roles(roles), reporter)?)
            }
        })
    }

    pub(super) fn loaded(&self, contents: Contents) -> Result<Loaded<'_>> {
        let all = match &contents {
            Contents::Table(data) => &data.axes,
            Contents::Model(fitted) => &fitted.axes,
        };
        let given = Assignment::values(&self.model.given, "--given", all)?;
        let free = all.iter().zip(&given).filter(|(_, value)| value.is_none());
        let axes: Vec<_> = free.map(|(axis, _)| axis.clone()).collect();
        if axes.is_empty() {
            return Err(Failure::call(
                "--given leaves no axis; --columns must have the given ones and at least one more",
            ));
        }
        Ok(Loaded { axes, options: self, given, contents })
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

    fn fit_dataset(
        &self,
        data: Dataset,
        same_bandwidth: bool,
        reporter: &Reporter,
    ) -> Result<Fitted> {
        if same_bandwidth && self.model.is_self_consistent() {
            return Err(Failure::call(
                "--kernel self-consistent has no bandwidth; leave out --same-bandwidth",
            ));
        }
        let builder = self.model.builder(&data.axes, reporter)?;
        let bandwidth = self.model.kernel.bandwidth(&data.axes)?.unwrap_or_default();
        let models =
            fit_each(&data, &bandwidth, same_bandwidth, reporter, |data, borrowed, reporter| {
                let scales = data.responses.first().map(|(_, scales)| &scales[..]);
                // The fit to all the rows together is given a rule, and a group a bandwidth.
                if self.model.is_self_consistent()
                    && !matches!(borrowed, None | Some(kde::Bandwidth::Rule(_)))
                {
                    reporter
                        .control()
                        .note("it gets a Gaussian kernel, and not the self-consistent one");
                }
                let builder = builder.clone().borrowing(borrowed).control(reporter.control());
                builder
                    .weights(data.given_weights())
                    .counts(data.counts())
                    .scales(scales)
                    .fit(Points::new(&data.coordinates, data.axes.len())?)
                    .inspect(|model| reporter.explain_effective_size(|| model.effective_size()))
            })?;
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

impl Loaded<'_> {
    /// The table, unless FILE is a model that keeps no rows.
    fn data(&self) -> Option<&Dataset> {
        match &self.contents {
            Contents::Table(data) => Some(data),
            Contents::Model(fitted) => fitted.data.as_ref(),
        }
    }

    /// The number of estimates.
    pub fn group_count(&self) -> usize {
        self.data().and_then(|data| data.groups.as_ref()).map_or(1, |groups| groups.labels.len())
    }

    /// Where `options` ask for the estimate, if the `destination` can hold that.
    pub fn places(
        &self,
        options: &TargetOptions,
        destination: &Destination,
        reporter: &Reporter,
    ) -> Result<Places> {
        options
            .places(&self.axes, self.data(), &self.options.data, reporter)?
            .suiting(destination, self.data())
    }

    /// Fits the estimate of each group.
    pub fn fit(self, groups: &GroupOptions, reporter: &Reporter) -> Result<Fitted> {
        let mut fitted = match self.contents {
            Contents::Table(data) => {
                self.options.fit_dataset(data, groups.same_bandwidth, reporter)?
            }
            Contents::Model(fitted) => fitted,
        };
        let values = self.given.iter().enumerate();
        let given: Vec<_> = values.filter_map(|(axis, value)| Some((axis, (*value)?))).collect();
        if !given.is_empty() {
            let free: Vec<_> =
                (0..self.given.len()).filter(|&axis| self.given[axis].is_none()).collect();
            fitted.narrow(&free, |model| model.given(&given))?;
            fitted.is_conditional = true;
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
