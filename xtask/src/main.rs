//! Development tasks, run as `cargo xtask TASK`.

mod codegen;
mod combinations;
mod costs;
mod fuzz;
mod race;
mod replicate;

use std::path::Path;
use std::process::ExitCode;

use clap::Parser;

/// What a task fails with. It is printed, and the exit code is 1.
type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

#[derive(Parser)]
#[command(name = "cargo xtask")]
enum Task {
    /// Time us and the peers on the same data, beside each one's worst error.
    Race(race::Arguments),
    /// Repeat a paper's experiments, and compare with its figures.
    Replicate(replicate::Arguments),
    /// Write a readable copy of the generated series operators.
    Codegen(codegen::Arguments),
    /// Time the engines, and fit the prices of their cost models.
    Costs(costs::Arguments),
    /// Feed seeded, mutated input to the readers and parsers.
    Fuzz(fuzz::Arguments),
    /// Hold seeded, random combinations of options and calls to a brute-force sum.
    Combinations(combinations::Arguments),
}

/// The top of the checkout.
fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask lies inside the workspace")
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Race(arguments) => race::run(&arguments),
        Task::Replicate(arguments) => replicate::run(&arguments),
        Task::Codegen(arguments) => codegen::run(&arguments),
        Task::Costs(arguments) => costs::run(&arguments),
        Task::Fuzz(arguments) => fuzz::run(&arguments),
        Task::Combinations(arguments) => combinations::run(&arguments),
    };
    outcome.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
