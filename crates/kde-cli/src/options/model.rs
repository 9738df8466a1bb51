//! The options of a density estimate, beyond those that every estimator has.

use kde::front_end::KernelChoice;
use kde::{Bandwidth, Boundary, KdeBuilder, Metric, SelfConsistentOptions, Serial, Tolerance};
use kde_table::axis::NamedAxis;
use kde_table::failure::{Failure, Result};
use kde_table::input::{Dataset, Roles};

use super::domain::DomainOptions;
use super::kernel::KernelOptions;
use super::maps::RegionOptions;
use super::values::Assignment;
use crate::report::Reporter;

/// All the options of a density estimate.
#[derive(Debug, Clone, Default, PartialEq, clap::Args)]
#[command(mut_arg("kernel", with_self_consistent))]
pub struct ModelOptions {
    /// The kernel, the bandwidth and the accuracy.
    #[command(flatten)]
    pub kernel: KernelOptions,
    /// Have a rule choose a bandwidth for each axis, with no tilt
    #[arg(long, help_heading = "Model")]
    pub diagonal: bool,
    /// Have a rule choose one bandwidth for all axes, as suits coordinates in one unit
    #[arg(long, help_heading = "Model")]
    pub isotropic: bool,
    /// Widen the kernel of each row where the data are thin, with a sensitivity S from 0 to 1 [default: 0.5]
    #[arg(long, help_heading = "Model", value_name = "S", num_args = 0..=1, require_equals = true, default_missing_value = "0.5")]
    pub adaptive: Option<f64>,
    /// A column of factors on each row's bandwidth
    #[arg(long, help_heading = "Model", value_name = "COL", conflicts_with = "adaptive")]
    pub scales: Option<String>,
    /// The distance of a radial kernel: euclidean (the default), manhattan, chebyshev, minkowski:P
    #[arg(long, help_heading = "Model", value_name = "NAME")]
    pub metric: Option<Metric>,
    /// At --bounds, fold the mass back (reflect, the default) or follow the density's slope (linear)
    #[arg(long, help_heading = "Model", value_name = "NAME")]
    pub boundary: Option<Boundary>,
    /// Take out most of the smoothing bias by a second pass; the auto bandwidth widens to suit it
    #[arg(long, help_heading = "Model")]
    pub correct_bias: bool,
    /// The rows are a sampler's draws: N chains of equal length, one after another
    #[arg(long, help_heading = "Model", value_name = "N", conflicts_with = "serial")]
    #[arg(value_parser = parse_chains)]
    pub chains: Option<usize>,
    /// The density of the other axes, where this one has this value. Repeatable
    #[arg(long, help_heading = "Model", value_name = "COL=VALUE")]
    pub given: Vec<Assignment>,
    /// The domain.
    #[command(flatten)]
    pub domain: DomainOptions,
    /// The study region.
    #[command(flatten)]
    pub region: RegionOptions,
}

impl ModelOptions {
    /// `roles`, with the columns that these options name. The scales are read as a response.
    pub fn roles(&self, roles: &Roles) -> Roles {
        self.domain
            .roles(Roles { responses: self.scales.iter().cloned().collect(), ..roles.clone() })
    }

