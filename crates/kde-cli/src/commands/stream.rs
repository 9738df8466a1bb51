//! `kde stream`.

use std::path::PathBuf;

use kde::{OnlineBuilder, OnlineKde, Points, Tolerance};
use kde_table::axis::NamedAxis;
use kde_table::failure::{Failure, Result};
use kde_table::input::{InputFile, Roles};
use kde_table::words::{counted, listed, quoted, rounded};

use crate::options::{DataOptions, DomainOptions, KernelOptions};
use crate::output::OutputOptions;
use crate::report::Reporter;

/// Score each row as it arrives, under the rows before it
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  tail -n +1 -f sensor.csv | kde stream --columns load --bandwidth 0.5 --window 10000 --log
  kde stream penguins.csv --columns body_mass_g --drop-missing --keep species")]
pub struct StreamArguments {
    /// A table, or - for standard input
    #[arg(value_name = "FILE", default_value = "-")]
    file: PathBuf,
    /// Give the log of the density, which stays finite where the density underflows
    #[arg(long)]
    log: bool,
    /// Keep only the last N rows [default: all]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    window: Option<usize>,
    /// Multiply the earlier rows' weights by this at each row, as in 0.999
    #[arg(long, value_name = "FACTOR", allow_negative_numbers = true)]
    forgetting: Option<f64>,
    /// Without a given bandwidth, learn one from the first N rows, which get no density
    #[arg(long, value_name = "N", default_value_t = 100, allow_negative_numbers = true)]
    warmup: usize,
    /// Carry these columns through to the result
    #[arg(long, value_name = "A,B")]
    keep: Vec<String>,
    #[command(flatten)]
    data: DataOptions,
    #[command(flatten)]
    kernel: KernelOptions,
    #[command(flatten)]
    domain: DomainOptions,
    #[command(flatten)]
    output: OutputOptions,
}

impl StreamArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        if self.data.counts.is_some() {
            return Err(Failure::call(
                "a stream scores, keeps and forgets its rows one at a time, so it has no --counts; \
                 with a given --bandwidth, --weights lets each row weigh as much as its count",
            ));
        }
        let destination = self.output.destination(&[&self.file], reporter)?;
        let roles = Roles { keep: self.keep.clone(), ..self.data.roles() };
        let table =
            InputFile::open(&self.file)?.live_table(&self.data.input.reading(), reporter)?;
        let mut rows = table.rows(&roles)?;
        let axes = rows.axes();
        let origin = rows.origin().clone();
        let blame = |error: kde::Error, line| origin.blame(&error, line, &axes);
        let builder = self.builder(&axes, reporter)?;
        let mut model = builder.build(axes.len()).map_err(|error| blame(error, None))?;
        // An empty call fails if the kernel has no log density, and so no line is blamed for that.
        self.score_then_insert(&mut model, &[], None).map_err(|error| blame(error, None))?;

        let name = if self.log { "log_density" } else { "density" };
        let mut writer = destination.table.live(&rows.kept_names(), &axes, &[name])?;
        // A model has no bandwidth until its warmup is over.
        let mut is_warming_up = model.bandwidth().is_err();
        let mut count = 0;
        while let Some(row) = rows.next_row()? {
            let weight = row.weight.as_ref().map(std::slice::from_ref);
            let value = self.score_then_insert(&mut model, row.coordinates, weight);
            let value = value.map_err(|error| blame(error, Some(row.line)))?;
            writer.row(row.kept(), row.coordinates, &value)?;
            count += 1;
            if is_warming_up && let Ok(deviations) = model.bandwidth() {
                reporter.note(&learnt_bandwidth(count, &axes, deviations));
                is_warming_up = false;
            }
        }
        if is_warming_up {
            reporter.note(&format!(
                "no row has a density: the bandwidth is learnt from the first {} rows, and the \
                 input ended after {}; give --bandwidth, or a smaller --warmup",
                self.warmup,
                counted(count, "row")
            ));
        }
        writer.finish()
    }

    fn score_then_insert(
        &self,
        model: &mut OnlineKde,
        coordinates: &[f64],
        weights: Option<&[f64]>,
    ) -> kde::Result<Vec<f64>> {
        let points = Points::new(coordinates, model.dimensions())?;
        match self.log {
            true => model.log_density_then_insert(points, weights),
            false => model.density_then_insert(points, weights),
        }
    }

    fn builder(&self, axes: &[NamedAxis], reporter: &Reporter) -> Result<OnlineBuilder<OnlineKde>> {
        let options = &self.kernel;
        let tolerance = options.tolerance(Tolerance::default())?;
        options.check_units(axes, self.domain.sphere.is_some())?;
        Ok(OnlineKde::builder()
            .bandwidth(options.bandwidth(axes)?.unwrap_or_default())
            .adjust(options.adjust.unwrap_or(1.0))
            .kernel(options.fixed_kernel())
            .shape(options.shape.unwrap_or_default())
            .domain(self.domain.domain(axes)?)
            .warmup(self.warmup)
            .serial(options.serial.unwrap_or_default())
            .window(self.window)
            .forgetting(self.forgetting)
            .rtol(tolerance.rtol())
            .atol(tolerance.atol())
            .engine(options.engine.unwrap_or_default())
            .control(reporter.control()))
    }
}

/// The note at the end of a warmup of so many `rows`.
fn learnt_bandwidth(rows: usize, axes: &[NamedAxis], deviations: &[f64]) -> String {
    let of_axis =
        |(axis, &h): (&NamedAxis, &f64)| format!("{} for {}", rounded(h), quoted(&axis.name));
    let each = listed(axes.iter().zip(deviations).map(of_axis));
    format!("learnt the bandwidth from the first {rows} rows: {each}; set it with --bandwidth")
}
