//! Runs the command's fuzzing tests on many more cases than a test run does.
//!
//! They stay tests so that they run with overflow checks, and so that the other tasks need not
//! build the command.

use std::process::Command;

#[derive(clap::Args)]
pub struct Arguments {
    /// The mutated inputs for each reader and parser.
    #[arg(long, default_value_t = 200_000)]
    cases: u64,
    /// The seed. A failure prints its input, and the same seed repeats it.
    #[arg(long, default_value_t = 2)]
    seed: u64,
}

pub fn run(arguments: &Arguments) -> crate::Outcome {
    let status = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
        .args(["test", "--package", "kde-cli", "--test", "command", "fuzz::"])
        .env("KDE_FUZZ_CASES", arguments.cases.to_string())
        .env("KDE_FUZZ_SEED", arguments.seed.to_string())
        .current_dir(crate::root())
        .status()?;
    if status.success() {
        Ok(())
    } else {
        Err(format!("fuzzing with seed {} failed", arguments.seed).into())
    }
}
