//! `kde sample`.

use std::hash::{BuildHasher, RandomState};

use kde::Grid;
use kde_table::failure::{Failure, Result};

use super::group_table;
use crate::fitted::EstimateOptions;
use crate::options::GroupOptions;
use crate::output::OutputOptions;
use crate::report::Reporter;

/// The step between the seeds of successive groups: 2⁶⁴ over the golden ratio, so that no group
/// shares its draws with another group of a nearby --seed.
const SEED_STRIDE: u64 = 0x9e37_79b9_7f4a_7c15;

/// Draw random points from the estimate
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  kde sample penguins.csv --count 1000 --seed 7 -o synthetic.csv"
)]
pub struct Arguments {
    /// How many points to draw; with --by, from each group
    #[arg(long, short = 'n', value_name = "N")]
    count: usize,
    /// The same seed gives the same points [default: a new one each time]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    #[command(flatten)]
    estimate: EstimateOptions,
    #[command(flatten)]
    groups: GroupOptions,
    #[command(flatten)]
    output: OutputOptions,
}

pub fn run(
    Arguments { count, seed, estimate, groups, output }: &Arguments,
    reporter: &Reporter,
) -> Result<()> {
    let destination = output.destination(&estimate.inputs(), reporter)?;
    destination.table.check_layout(false, groups.by.is_some())?;
    let loaded = estimate.load(&groups.roles(estimate.data.roles()), reporter)?;
    let draws = count.saturating_mul(loaded.group_count());
    if draws > Grid::MAX_NODES / loaded.axes.len() {
        return Err(Failure::input(format!(
            "{draws} draws are too many for memory; draw them in batches"
        )));
    }
    let fitted = loaded.fit(groups, reporter)?;
    let seed = seed.unwrap_or_else(|| RandomState::new().hash_one(()));
    let mut points = Vec::new();
    for (group, model) in fitted.models.iter().enumerate() {
        let drawn = model.sample(*count, seed.wrapping_add(SEED_STRIDE.wrapping_mul(group as u64)));
        points.extend(drawn.map_err(|error| fitted.blame_group(group, &error))?);
    }
    destination.write(&group_table(&fitted, *count).coordinates(&fitted.axes, &points))
}