    /// The library's builder with these options. It still needs its weights and scales.
    pub fn builder<'a>(&self, data: &Dataset, reporter: &Reporter) -> Result<KdeBuilder<'a>> {
        let axes = &data.axes[..];
        let options = &self.kernel;
        let tolerance = options.tolerance(Tolerance::default())?;
        let mut builder = options
            .kernel
            .clone()
            .unwrap_or_default()
            .builder(SelfConsistentOptions::default())
            .shape(options.shape.unwrap_or_default())
            .metric(self.metric.unwrap_or_default())
            .diagonal(self.diagonal)
            .isotropic(self.isotropic)
            .serial(self.chains.map_or(options.serial.unwrap_or_default(), Serial::Chains))
            .boundary(self.boundary.unwrap_or_default())
            .correct_bias(self.correct_bias)
            .names(axes.iter().map(|axis| &axis.name))
            .adaptive(self.adaptive)
            .domain(self.domain.domain(axes)?)
            .rtol(tolerance.rtol())
            .atol(tolerance.atol())
            .engine(options.engine.unwrap_or_default())
            .control(reporter.control());
        if let Some(bandwidth) = options.bandwidth(self.bandwidth_axes(axes))? {
            builder = builder.bandwidth(bandwidth);
        }
        options.check_units(self.bandwidth_axes(axes), self.domain.sphere.is_some())?;
        // Unlike the bandwidth above, this allows for the metric.
        builder = options.radius(axes)?.into_iter().fold(builder, KdeBuilder::radius);
        if let Some(factor) = options.adjust {
            builder = builder.adjust(factor);
        }
        let names_bandwidth =
            options.bandwidth.is_some() || options.covariance.is_some() || options.adjust.is_some();
        if self.is_self_consistent() && names_bandwidth {
            return Err(Failure::call(
                "--kernel self-consistent has no bandwidth; leave out --bandwidth, --covariance and --adjust",
            ));
        }
        let epsg = data.epsg.filter(|_| self.domain.sphere.is_none());
        self.region.apply(builder, epsg)
    }

    /// The axis of each entry of `--bandwidth`. Beside further axes, the sphere may have just one.
    fn bandwidth_axes<'a>(&self, axes: &'a [NamedAxis]) -> &'a [NamedAxis] {
        let entries = self.kernel.bandwidth.as_ref().map_or(0, |list| list.split(',').count());
        let shares_one = self.domain.sphere.is_some() && entries > 1 && entries + 1 == axes.len();
        &axes[usize::from(shares_one)..]
    }

    /// Whether the data choose the kernel.
    pub(crate) fn is_self_consistent(&self) -> bool {
        self.kernel.kernel == Some(KernelChoice::SelfConsistent)
    }

    /// Whether an option needs all the rows at once.
    pub(crate) fn needs_rows(&self) -> bool {
        self.adaptive.is_some()
            || self.correct_bias
            || self.boundary == Some(Boundary::Linear)
            || self.scales.is_some()
            || !self.given.is_empty()
            || self.region.region.is_some()
            || self.domain.discrete.is_used()
    }

    /// Whether the bandwidth is given in numbers.
    pub(crate) fn gives_bandwidth(&self, axes: &[NamedAxis]) -> bool {
        !matches!(
            self.kernel.bandwidth(self.bandwidth_axes(axes)),
            Err(_) | Ok(None | Some(Bandwidth::Rule(_)))
        )
    }

    /// Whether it has an option that the other estimators lack.
    pub(crate) fn is_only_for_a_density(&self) -> bool {
        let shared =
            Self { kernel: self.kernel.clone(), domain: self.domain.clone(), ..Self::default() };
        self.is_self_consistent() || *self != shared
    }

    /// Whether any option bears on the fit, and not only on what is done with a model.
    pub(crate) fn shapes_the_fit(&self) -> bool {
        let kernel = KernelOptions { rtol: None, atol: None, ..self.kernel.clone() };
        Self { kernel, given: Vec::new(), ..self.clone() } != Self::default()
    }
}

fn parse_chains(text: &str) -> Result<usize, &'static str> {
    text.parse().map_err(|_| "give the number of chains, such as 4, and not a column")
}

/// Lets `--kernel` take one more name than it does for the other estimators.
fn with_self_consistent(kernel: clap::Arg) -> clap::Arg {
    let shared_help = kernel.get_long_help().map(ToString::to_string).unwrap_or_default();
    kernel.value_parser(|name: &str| name.parse::<KernelChoice>()).long_help(format!(
        "{shared_help}\nWith self-consistent, the data choose both kernel and bandwidth."
    ))
}
