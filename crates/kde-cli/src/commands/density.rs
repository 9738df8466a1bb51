//! `kde density`.

use kde::{At, Domain, Kde};
use kde_table::failure::Result;
use kde_table::output::ResultTable;

use crate::fitted::{FittedDensities, Loaded};
use crate::options::{
    ChunkOptions, EvaluationOptions, GroupedEstimateOptions, IntensityOptions, UncertaintyOptions,
};
use crate::output::Destination;
use crate::report::Reporter;
use crate::targets::{TargetRequest, with_rows};

/// Estimate the density, on a grid or at points
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  kde density penguins.csv --columns body_mass_g --by species --plot mass.png
  kde density events.csv -c x,y -k quartic --radius 200 --cell 10 --intensity --per km2 --crs EPSG:32616 -o hot.tif
  kde density penguins.csv --at-data --log --keep species -o scores.csv")]
pub struct DensityArguments {
    /// Give the log of the density, which stays finite where the density underflows
    #[arg(long)]
    log: bool,
    /// Score each row of the data under the estimate of all the others
    #[arg(long, conflicts_with_all = ["at", "grid", "range", "given"])]
    leave_one_out: bool,
    /// Scale the kernel at each point to hold K rows; the result does not integrate to 1
    #[arg(long, value_name = "K", alias = "neighbors", conflicts_with_all = ["plot", "given"])]
    neighbours: Option<usize>,
    #[command(flatten)]
    intensity: IntensityOptions,
    #[command(flatten)]
    input: GroupedEstimateOptions,
    #[command(flatten)]
    chunks: ChunkOptions,
    #[command(flatten)]
    uncertainty: UncertaintyOptions,
    #[command(flatten)]
    evaluation: EvaluationOptions,
}

impl DensityArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        let GroupedEstimateOptions { estimate, groups } = &self.input;
        self.uncertainty.check()?;
        let further = self.uncertainty.names();
        let options = self.evaluation.targets(self.leave_one_out);
        let destination = self.evaluation.destination(&estimate.file, reporter)?;
        let roles = options.roles(self.input.roles());
        let needs_rows = |dimensions: usize| {
            options.is_at_data(dimensions)
                || self.neighbours.is_some()
                || !further.is_empty()
                || self.evaluation.plot.is_wanted()
        };
        let loaded = Loaded::read_or_defer(estimate, &roles, &self.chunks, needs_rows, reporter)?;
        destination.request.check(&loaded.axes)?;
        let request = loaded.request(&options, &destination, reporter)?;
        // An intensity needs the total weight, which a long table's single pass would not find.
        let only_use = Some(&request).filter(|_| !self.intensity.intensity);
        let mut fitted = loaded.fit_for(only_use, groups, reporter)?;
        let evaluate = |model: &Kde, at: At<'_>| {
            self.intensity
                .scaled(model, destination.table.crs, self.log, || self.evaluate(model, at))
        };

        let name = self.intensity.name(self.log);
        if matches!(request, TargetRequest::Data)
            && further.is_empty()
            && fitted.hold_rows_once()
            && let Some(data) = &fitted.data
        {
            let values = evaluate(fitted.model(), At::Data).map_err(|error| data.blame(&error))?;
            let rows = fitted.model().data().map_err(|error| data.blame(&error))?;
            let table = with_rows(ResultTable::new(values.len()), data, &rows).result(name, values);
            return self.write(&table, &fitted, &destination, reporter);
        }
        if matches!(request, TargetRequest::Grid { .. }) {
            fitted.free_table_rows();
        }
        let mut targets = fitted.targets(request)?;
        if destination.table.is_raster() && fitted.model().domain() == Domain::new() {
            targets = options.with_square_cells(targets);
        }
        let table = fitted.evaluate(&targets, name, reporter, evaluate)?;
        let table = fitted.add_columns(table, &targets, &further, reporter, |model, at| {
            let scaled = |column| {
                self.intensity.scaled(model, destination.table.crs, self.log, || Ok(column))
            };
            self.uncertainty.columns(model, at, self.log)?.into_iter().map(scaled).collect()
        })?;
        self.write(&table, &fitted, &destination, reporter)
    }

    fn write(
        &self,
        table: &ResultTable<'_>,
        fitted: &FittedDensities,
        destination: &Destination,
        reporter: &Reporter,
    ) -> Result<()> {
        if self.neighbours.is_some() {
            return destination.write(table);
        }
        destination.write_and_draw(table, |request| {
            fitted.draw(request, reporter, |subject, mut options| {
                options.log = self.log;
                options.band =
                    self.uncertainty.band.map(|level| (level, self.uncertainty.coverage()));
                options.intensity = self.intensity.intensity;
                options.per = self.intensity.per;
                subject.density(&options)
            })
        })
    }

    fn evaluate(&self, model: &Kde, at: At<'_>) -> kde::Result<Vec<f64>> {
        let at = if self.leave_one_out { At::LeaveOneOut } else { at };
        match (self.neighbours, self.log) {
            (None, false) => model.density(at),
            (None, true) => model.log_density(at),
            (Some(count), false) => model.neighbour_density(count, at),
            (Some(count), true) => model.neighbour_log_density(count, at),
        }
    }
}
