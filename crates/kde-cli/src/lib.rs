//! The arguments and the commands of `kde`, as a library so that tests and the fuzzer reach them.
//!
//! Nothing here is a stable interface. It only translates: `kde-table` reads and writes tables,
//! `kde-plot` draws, and the `kde` crate computes. What the Python module needs too is in
//! `kde::front_end`.
//!
//! | Module | Its job |
//! |---|---|
//! | `commands` | One file for each command: its arguments, and its steps from input to result |
//! | [`options`] | The groups of options that commands share |
//! | [`fitted`] | From FILE and the options to fitted models |
//! | [`targets`] | Where a model is evaluated |
//! | [`output`] | Where a result and its picture go |
//! | [`report`] | Notes, explanations and progress on standard error |
#![doc(hidden)]

mod commands;
pub mod fitted;
pub mod options;
pub mod output;
pub mod report;
pub mod targets;

use std::process::ExitCode;

use clap::Parser;
use clap::error::{ContextKind, ContextValue, ErrorKind};
use kde_table::failure::Failure;
use kde_table::words;

pub use commands::Cli;
use report::Reporter;

/// Runs the command with the arguments of the process.
pub fn main() -> ExitCode {
    let cli = Cli::try_parse().unwrap_or_else(|error| with_hint(error).exit());
    let reporter = Reporter::new(&cli.options);
    let outcome = cli.run(&reporter);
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
