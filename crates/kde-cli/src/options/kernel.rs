//! The options that every estimator has.

use kde::front_end::{KernelChoice, bandwidth_of_radius};
use kde::{Bandwidth, Engine, Kernel, Rule, Serial, Shape, Tolerance};
use kde_table::axis::NamedAxis;
use kde_table::failure::{Failure, Result};
use kde_table::words::{counted, listed, quoted};

use super::maps::{Length, bad_map_option};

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
    /// The distance at which a compact kernel ends, in place of the bandwidth. On the sphere: 200m, 1.5km
    #[arg(long, value_name = "R", conflicts_with_all = ["bandwidth", "covariance"], allow_hyphen_values = true)]
    pub radius: Option<String>,
    /// Multiply the bandwidth by this
    #[arg(long, value_name = "FACTOR", allow_negative_numbers = true)]
    pub adjust: Option<f64>,
    /// Whether the rows depend on their neighbours, as in a track: auto, yes or no [default: auto]
    #[arg(long, value_name = "auto|yes|no")]
    pub serial: Option<Serial>,
    /// The kernel [default: gaussian]
    ///
    /// One of gaussian, epanechnikov, biweight (or quartic), triweight, tricube, triangular, uniform,
    /// cosine, exponential, logistic, hyperbolic-cosine and silverman.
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
    /// Force an engine: auto, direct, dualtree, multipole, nufft, sweep or wide [default: auto]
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

    /// What `--bandwidth`, `--covariance` or `--radius` gives on these axes, if one is there.
    pub fn bandwidth(&self, axes: &[NamedAxis]) -> Result<Option<Bandwidth>> {
        if let Some(radius) = self.radius(axes)? {
            let shape = self.shape.unwrap_or_default();
            let bandwidth = bandwidth_of_radius(radius, &self.fixed_kernel(), shape, axes.len());
            return bandwidth.map(Some).map_err(bad_map_option);
        }
        let (option, parsed) = match (&self.bandwidth, &self.covariance) {
            (Some(text), _) => ("--bandwidth", parse_bandwidth(text, axes)),
            (_, Some(text)) => ("--covariance", parse_covariance(text, axes)),
            _ => return Ok(None),
        };
        parsed.map(Some).map_err(|problem| Failure::Call(problem).within(option))
    }

    /// What `--radius` gives on these axes.
    pub fn radius(&self, axes: &[NamedAxis]) -> Result<Option<f64>> {
        let length = self.radius.as_ref().map(|text| Length::parse(text, &axes[0])).transpose();
        Ok(length.map_err(|problem| Failure::Call(problem).within("--radius"))?.map(Length::value))
    }

    /// Fails if a length is in `m` or `km`, unless the axes are those of the sphere.
    pub fn check_units(&self, axes: &[NamedAxis], is_sphere: bool) -> Result<()> {
        for (option, list) in [("--bandwidth", &self.bandwidth), ("--radius", &self.radius)] {
            let parts = list.iter().flat_map(|list| list.split(',')).zip(axes);
            for length in parts.filter_map(|(part, axis)| Length::parse(part, axis).ok()) {
                length.checked(option, is_sphere)?;
            }
        }
        Ok(())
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
    let lengths = parts
        .iter()
        .cycle()
        .zip(axes)
        .map(|(part, axis)| Length::parse(part, axis).map(Length::value));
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
