//! The set on which an estimate lives.

use kde::Domain;
use kde_table::axis::{Axis, Kind, find_axis};
use kde_table::failure::{Failure, Result};
use kde_table::words::quoted;

use super::values::Assignment;

const HOURS_IN_A_DAY: f64 = 24.0;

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
}

impl DomainOptions {
    /// The domain that the options give these axes.
    pub fn domain(&self, axes: &[Axis]) -> Result<Domain> {
        if let Some(names) = &self.sphere {
            let places: Vec<_> = names.split(',').map(|name| find_axis(name, axes).ok()).collect();
            return match axes.len() == 2 && places == [Some(0), Some(1)] {
                true => Ok(Domain::sphere()),
                false => Err(Failure::call(
                    "--sphere names the only two axes, latitude first, as in --sphere lat,lon; it needs no --columns",
                )),
            };
        }
        let mut domain = Domain::new().kinds(axes.iter().map(|axis| axis.kind));
        for (axis, ends) in
            Assignment::intervals(&self.bounds, "--bounds", axes)?.into_iter().enumerate()
        {
            if let Some((low, high)) = ends {
                domain = domain.bounds(
                    axis,
                    low.unwrap_or(f64::NEG_INFINITY),
                    high.unwrap_or(f64::INFINITY),
                );
            }
        }
        for (axis, ends) in
            Assignment::intervals(&self.periodic, "--periodic", axes)?.into_iter().enumerate()
        {
            match ends {
                // Bare numbers count days, but nobody wraps times of day around 24 of those.
                Some((Some(low), Some(high)))
                    if axes[axis].kind == Kind::Clock && high - low == HOURS_IN_A_DAY =>
                {
                    domain = domain.periodic(axis, low / HOURS_IN_A_DAY, high / HOURS_IN_A_DAY);
                }
                Some((Some(low), Some(high))) => domain = domain.periodic(axis, low, high),
                Some(_) => {
                    return Err(Failure::call(
                        "--periodic: a period needs both ends, as in hour=0:24",
                    ));
                }
                None => {}
            }
        }
        for list in &self.log_axis {
            let each = || list.split(',').map(|name| find_axis(name, axes)).collect();
            let found = find_axis(list, axes).map(|axis| vec![axis]).or_else(|_| each());
            for axis in found.map_err(|problem| Failure::Call(problem).within("--log-axis"))? {
                if axes[axis].kind != Kind::Number {
                    return Err(Failure::call(format!(
                        "--log-axis: {} holds dates or times, which have no log",
                        quoted(&axes[axis].name)
                    )));
                }
                domain = domain.log_axis(axis);
            }
        }
        Ok(domain)
    }
}
