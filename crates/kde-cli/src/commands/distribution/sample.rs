//! `kde sample`.

use std::hash::{BuildHasher, RandomState};

use crate::failure::Result;
use crate::fitted::EstimateOptions;
use crate::output::{OutputOptions, ResultTable};
use crate::report::Reporter;

/// Draw random points from the estimate
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  kde sample penguins.csv --count 1000 --seed 7 -o synthetic.csv"
)]
pub struct Arguments {
    /// How many points to draw
    #[arg(long, short = 'n', value_name = "N")]
    count: usize,
    /// The same seed gives the same points [default: a new one each time]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    #[command(flatten)]
    estimate: EstimateOptions,
    #[command(flatten)]
    output: OutputOptions,
}

pub fn run(
    Arguments { count, seed, estimate, output }: &Arguments,
    reporter: &Reporter,
) -> Result<()> {
    let destination = output.destination(&estimate.inputs(), reporter)?;
    let fitted = estimate.fit(reporter)?;
    let seed = seed.unwrap_or_else(|| RandomState::new().hash_one(()));
    let points = fitted.model().sample(*count, seed).map_err(|error| fitted.blame(&error))?;
    destination.write(&ResultTable::new(*count).coordinates(&fitted.axes, &points))
}
