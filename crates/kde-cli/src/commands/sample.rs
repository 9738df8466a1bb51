//! `kde sample`.

use kde::Grid;
use kde::front_end::{Grouping, round_to_days, whole_day_axes};
use kde_table::failure::{Failure, Result};

use crate::fitted::Loaded;
use crate::options::{GroupedEstimateOptions, seed_or_new};
use crate::output::OutputOptions;
use crate::report::Reporter;

/// Draw random rows like the data: labels, whole numbers and dates stay such
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  kde sample penguins.csv --count 1000 --seed 7 -o synthetic.csv"
)]
pub struct SampleArguments {
    /// How many points to draw; with --by, from each group
    #[arg(long, short = 'n', value_name = "N")]
    count: usize,
    /// The same seed gives the same points [default: a new one each time]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    #[command(flatten)]
    input: GroupedEstimateOptions,
    #[command(flatten)]
    output: OutputOptions,
}

impl SampleArguments {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        let GroupedEstimateOptions { estimate, groups } = &self.input;
        let destination = self.output.destination(&estimate.inputs(), reporter)?;
        destination.table.check_layout(false, groups.by.is_some())?;
        let loaded = Loaded::read(estimate, &self.input.roles(), reporter)?;
        let draws = self.count.saturating_mul(loaded.group_count());
        if draws > Grid::MAX_NODES / loaded.axes.len() {
            return Err(Failure::input(format!(
                "{draws} draws are too many for memory; draw them in batches"
            )));
        }
        let fitted = loaded.fit(groups, reporter)?;
        let seed = seed_or_new(self.seed);
        let drawn =
            fitted.map(|group, model| model.sample(self.count, Grouping::seed(seed, group)))?;
        // The first group's draws grow in place, so that without groups nothing is copied.
        let mut drawn = drawn.into_iter();
        let mut points = drawn.next().unwrap_or_default();
        points.extend(drawn.flatten());
        let rows = fitted.data.as_ref().map_or(&[][..], |data| &data.coordinates);
        round_to_days(fitted.model(), &whole_day_axes(&fitted.model().kinds(), rows), &mut points);
        destination.write(&fitted.table_by_group(self.count).coordinates(&fitted.axes, &points))
    }
}
