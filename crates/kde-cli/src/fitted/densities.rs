//! The density estimates that a command works on: one, or one for each group.

use kde::front_end::{ColumnLabel, density_columns, grid_with_open_ends};
use kde::picture::{Options, Picture, Subject};
use kde::{At, ErrorKind, Kde, Points};
use kde_table::axis::{NamedAxis, find_axis};
use kde_table::failure::{Failure, Result};
use kde_table::input::{Dataset, Groups, InputFile, Origin, Roles};
use kde_table::output::{ResultColumn, ResultTable};

use super::groups::{self, GroupResults, blame_group, fit_densities, table_of_saved};
use super::saved::{read_densities, table_axes};
use crate::options::{ModelOptions, PictureRequest};
use crate::report::Reporter;
use crate::targets::{ResolvedTargets, TargetRequest};

/// The estimates of a file. There is at least one.
#[derive(Debug)]
pub struct FittedDensities {
    /// The axes of the estimates.
    pub axes: Vec<NamedAxis>,
    /// The table, on those axes. A saved model may have none, and one in chunks has no rows here.
    pub data: Option<Dataset>,
    /// The estimate of each group, or the only one.
    pub models: Vec<Kde>,
    /// The same estimates as the library holds them, if there are groups.
    pub grouped: Option<kde::Groups>,
    origin: Origin,
    /// Whether `--given` has fixed some of the table's axes.
    is_conditional: bool,
}

impl FittedDensities {
    /// The `models` of a table's groups.
    pub(super) fn new(data: Dataset, models: Vec<Kde>) -> Self {
        let axes = data.axes.clone();
        let origin = data.origin.clone();
        Self { axes, data: Some(data), models, grouped: None, origin, is_conditional: false }
    }

    /// Fits each group of a table that is in memory.
    pub(super) fn of_table(
        data: Dataset,
        options: &ModelOptions,
        same_bandwidth: bool,
        reporter: &Reporter,
    ) -> Result<Self> {
        if same_bandwidth && options.is_self_consistent() {
            return Err(Failure::call(
                "--kernel self-consistent has no bandwidth; leave out --same-bandwidth",
            ));
        }
        let scales = data.responses.first().map(|(_, scales)| &scales[..]);
        let builder = options.builder(&data, reporter)?;
        let builder = builder.weights(data.given_weights()).counts(data.counts()).scales(scales);
        let Some(groups) = &data.groups else {
            let model = builder.fit(data.points()?).map_err(|error| data.blame(&error))?;
            reporter.explain_effective_size(&model);
            return Ok(Self::new(data, vec![model]));
        };
        let grouped = fit_densities(&builder, &data, groups, same_bandwidth, reporter)?;
        let models = grouped.models().to_vec();
        Ok(Self { grouped: Some(grouped), ..Self::new(data, models) })
    }

    /// Opens a saved model, or its marginal on the axes of `roles`.
    pub(super) fn of_saved(
        input: InputFile,
        options: &ModelOptions,
        roles: &Roles,
        reporter: &Reporter,
    ) -> Result<Self> {
        let origin = Origin::of_model(&input.name);
        let names_columns = roles.weights.is_some() || roles.by.is_some() || !roles.keep.is_empty();
        if options.shapes_the_fit() || names_columns {
            return Err(Failure::call(format!(
                "{} is a saved model, so its rows, kernel, bandwidth and domain are settled; of the \
                 options for data and model it takes only --columns, --given, --rtol and --atol",
                origin.name
            )));
        }
        let (model, grouped) = read_densities(input, &options.kernel, reporter)?;

        let axes = table_axes(density_columns(&model));
        let is_named = !model.names().is_empty();
        let rows = model.data().ok();
        let data = match &grouped {
            Some(grouped) => Some(table_of_saved(grouped, &origin, &axes)),
            None => rows.map(|rows| Dataset::of_model(&origin, &axes, rows.into_owned(), is_named)),
        };
        let names = roles.axes.iter().flat_map(|list| list.split(','));
        let chosen: Result<Vec<_>, _> = names.map(|name| find_axis(name, &axes)).collect();
        let chosen = chosen.map_err(|problem| Failure::input(problem).within(&origin.name))?;
        let is_whole = chosen.is_empty() || chosen.iter().copied().eq(0..axes.len());
        let models = grouped.as_ref().map_or_else(|| vec![model], |all| all.models().to_vec());
        let mut fitted = Self { axes, data, models, grouped, origin, is_conditional: false };
        if !is_whole {
            fitted.derive(&chosen, |model| model.marginal(&chosen))?;
        }
        Ok(fitted)
    }

