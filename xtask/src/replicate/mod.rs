//! The papers' experiments, repeated on our engines.

mod bands;
mod bandwidth;
mod comparison;
mod dualtree;
mod multipole;
mod nufft;
mod report;
mod rsde;
mod sweep;

use report::{Report, log_log_slope, median, seconds};

use crate::Outcome;

#[derive(clap::Args)]
pub struct Arguments {
    /// The suite to run. Default: all.
    paper: Option<Paper>,
    /// Smaller sizes and fewer trials: under 30 s a paper.
    #[arg(long)]
    quick: bool,
    /// Leave out every row that depends on a clock.
    #[arg(long)]
    accuracy_only: bool,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Paper {
    Dualtree,
    Multipole,
    Nufft,
    Sweep,
    Rsde,
    Comparison,
    Bandwidth,
    Bands,
}

pub fn run(arguments: &Arguments) -> Outcome {
    let all = <Paper as clap::ValueEnum>::value_variants();
    let mut report = Report::new(arguments.quick, !arguments.accuracy_only);
    for paper in arguments.paper.as_ref().map_or(all, std::slice::from_ref) {
        report.start(&format!("{paper:?}").to_lowercase());
        match paper {
            Paper::Dualtree => dualtree::run(&mut report),
            Paper::Multipole => multipole::run(&mut report),
            Paper::Nufft => nufft::run(&mut report),
            Paper::Sweep => sweep::run(&mut report),
            Paper::Comparison => comparison::run(&mut report),
            Paper::Rsde => rsde::run(&mut report),
            Paper::Bands => bands::run(&mut report),
            Paper::Bandwidth => bandwidth::run(&mut report),
        }?;
    }
    report.finish()
}
