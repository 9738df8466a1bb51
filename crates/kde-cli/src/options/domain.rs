//! The set on which an estimate lives.

use kde::Domain;
use kde::front_end::{OpenRange, period_on_axis};
use kde_table::axis::{NamedAxis, ValueKind, find_axis};
use kde_table::failure::{Failure, Result};
use kde_table::input::Roles;
use kde_table::words::quoted;

use super::discrete::DiscreteOptions;
use super::values::Assignment;

/// Bounds, periods, log axes and the sphere.
#[derive(Debug, Clone, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Domain")]
pub struct DomainOptions {
    /// Keep the mass within bounds; either end may be empty, and times take LO..HI. Repeatable
    #[arg(long, value_name = "COL=LO:HI", allow_hyphen_values = true)]
    pub bounds: Vec<Assignment>,
    /// Wrap an axis around a period, as in hour=0:24. Repeatable
    #[arg(long, value_name = "COL=LO:HI", allow_hyphen_values = true)]
    pub periodic: Vec<Assignment>,
    /// Smooth the log of an axis, where the bandwidth is then measured. Repeatable
    #[arg(long, value_name = "COL")]
    pub log_axis: Vec<String>,
    /// The axes are these degrees on the Earth; the bandwidth is in km and the density per km²
    #[arg(long, value_name = "LAT,LON", conflicts_with_all = ["bounds", "periodic", "log_axis"])]
    pub sphere: Option<String>,
    /// Categories and whole numbers.
    #[command(flatten)]
    pub discrete: DiscreteOptions,
}

impl DomainOptions {
    /// `roles`, with the columns of `--sphere` as the axes unless `--columns` names some.
    pub fn roles(&self, mut roles: Roles) -> Roles {
        if roles.axes.is_empty() {
            roles.axes.extend(self.sphere.clone());
        }
        roles.categorical.clone_from(&self.discrete.categorical);
        roles
    }

    /// The domain that the options give these axes.
    pub fn domain(&self, axes: &[NamedAxis]) -> Result<Domain> {
        if let Some(names) = &self.sphere {
            return self.discrete.add_to(sphere(names, axes)?, axes);
        }
        let mut domain = Domain::new().kinds(axes.iter().map(|axis| axis.kind));
        let bounds = Assignment::ranges(&self.bounds, "--bounds", axes)?;
        for (axis, range) in bounds.into_iter().enumerate() {
            let Some(OpenRange { low, high }) = range else { continue };
            let low = low.unwrap_or(f64::NEG_INFINITY);
            domain = domain.bounds(axis, low, high.unwrap_or(f64::INFINITY));
        }
        let periods = Assignment::ranges(&self.periodic, "--periodic", axes)?;
        for (axis, range) in periods.into_iter().enumerate() {
            let Some(range) = range else { continue };
            let is_open = || Failure::call("--periodic: a period needs both ends, as in hour=0:24");
            let (low, high) = range.closed().ok_or_else(is_open)?;
            let (low, high) = period_on_axis(axes[axis].kind, low, high);
            domain = domain.periodic(axis, low, high);
        }
        for list in &self.log_axis {
            domain = log_axes(list, axes)?.into_iter().fold(domain, Domain::log_axis);
        }
        self.discrete.add_to(domain, axes)
    }
}

fn sphere(names: &str, axes: &[NamedAxis]) -> Result<Domain> {
    let named: Vec<_> = names.split(',').map(|name| find_axis(name, axes).ok()).collect();
    match axes.len() == 2 && named == [Some(0), Some(1)] {
        true => Ok(Domain::sphere()),
        false => Err(Failure::call(
            "--sphere names the only two axes, latitude first, as in --sphere lat,lon; it needs no --columns",
        )),
    }
}

/// The axes of one `--log-axis`: one name, which may have a comma in it, or else a list.
fn log_axes(list: &str, axes: &[NamedAxis]) -> Result<Vec<usize>> {
    let each = || list.split(',').map(|name| find_axis(name, axes)).collect();
    let found = find_axis(list, axes).map(|axis| vec![axis]).or_else(|_| each());
    let found = found.map_err(|problem| Failure::Call(problem).within("--log-axis"))?;
    match found.iter().find(|&&axis| axes[axis].kind != ValueKind::Number) {
        Some(&axis) => Err(Failure::call(format!(
            "--log-axis: {} holds dates or times, which have no log",
            quoted(&axes[axis].name)
        ))),
        None => Ok(found),
    }
}