    /// Conditions each estimate on the axes that have a value in `given`, if any has.
    pub(super) fn condition(&mut self, given: &[Option<f64>]) -> Result<()> {
        let with_axis = |(axis, value): (usize, &Option<f64>)| Some((axis, (*value)?));
        let conditions: Vec<_> = given.iter().enumerate().filter_map(with_axis).collect();
        if !conditions.is_empty() {
            let free: Vec<_> = (0..given.len()).filter(|&axis| given[axis].is_none()).collect();
            self.derive(&free, |model| model.given(&conditions))?;
            self.is_conditional = true;
            self.grouped = self.grouped.take().map(kde::Groups::conditioned);
        }
        Ok(())
    }

    /// Replaces each estimate by one that `derive` makes of it, which has only the given `axes`.
    fn derive(
        &mut self,
        axes: &[usize],
        derive: impl Fn(&Kde) -> kde::Result<Kde> + Sync,
    ) -> Result<()> {
        self.models = self.map(|_, model| derive(model))?;
        if let Some(grouped) = &mut self.grouped {
            *grouped = grouped.with_models(std::mem::take(&mut self.models));
            self.models = grouped.models().to_vec();
        }
        self.axes = axes.iter().map(|&axis| self.axes[axis].clone()).collect();
        self.data.iter_mut().for_each(|data| data.keep_axes(axes));
        Ok(())
    }

    /// The first estimate, which without `--by` is the only one. All have the same domain.
    pub fn model(&self) -> &Kde {
        &self.models[0]
    }

    /// The groups of `--by`.
    pub fn groups(&self) -> Option<&Groups> {
        self.data.as_ref()?.groups.as_ref()
    }

    /// Whether the axes are latitude and longitude.
    pub fn is_sphere(&self) -> bool {
        self.model().domain().is_sphere()
    }

    /// Turns an error of the library about the estimate into a failure.
    pub fn blame(&self, error: &kde::Error) -> Failure {
        if let Some(failure) = failure_of_reading(error) {
            return failure;
        }
        let line = self.data.as_ref().zip(error.row()).and_then(|(data, row)| data.line(row));
        self.origin.blame(error, line, &self.axes)
    }

    fn blame_group(&self, group: usize, error: &kde::Error) -> Failure {
        match &self.data {
            Some(data) if data.groups.is_some() => blame_group(data, group, error),
            _ => self.blame(error),
        }
    }

    /// What `work` gives for each group, from its number and its estimate.
    pub fn map<T: Send>(
        &self,
        work: impl Fn(usize, &Kde) -> kde::Result<T> + Sync,
    ) -> Result<Vec<T>> {
        match self.grouped.as_ref().zip(self.data.as_ref()) {
            Some((grouped, data)) => grouped.try_each(work).map_err(|e| groups::blame(data, e)),
            None => Ok(vec![work(0, self.model()).map_err(|error| self.blame(&error))?]),
        }
    }

