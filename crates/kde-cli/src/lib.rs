//! The insides of the `kde` command, as a library so that tests and the fuzzer reach them.
//!
//! Nothing here is a stable interface. It translates between files, options and the `kde` crate,
//! and holds no numerics.
#![doc(hidden)]

mod commands;
pub mod fitted;
pub mod options;
pub mod output;
pub mod report;

use std::process::ExitCode;

use clap::Parser;
use clap::error::{ContextKind, ContextValue, ErrorKind};

use kde_table::failure::Failure;
use kde_table::words;
use report::{Reporter, RunOptions};

/// Kernel density estimates from tables, each value within a stated error of the exact sum
#[derive(Debug, Parser)]
#[command(
    name = "kde",
    version,
    after_help = "Example:
  kde density penguins.csv --columns bill_length_mm,flipper_length_mm --plot penguins.png

`kde COMMAND --help` has the options and an example of each command."
)]
pub struct Cli {
    #[command(subcommand)]
    command: commands::Command,
    #[command(flatten)]
    options: RunOptions,
}

/// Runs the command with the arguments of the process.
pub fn main() -> ExitCode {
    let Cli { command, options } = Cli::try_parse().unwrap_or_else(|error| with_hint(error).exit());
    let reporter = Reporter::new(&options);
    let outcome = command.run(&reporter);
    reporter.clear();
    match outcome {
        Ok(()) | Err(Failure::ClosedPipe) => ExitCode::SUCCESS,
        Err(failure) => {
            reporter.print("error", &failure.to_string());
            failure.exit_code().into()
        }
    }
}

/// Where a file stands in place of the command, suggests the command that most people want.
fn with_hint(mut error: clap::Error) -> clap::Error {
    if error.kind() == ErrorKind::InvalidSubcommand
        && let Some(ContextValue::String(word)) = error.get(ContextKind::InvalidSubcommand)
        && (word == "-" || word.contains(['.', '/']) || std::path::Path::new(word).exists())
    {
        let tip = format!(
            "the command comes before the file, as in: kde density {}",
            words::printable(word)
        );
        error.remove(ContextKind::SuggestedSubcommand);
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}
