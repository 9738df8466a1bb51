//! Runs the test of random combinations on many more cases than a test run does.
//!
//! It stays a test so that it runs with overflow checks.

use std::process::Command;

#[derive(clap::Args)]
pub struct Arguments {
    /// The number of combinations.
    #[arg(long, default_value_t = 5000)]
    cases: u64,
    /// The seed. A failure prints it, with the number of its case.
    #[arg(long, default_value_t = 2)]
    seed: u64,
    /// The number of the first case. With `--cases 1` it repeats a failure.
    #[arg(long, default_value_t = 0)]
    first: u64,
}

pub fn run(&Arguments { cases, seed, first }: &Arguments) -> crate::Outcome {
    let status = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
        .args(["test", "--package", "kde-estimators", "--test", "kde", "random::"])
        .args(["--", "--nocapture"])
        .env("KDE_COMBINATIONS", format!("{first}..{}", first.saturating_add(cases)))
        .env("KDE_COMBINATIONS_SEED", seed.to_string())
        .current_dir(crate::root())
        .status()?;
    if status.success() { Ok(()) } else { Err(format!("a case of seed {seed} failed").into()) }
}