    /// A result of `each` rows for each group. Its first column is the group, if there are groups.
    pub fn table_by_group(&self, each: usize) -> ResultTable<'_> {
        let table = ResultTable::new(each * self.models.len());
        let Some(groups) = self.groups() else { return table };
        table.input(
            &groups.name,
            ResultColumn::Text(Box::new(move |row| &groups.labels[row / each])),
        )
    }

    /// The picture that `describe` makes of the estimates, from the options of a `request`.
    pub fn draw(
        &self,
        request: &PictureRequest,
        reporter: &Reporter,
        describe: impl FnOnce(Subject<'_>, Options) -> kde::Result<Picture>,
    ) -> Result<Picture> {
        let column = |axis: &NamedAxis| ColumnLabel {
            name: axis.name.clone(),
            kind: axis.kind,
            labels: axis.labels.clone(),
        };
        let subject = Subject {
            models: &self.models,
            columns: self.axes.iter().map(column).collect(),
            groups: self.grouped.as_ref(),
            is_conditional: self.is_conditional,
            control: reporter.control(),
        };
        describe(subject, request.options(&self.axes)?).map_err(|error| self.blame(&error))
    }

    /// The targets of a `request`, with a grid laid over every group.
    pub fn targets(&self, request: TargetRequest) -> Result<ResolvedTargets<'_>> {
        request.resolve(
            self.data.as_ref().filter(|data| data.len() > 0),
            self.is_sphere(),
            |sizes, ranges| {
                grid_with_open_ends(&self.models, sizes, ranges).map_err(|error| self.blame(&error))
            },
        )
    }

    /// Whether `model` has the table's rows in memory, so that [`At::Data`] means those.
    fn has_table_rows(&self, model: &Kde) -> bool {
        model.row_count().is_some() && !self.is_conditional
    }

    /// Frees the table's copy of the rows, for a result that does not show it. With groups it is
    /// kept, since an error is traced to its line through the group's rows.
    pub fn free_table_rows(&mut self) {
        if let Some(data) = self.data.as_mut().filter(|data| data.groups.is_none()) {
            data.coordinates = Vec::new();
        }
    }

    /// Leaves the only estimate with the only copy of the rows, since an engine takes the most memory
    /// while it works at the data. Returns false, and frees nothing, unless that estimate has them all.
    pub fn hold_rows_once(&mut self) -> bool {
        let has_all = self.data.is_some() && self.groups().is_none();
        if !has_all || !self.has_table_rows(self.model()) {
            return false;
        }
        self.free_table_rows();
        true
    }

    /// The whole result of a command that has one value, called `name`, at each target.
    ///
    /// Each group is evaluated at all the targets, except that a row of the data belongs to its
    /// own group alone.
    pub fn evaluate<'a>(
        &'a self,
        targets: &'a ResolvedTargets<'_>,
        name: &str,
        reporter: &Reporter,
        evaluate: impl Fn(&Kde, At<'_>) -> kde::Result<Vec<f64>> + Sync,
    ) -> Result<ResultTable<'a>> {
        let table = targets.table(&self.axes, self.groups());
        let table = self.add_columns(table, targets, &[name], reporter, |model, at| {
            Ok(vec![evaluate(model, at)?])
        })?;
        Ok(self.on_map(table, targets))
    }

    /// A result at these `targets`, with what a raster needs to know of the map.
    pub fn on_map<'a>(
        &self,
        table: ResultTable<'a>,
        targets: &'a ResolvedTargets<'_>,
    ) -> ResultTable<'a> {
        crate::options::on_map(table, self.model(), targets)
    }

    /// Adds to a `table` of the targets a column for each of the `names`, which `evaluate` gives.
    pub fn add_columns<'a>(
        &'a self,
        mut table: ResultTable<'a>,
        targets: &'a ResolvedTargets<'_>,
        names: &[&str],
        reporter: &Reporter,
        evaluate: impl Fn(&Kde, At<'_>) -> kde::Result<Vec<Vec<f64>>> + Sync,
    ) -> Result<ResultTable<'a>> {
        if names.is_empty() {
            return Ok(table);
        }
        let at = targets.at()?;
        let of_group = |group: usize, model: &Kde| match targets {
            ResolvedTargets::Data(data) if !self.has_table_rows(model) => {
                let rows = coordinates_of_group(data, group);
                evaluate(model, Points::new(&rows, self.axes.len())?.into())
            }
            _ => evaluate(model, at),
        };
        let blame = |group, error: &kde::Error| self.blame_group(group, error);
        let results = GroupResults { targets, groups: self.groups(), blame: &blame, reporter };
        let mut each = self.map(|group, model| Ok(of_group(group, model)))?;
        for (column, name) in names.iter().enumerate() {
            let take = |group: usize| match &mut each[group] {
                Ok(columns) => Ok(std::mem::take(&mut columns[column])),
                Err(error) => Err(error.clone()),
            };
            table = table.result(name, results.join(1, take)?);
        }
        Ok(table)
    }
}

/// A pass over chunks reads the table, and an error of that already names its file and line.
pub(super) fn failure_of_reading(error: &kde::Error) -> Option<Failure> {
    (error.kind() == ErrorKind::Io).then(|| Failure::input(error.problem()))
}

fn coordinates_of_group(data: &Dataset, group: usize) -> Vec<f64> {
    let Some(groups) = &data.groups else { return data.coordinates.clone() };
    let all_axes: Vec<_> = (0..data.axes.len()).collect();
    data.select(&groups.members[group], &all_axes).coordinates
}
