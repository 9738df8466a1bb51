//! `kde stream`.

use std::path::PathBuf;

use kde::{OnlineKde, Points, Tolerance};
use kde_table::axis::Axis;
use kde_table::failure::{Failure, Result};
use kde_table::input::{Roles, Source};
use kde_table::words::{counted, listed, quoted, rounded};

use crate::options::{DataOptions, DomainOptions, KernelOptions};
use crate::output::OutputOptions;
use crate::report::Reporter;

/// Score each row as it arrives, under the rows before it
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  tail -n +1 -f sensor.csv | kde stream --columns load --bandwidth 0.5 --window 10000 --log
  kde stream penguins.csv --columns body_mass_g --drop-missing --keep species")]
pub struct Arguments {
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

pub fn run(arguments: &Arguments, reporter: &Reporter) -> Result<()> {
    if arguments.data.counts.is_some() {
        return Err(Failure::call(
            "a stream scores, keeps and forgets its rows one at a time, so it has no --counts; \
             with a given --bandwidth, --weights lets each row weigh as much as its count",
        ));
    }
    let destination = arguments.output.destination(&[&arguments.file], reporter)?;
    let roles = Roles { keep: arguments.keep.clone(), ..arguments.data.roles() };
    let table =
        Source::open(&arguments.file)?.live_table(&arguments.data.input.reading(), reporter)?;
    let mut rows = table.rows(&roles)?;
    let axes = rows.axes();
    let origin = rows.origin().clone();
    let mut model = arguments
        .model(&axes, reporter)?
        .build(axes.len())
        .map_err(|error| origin.blame(&error, None, &axes))?;
    let (name, score) = match arguments.log {
        true => ("log_density", OnlineKde::log_density_then_insert as Score),
        false => ("density", OnlineKde::density_then_insert as Score),
    };
    // No rows at all show whether the kernel has such a value, before a line is blamed for it.
    Points::new(&[], axes.len())
        .and_then(|none| score(&mut model, none, None))
        .map_err(|error| origin.blame(&error, None, &axes))?;

    let mut writer = destination.table.live(&rows.kept_names(), &axes, &[name])?;
    let mut is_learning = model.bandwidth().is_err();
    let mut count = 0;
    while let Some(row) = rows.next_row()? {
        let weight = row.weight.as_ref().map(std::slice::from_ref);
        let value = Points::new(row.coordinates, axes.len())
            .and_then(|point| score(&mut model, point, weight));
        let value = value.map_err(|error| origin.blame(&error, Some(row.line), &axes))?;
        writer.row(row.kept(), row.coordinates, &value)?;
        count += 1;
        if let Some(Ok(deviations)) = is_learning.then(|| model.bandwidth()) {
            let each = axes
                .iter()
                .zip(deviations)
                .map(|(axis, &h)| format!("{} for {}", rounded(h), quoted(&axis.name)));
            reporter.note(&format!(
                "learnt the bandwidth from the first {count} rows: {}; set it with --bandwidth",
                listed(each)
            ));
            is_learning = false;
        }
    }
    if is_learning {
        let rows = counted(count, "row");
        let warmup = arguments.warmup;
        reporter.note(&format!("no row has a density: the bandwidth is learnt from the first {warmup} rows, and the input ended after {rows}; give --bandwidth, or a smaller --warmup"));
    }
    writer.finish()
}

type Score = fn(&mut OnlineKde, Points<'_>, Option<&[f64]>) -> kde::Result<Vec<f64>>;

impl Arguments {
    fn model(&self, axes: &[Axis], reporter: &Reporter) -> Result<kde::OnlineBuilder<OnlineKde>> {
        let options = &self.kernel;
        let tolerance = self.kernel.tolerance(Tolerance::default())?;
        Ok(OnlineKde::builder()
            .bandwidth(options.bandwidth(axes)?.unwrap_or_default())
            .adjust(options.adjust.unwrap_or(1.0))
            .kernel(options.kernel.clone().unwrap_or_default())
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
