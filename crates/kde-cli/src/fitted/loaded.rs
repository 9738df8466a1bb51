//! FILE once it is read, and before the work of fitting it.

use kde_table::axis::NamedAxis;
use kde_table::failure::{Failure, Result};
use kde_table::input::{Dataset, InputFile, Roles};

use super::densities::FittedDensities;
use super::long_table::{LongTable, TableReader};
use crate::options::{Assignment, ChunkOptions, EstimateOptions, GroupOptions, TargetOptions};
use crate::output::Destination;
use crate::report::Reporter;
use crate::targets::TargetRequest;

/// FILE once it is read. This is when a command checks what it is asked for.
pub struct Loaded<'a> {
    /// The axes that the estimates will have, which are those that `--given` leaves.
    pub axes: Vec<NamedAxis>,
    /// Those of the fit.
    pub options: &'a EstimateOptions,
    /// The value of `--given` for each axis of the file.
    given: Vec<Option<f64>>,
    file: LoadedFile,
}

#[allow(clippy::large_enum_variant, reason = "a run has one")]
enum LoadedFile {
    Table(Dataset),
    LongTable(LongTable),
    Model(FittedDensities),
}

impl<'a> Loaded<'a> {
    /// Reads the columns of `roles` from FILE, all into memory.
    pub fn read(options: &'a EstimateOptions, roles: &Roles, reporter: &Reporter) -> Result<Self> {
        Self::read_from(InputFile::open(&options.file)?, options, roles, reporter)
    }

    /// As [`Self::read`], from an input that stands in for FILE.
    pub fn read_from(
        input: InputFile,
        options: &'a EstimateOptions,
        roles: &Roles,
        reporter: &Reporter,
    ) -> Result<Self> {
        let model = &options.model;
        let file = match input.is_model() {
            true => LoadedFile::Model(FittedDensities::of_saved(input, model, roles, reporter)?),
            false => LoadedFile::Table(options.data.load(input, &model.roles(roles), reporter)?),
        };
        Self::new(options, file)
    }

    /// As [`Self::read`], but a table that is too long is left to be read in chunks. Given the
    /// dimension, `needs_rows` tells whether the command must hold all the rows however many.
    pub fn read_or_defer(
        options: &'a EstimateOptions,
        roles: &Roles,
        chunks: &ChunkOptions,
        needs_rows: impl FnOnce(usize) -> bool,
        reporter: &Reporter,
    ) -> Result<Self> {
        let input = InputFile::open(&options.file)?;
        if input.is_model() || roles.by.is_some() || options.model.needs_rows() {
            return Self::read_from(input, options, roles, reporter);
        }
        let roles = options.model.roles(roles);
        let is_pipe = input.is_pipe;
        // One row past the limit shows that the table is longer.
        let first_rows = |dimensions| match needs_rows(dimensions) {
            true => usize::MAX,
            false => chunks.most_rows(dimensions).saturating_add(1),
        };
        let start = || TableReader::start(input, &options.data, &roles, first_rows, reporter);
        let reader = reporter.timed("reading", start)?;
        if reader.is_done() {
            return Self::new(options, LoadedFile::Table(reader.first));
        }
        let held = reader.first.len() - 1;
        reporter.explain(&format!("the table has more than {held} rows, so it is taken in chunks"));
        Self::new(options, LoadedFile::LongTable(LongTable::new(reader, roles, is_pipe)))
    }

    fn new(options: &'a EstimateOptions, file: LoadedFile) -> Result<Self> {
        let all = match &file {
            LoadedFile::Table(data) => &data.axes,
            LoadedFile::LongTable(table) => &table.head.axes,
            LoadedFile::Model(fitted) => &fitted.axes,
        };
        let given = Assignment::values(&options.model.given, "--given", all)?;
        let free = all.iter().zip(&given).filter(|(_, value)| value.is_none());
        let axes: Vec<_> = free.map(|(axis, _)| axis.clone()).collect();
        if axes.is_empty() {
            return Err(Failure::call(
                "--given leaves no axis; --columns must have the given ones and at least one more",
            ));
        }
        Ok(Self { axes, options, given, file })
    }

    /// The table, unless FILE is a model that keeps no rows.
    pub(super) fn data(&self) -> Option<&Dataset> {
        match &self.file {
            LoadedFile::Table(data) => Some(data),
            LoadedFile::LongTable(table) => Some(&table.head),
            LoadedFile::Model(fitted) => fitted.data.as_ref(),
        }
    }

    /// Whether FILE is a table, and not a saved model.
    pub fn is_table(&self) -> bool {
        !matches!(self.file, LoadedFile::Model(_))
    }

    /// The number of estimates.
    pub fn group_count(&self) -> usize {
        self.data().and_then(|data| data.groups.as_ref()).map_or(1, |groups| groups.labels.len())
    }

    /// Where `options` ask for the estimate, if the `destination` can hold the result.
    pub fn request(
        &self,
        options: &TargetOptions,
        destination: &Destination,
        reporter: &Reporter,
    ) -> Result<TargetRequest> {
        self.unchecked_request(options, reporter)?.checked_for(destination, self.data())
    }

    /// As [`Self::request`], whatever the destination can hold.
    pub(super) fn unchecked_request(
        &self,
        options: &TargetOptions,
        reporter: &Reporter,
    ) -> Result<TargetRequest> {
        let is_mixed = match &self.file {
            LoadedFile::Model(fitted) => fitted.model().domain().has_discrete_axes(),
            _ => self.options.model.domain.discrete.is_used(),
        };
        let options = TargetOptions { is_mixed, ..options.clone() };
        options.request(&self.axes, self.data(), &self.options.data, reporter)
    }

    /// Fits the estimate of each group.
    pub fn fit(self, groups: &GroupOptions, reporter: &Reporter) -> Result<FittedDensities> {
        self.fit_for(None, groups, reporter)
    }

    /// As [`Self::fit`]. If the estimate will be evaluated only once, at a `request`, a long table
    /// may need only one pass.
    pub fn fit_for(
        self,
        request: Option<&TargetRequest>,
        groups: &GroupOptions,
        reporter: &Reporter,
    ) -> Result<FittedDensities> {
        let Self { options, given, file, .. } = self;
        let mut fitted = match file {
            LoadedFile::Table(data) => {
                FittedDensities::of_table(data, &options.model, groups.same_bandwidth, reporter)?
            }
            LoadedFile::LongTable(table) => {
                let has_fixed_targets = request.is_some_and(TargetRequest::is_fixed);
                table.fit(options, has_fixed_targets, reporter)?
            }
            LoadedFile::Model(fitted) => fitted,
        };
        fitted.condition(&given)?;
        Ok(fitted)
    }
}
