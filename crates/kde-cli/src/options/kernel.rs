//! The options that every estimator has.

use kde::front_end::KernelChoice;
use kde::{Bandwidth, Engine, Kernel, Rule, Serial, Shape, Tolerance};
use kde_table::axis::{NamedAxis, parse_length};
use kde_table::failure::{Failure, Result};
use kde_table::words::{counted, listed, quoted};

/// The kernel, the bandwidth and the accuracy, which every estimator has.
#[derive(Debug, Clone, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Model")]
pub struct KernelOptions {
    /// A rule, or the kernel's standard deviation: one for all axes, or one for each [default: auto]
    ///
    /// Rules: auto, scott, silverman, nrd0, sheather-jones, isj, plugin, lscv, scv, likelihood-cv,
    /// href.
    /// On a time axis a number counts days, or has a unit: 90s, 15min, 6h, 7d.
    #[arg(
        verbatim_doc_comment,
        long,
        short,
        value_name = "RULE|H[,H…]",
        allow_hyphen_values = true
    )]
    pub bandwidth: Option<String>,
    /// The kernel's covariance matrix, as in "0.09,0.5;0.5,25"
    #[arg(long, value_name = "MATRIX", conflicts_with = "bandwidth", allow_hyphen_values = true)]
    pub covariance: Option<String>,
    /// Multiply the bandwidth by this
    #[arg(long, value_name = "FACTOR", allow_negative_numbers = true)]
    pub adjust: Option<f64>,
    /// Whether the rows depend on their neighbours, as in a track: auto, yes or no [default: auto]
    #[arg(long, value_name = "auto|yes|no")]
    pub serial: Option<Serial>,
    /// The kernel [default: gaussian]
    ///
    /// One of gaussian, epanechnikov, biweight, triweight, tricube, triangular, uniform, cosine,
    /// exponential, logistic, hyperbolic-cosine and silverman.
    #[arg(verbatim_doc_comment, long, short, value_name = "NAME", value_parser = parse_fixed_kernel)]
    pub kernel: Option<KernelChoice>,
    /// How the axes combine: radial, product or additive [default: radial]
    #[arg(long, value_name = "NAME")]
    pub shape: Option<Shape>,
    /// The relative error that each value may have; 0 asks for the exact sum [default: 1e-6]
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    pub rtol: Option<f64>,
    /// The absolute error that it may have besides [default: 0; on a grid, 1e-8 of the peak]
    #[arg(long, value_name = "A", allow_hyphen_values = true)]
    pub atol: Option<f64>,
    /// Force an engine: auto, direct, dualtree, multipole, nufft or sweep [default: auto]
    #[arg(long, value_name = "NAME")]
    pub engine: Option<Engine>,
}

impl KernelOptions {
    /// The kernel of an estimator other than a density, whose `--kernel` takes only fixed ones.
    pub fn fixed_kernel(&self) -> Kernel {
        match &self.kernel {
            Some(KernelChoice::Fixed(kernel)) => kernel.clone(),
            _ => Kernel::default(),
        }
    }

    /// What `--bandwidth` or `--covariance` gives on these axes, if either is there.
    pub fn bandwidth(&self, axes: &[NamedAxis]) -> Result<Option<Bandwidth>> {
        let (option, parsed) = match (&self.bandwidth, &self.covariance) {
            (Some(text), _) => ("--bandwidth", parse_bandwidth(text, axes)),
            (_, Some(text)) => ("--covariance", parse_covariance(text, axes)),
            _ => return Ok(None),
        };
        parsed.map(Some).map_err(|problem| Failure::Call(problem).within(option))
    }

    /// What `--rtol` and `--atol` ask for. Where one is not given, `default` has it.
    pub fn tolerance(&self, default: Tolerance) -> Result<Tolerance> {
        Tolerance::new(self.rtol.unwrap_or(default.rtol()), self.atol.or(default.atol()))
            .map_err(|error| Failure::call(error.problem()))
    }
}

fn parse_fixed_kernel(name: &str) -> kde::Result<KernelChoice> {
    name.parse().map(KernelChoice::Fixed)
}

/// The axes' names, for a message.
pub(super) fn axis_names(axes: &[NamedAxis]) -> String {
    listed(axes.iter().map(|axis| quoted(&axis.name)))
}

fn parse_bandwidth(text: &str, axes: &[NamedAxis]) -> Result<Bandwidth, String> {
    // "inf" and "nan" start with a letter too, and get the library's message for a bad number.
    if text.trim().starts_with(char::is_alphabetic) && text.trim().parse::<f64>().is_err() {
        return text
            .parse::<Rule>()
            .map(Bandwidth::from)
            .map_err(|error| format!("{}, or a number", error.problem()));
    }
    let parts: Vec<_> = text.split(',').collect();
    if parts.len() != 1 && parts.len() != axes.len() {
        let values = counted(parts.len(), "value");
        let names = axis_names(axes);
        return Err(format!(
            "there are {values} for the axes {names}; give one for all, or one for each, with a decimal point"
        ));
    }
    let lengths = parts.iter().cycle().zip(axes).map(|(part, axis)| parse_length(part, axis));
    let lengths: Vec<_> = lengths.collect::<Result<_, _>>()?;
    Ok(if parts.len() == 1 { lengths[0].into() } else { lengths.into() })
}

fn parse_covariance(text: &str, axes: &[NamedAxis]) -> Result<Bandwidth, String> {
    let rows: Vec<Vec<_>> =
        text.trim().trim_end_matches(';').split(';').map(|row| row.split(',').collect()).collect();
    if rows.len() != axes.len() || rows.iter().any(|row| row.len() != axes.len()) {
        let size = axes.len();
        let names = axis_names(axes);
        return Err(format!(
            "the axes {names} need a {size} by {size} matrix, with commas in a row and semicolons between rows"
        ));
    }
    let number = |entry: &&str| {
        entry.trim().parse().map_err(|_| format!("{} is not a number", quoted(entry)))
    };
    rows.iter().flatten().map(number).collect::<Result<_, _>>().map(Bandwidth::Covariance)
}
