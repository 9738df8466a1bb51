//! The set on which an estimate lives.

use kde::front_end::{OpenRange, period_on_axis};
use kde::{CalendarPeriod, Domain};
use kde_table::axis::{NamedAxis, ValueKind, find_axis};
use kde_table::failure::{Failure, Result};
use kde_table::input::Roles;
use kde_table::words::quoted;

use super::discrete::DiscreteOptions;
use super::values::{Assignment, parse_range};

/// Bounds, periods, log axes and the sphere.
#[derive(Debug, Clone, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Domain")]
pub struct DomainOptions {
    /// Keep the mass within bounds; either end may be empty, and times take LO..HI. Repeatable
    #[arg(long, value_name = "COL=LO:HI", allow_hyphen_values = true)]
    pub bounds: Vec<Assignment>,
    /// Wrap an axis around a period, as in hour=0:24, or times around a day, week or year. Repeatable
    #[arg(long, value_name = "COL=LO:HI", allow_hyphen_values = true)]
    pub periodic: Vec<Assignment>,
    /// Smooth the log of an axis, where the bandwidth is then measured. Repeatable
    #[arg(long, value_name = "COL")]
    pub log_axis: Vec<String>,
    /// The first axes are these degrees on the Earth; their bandwidth is in km and the density per km²
    #[arg(long, value_name = "LAT,LON")]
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
        roles.offers_categorical = true;
        roles
    }

    /// The domain that the options give these axes.
    pub fn domain(&self, axes: &[NamedAxis]) -> Result<Domain> {
        let whole = self.sphere.as_ref().map_or(Ok(Domain::new()), |names| sphere(names, axes))?;
        let mut domain = whole.kinds(axes.iter().map(|axis| axis.kind));
        let bounds = Assignment::ranges(&self.bounds, "--bounds", axes)?;
        for (axis, range) in bounds.into_iter().enumerate() {
            let Some(OpenRange { low, high }) = range else { continue };
            let low = low.unwrap_or(f64::NEG_INFINITY);
            domain = domain.bounds(axis, low, high.unwrap_or(f64::INFINITY));
        }
        let periods = Assignment::for_each_axis(&self.periodic, "--periodic", axes, parse_period)?;
        for (axis, period) in periods.into_iter().enumerate() {
            let Some((low, high)) = period else { continue };
            domain = domain.periodic(axis, low, high);
        }
        for list in &self.log_axis {
            domain = log_axes(list, axes)?.into_iter().fold(domain, Domain::log_axis);
        }
        let has_edge =
            |axis| domain.ends(axis) != Domain::new().ends(axis) || domain.is_log_axis(axis);
        if domain.is_sphere() && (has_edge(0) || has_edge(1)) {
            return Err(Failure::call(
                "the axes of --sphere cannot be used with --bounds, --periodic or --log-axis",
            ));
        }
        self.discrete.add_to(domain, axes)
    }
}

/// Reads the two ends of a period, or the name of one in the calendar.
fn parse_period(text: &str, axis: &NamedAxis) -> Result<(f64, f64), String> {
    if text.chars().all(char::is_alphabetic) {
        let ends = text.parse().and_then(|period: CalendarPeriod| period.ends_on(axis.kind));
        return ends.map_err(|error| error.problem().to_owned());
    }
    let range = parse_range(text, axis)?.closed();
    let (low, high) = range.ok_or("a period needs both ends, as in hour=0:24")?;
    Ok(period_on_axis(axis.kind, low, high))
}

fn sphere(names: &str, axes: &[NamedAxis]) -> Result<Domain> {
    let named: Vec<_> = names.split(',').map(|name| find_axis(name, axes).ok()).collect();
    match named == [Some(0), Some(1)] {
        true => Ok(Domain::sphere()),
        false => Err(Failure::call(
            "--sphere names the first two axes, latitude first, as in --sphere lat,lon; it needs --columns only for further axes, as in --columns lat,lon,time",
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
