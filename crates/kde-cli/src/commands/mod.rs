//! The commands. Each reads its input, calls the library, and writes the result.

mod bandwidth;
mod curve;
mod density;
mod distribution;
mod reduce;
mod regress;
mod stream;

use clap::CommandFactory;
use kde_table::failure::Result;
use kde_table::output::Staged;

pub(crate) use distribution::saved_axes;

use crate::report::Reporter;

#[derive(Debug, clap::Subcommand)]
#[allow(clippy::large_enum_variant)]
pub enum Command {
    Density(density::Arguments),
    Bandwidth(bandwidth::Arguments),
    #[command(flatten)]
    Distribution(distribution::Command),
    Regress(regress::Arguments),
    Reduce(reduce::Arguments),
    Stream(stream::Arguments),
    /// Print a script with which a shell completes kde's commands and options
    #[command(
        after_help = "Example:\n  kde completions bash > ~/.local/share/bash-completion/completions/kde"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        match self {
            Self::Density(arguments) => density::run(arguments, reporter),
            Self::Bandwidth(arguments) => bandwidth::run(arguments, reporter),
            Self::Distribution(command) => distribution::run(command, reporter),
            Self::Regress(arguments) => regress::run(arguments, reporter),
            Self::Reduce(arguments) => reduce::run(arguments, reporter),
            Self::Stream(arguments) => stream::run(arguments, reporter),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(*shell, &mut crate::Cli::command(), "kde", &mut script);
                Staged::create(None)?.write(|writer| writer.write_all(&script))
            }
        }
    }
}
