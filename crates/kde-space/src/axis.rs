//! One axis: its valid values, its map to the kernel's coordinate, and the Jacobian of that map.
//!
//! Throughout, x is the user's coordinate and u is the kernel's. An `origin` is the value of x from
//! which u is measured, or 0 for none: see the module `origins`.

use std::f64::consts::{FRAC_PI_2, PI};

use kde_core::{Error, Result};
use kde_kernels::Metric;

use crate::edge::Edge;
use crate::value_kind::ValueKind;

/// The mean radius of the Earth, in kilometres.
pub const EARTH_RADIUS: f64 = 6371.0088;

/// The kind of an axis. The crate's front page tells how to add one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Coordinate {
    /// The kernel acts on x itself.
    #[default]
    Line,
    /// The kernel acts on ln x.
    Log,
    /// Degrees north. A [`Longitude`](Self::Longitude) comes next, and the two are the sphere.
    Latitude,
    /// Degrees east.
    Longitude,
    /// Each distinct number is a category. The kernel is a probability, which `kde-mixed` gives.
    Categorical,
    /// Whole numbers. The kernel is a probability too.
    Ordered,
}

impl Coordinate {
    /// The metric that the kernel must have. The Euclidean one leaves the user free to choose.
    pub fn metric(self) -> Metric {
        match self {
            Self::Line | Self::Log | Self::Categorical | Self::Ordered => Metric::Euclidean,
            Self::Latitude | Self::Longitude => Metric::Haversine,
        }
    }

    /// The user's units of bandwidth in one unit of u.
    pub fn length_unit(self) -> f64 {
        match self {
            Self::Line | Self::Log | Self::Categorical | Self::Ordered => 1.0,
            Self::Latitude | Self::Longitude => EARTH_RADIUS,
        }
    }

    /// How u ends by its own nature, whatever edge the user gives. The metric takes care of these
    /// ends, so they have no images.
    pub fn natural_edge(self) -> Edge {
        match self {
            Self::Line | Self::Log | Self::Categorical | Self::Ordered => Edge::Open,
            Self::Latitude => Edge::Bounded(-FRAC_PI_2, FRAC_PI_2),
            Self::Longitude => Edge::Periodic(-PI, PI),
        }
    }

    /// This axis's factor of the Jacobian at x, or `None` if it is 1 everywhere. The latitude
    /// carries the factor of the whole sphere, from steradians to km².
    #[inline]
    pub fn jacobian(self, x: f64) -> Option<f64> {
        match self {
            Self::Line | Self::Longitude | Self::Categorical | Self::Ordered => None,
            Self::Log => Some(x),
            Self::Latitude => Some(EARTH_RADIUS * EARTH_RADIUS),
        }
    }

    /// ln of [`jacobian`](Self::jacobian), as a function of u.
    #[inline]
    pub fn log_jacobian(self, u: f64, origin: f64) -> Option<f64> {
        match self {
            Self::Line | Self::Longitude | Self::Categorical | Self::Ordered => None,
            Self::Log => Some(u - log_from(origin, 1.0)),
            Self::Latitude => Some(2.0 * EARTH_RADIUS.ln()),
        }
    }

    /// The derivative of [`log_jacobian`](Self::log_jacobian) by u, at u.
    #[inline]
    pub fn log_jacobian_slope(self, _u: f64) -> f64 {
        match self {
            Self::Line | Self::Latitude | Self::Longitude | Self::Categorical | Self::Ordered => {
                0.0
            }
            Self::Log => 1.0,
        }
    }

    /// The user's length for each unit of u, at x. A slope by u over this is a slope in the user's
    /// units. On the sphere it is the length of a radian of arc, so slopes are per kilometre.
    #[inline]
    pub fn stretch(self, x: f64) -> f64 {
        match self {
            Self::Line | Self::Categorical | Self::Ordered => 1.0,
            Self::Log => x,
            Self::Latitude | Self::Longitude => EARTH_RADIUS,
        }
    }

    /// This axis's factor of the user's volume, for a small cell of width `step` about x.
    pub fn cell_width(self, x: f64, step: f64) -> f64 {
        match self {
            Self::Line | Self::Log => step,
            Self::Categorical | Self::Ordered => 1.0,
            Self::Latitude => EARTH_RADIUS * step.to_radians() * x.to_radians().cos(),
            Self::Longitude => EARTH_RADIUS * step.to_radians(),
        }
    }
}

/// One axis of a space.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Axis {
    /// Its kind of axis: how the user's values map to the kernel's.
    pub coordinate: Coordinate,
    /// Its bounds or period, in the user's coordinates.
    pub edge: Edge,
    /// What its numbers stand for, such as dates. This changes only how they are written.
    pub kind: ValueKind,
}

impl Axis {
    /// The whole line.
    pub const OPEN: Self = Self::new(Coordinate::Line, Edge::Open);

    /// An axis of plain numbers.
    pub const fn new(coordinate: Coordinate, edge: Edge) -> Self {
        Self { coordinate, edge, kind: ValueKind::Number }
    }

    /// Whether the kernel acts on ln x.
    #[inline]
    pub fn is_log(self) -> bool {
        // Callers take a flat axis that is not a log axis for a line. No catch-all, so that whoever
        // adds a kind comes here, and looks at each of them.
        match self.coordinate {
            Coordinate::Log => true,
            Coordinate::Line | Coordinate::Latitude | Coordinate::Longitude => false,
            Coordinate::Categorical | Coordinate::Ordered => false,
        }
    }

    /// The ends of its bounds or period, for a message.
    pub fn described_ends(self) -> String {
        let (low, high) = self.edge.ends();
        format!("{} to {}", self.kind.describe(low), self.kind.describe(high))
    }

    /// Fails unless the edge is valid, and suits the coordinate.
    pub(crate) fn checked(self) -> Result<Self> {
        let (low, high) = self.edge.ends();
        let refuse = |name, expected| Err(Error::parameter(name, self.described_ends(), expected));
        match (self.coordinate, self.edge) {
            (_, Edge::Open) => Ok(self),
            (Coordinate::Latitude | Coordinate::Longitude, _) => Err(sphere_takes_no_edges()),
            (Coordinate::Categorical, _) => Err(Error::unsupported(
                "categories have no order, so they take no `bounds` or `periodic`",
            )),
            (Coordinate::Ordered, Edge::Periodic(..)) => Err(Error::unsupported(
                "an ordered column cannot be `periodic`; make it `categorical`",
            )),
            (Coordinate::Log, Edge::Periodic(..)) => {
                Err(Error::unsupported("a periodic axis cannot be a log axis too"))
            }
            (_, Edge::Periodic(..)) if !(low < high && (high - low).is_finite()) => {
                refuse("the period", "finite, with the low end first")
            }
            _ if !(low < high) => refuse("the range of the bounds", "rising, the low end first"),
            (Coordinate::Log, _) if !(high > 0.0 && low.max(0.0).ln() < high.ln()) => {
                refuse("the range of the bounds", "partly above 0 on a log axis")
            }
            (Coordinate::Line | Coordinate::Log | Coordinate::Ordered, Edge::Bounded(..)) => {
                Ok(self)
            }
            (Coordinate::Line, Edge::Periodic(..)) => Ok(self),
        }
    }

    /// Whether u can be measured from `origin`.
    pub(crate) fn allows_origin(self, origin: f64) -> bool {
        match self.coordinate {
            Coordinate::Line => origin.is_finite(),
            Coordinate::Log => origin.is_finite() && origin >= 0.0,
            Coordinate::Categorical | Coordinate::Ordered => origin == 0.0,
            Coordinate::Latitude | Coordinate::Longitude => false,
        }
    }

    /// Whether x is in the domain. A period takes any value, which it wraps.
    #[inline]
    pub(crate) fn contains(self, x: f64) -> bool {
        let is_valid = match self.coordinate {
            Coordinate::Line | Coordinate::Longitude => true,
            Coordinate::Categorical | Coordinate::Ordered => true,
            Coordinate::Log => x > 0.0,
            Coordinate::Latitude => !(x.abs() > 90.0),
        };
        match self.edge {
            Edge::Bounded(low, high) => is_valid && low <= x && x <= high,
            Edge::Open | Edge::Periodic(..) => is_valid,
        }
    }

    /// What is wrong with an x that the axis does not [contain](Self::contains).
    pub(crate) fn why_outside(self, x: f64) -> String {
        let value = self.kind.describe(x);
        match self.coordinate {
            Coordinate::Latitude => {
                format!("the latitude is {x}; it must be from -90 to 90, and come first")
            }
            Coordinate::Log if x <= 0.0 => format!(
                "the value is {value}, but a log axis needs values above 0; drop the row, or give \
                 a lower bound with `bounds` instead"
            ),
            Coordinate::Line
            | Coordinate::Log
            | Coordinate::Longitude
            | Coordinate::Categorical
            | Coordinate::Ordered => format!(
                "the value {value} is outside the bounds {}; widen them or drop the row",
                self.described_ends()
            ),
        }
    }

    /// u(x), without wrapping. It may be infinite.
    #[inline]
    pub(crate) fn to_kernel(self, x: f64, origin: f64) -> f64 {
        match self.coordinate {
            Coordinate::Line => x - origin,
            Coordinate::Categorical | Coordinate::Ordered => x,
            Coordinate::Log => log_from(origin, x.max(0.0)),
            Coordinate::Latitude | Coordinate::Longitude => x.to_radians(),
        }
    }

    /// x(u). Where it rounds, it is clamped, since a bound must map back onto the bound.
    #[inline]
    pub(crate) fn to_user(self, u: f64, origin: f64) -> f64 {
        let (low, high) = self.edge.ends();
        match self.coordinate {
            Coordinate::Categorical | Coordinate::Ordered => u,
            Coordinate::Line if origin == 0.0 => u,
            Coordinate::Line => (u + origin).clamp(low, high),
            Coordinate::Log => exp_from(origin, u).clamp(low, high),
            Coordinate::Latitude | Coordinate::Longitude => u.to_degrees(),
        }
    }

    /// The edge in the kernel's coordinates. Bounds that map to ±∞, as 0 and ∞ do on a log axis,
    /// are no bounds there.
    pub(crate) fn kernel_edge(self, origin: f64) -> Edge {
        if self.edge == Edge::Open {
            return Edge::Open;
        }
        let edge = self.edge.with_ends(|end| self.to_kernel(end, origin));
        if edge.ends() == Edge::Open.ends() { Edge::Open } else { edge }
    }

    /// What the numbers of u stand for. The log of a duration is a plain number.
    pub(crate) fn kernel_kind(self) -> ValueKind {
        match self.coordinate {
            Coordinate::Line | Coordinate::Categorical | Coordinate::Ordered => self.kind,
            Coordinate::Log | Coordinate::Latitude | Coordinate::Longitude => ValueKind::Number,
        }
    }
}

pub(crate) fn sphere_takes_no_edges() -> Error {
    Error::unsupported(
        "the sphere takes no bounds, periods or log axes on its latitude and longitude",
    )
}

/// ln(x/origin), to a rounding of its own size.
#[inline]
fn log_from(origin: f64, x: f64) -> f64 {
    if origin == 0.0 {
        return x.ln();
    }
    match x / origin {
        // Floats within a factor of 2 have an exact difference (Sterbenz's lemma).
        0.5..=2.0 => ((x - origin) / origin).ln_1p(),
        ratio if ratio.is_normal() => ratio.ln(),
        _ => x.ln() - origin.ln(),
    }
}

/// The inverse of [`log_from`].
#[inline]
fn exp_from(origin: f64, log: f64) -> f64 {
    match log.exp() {
        ratio if origin == 0.0 => ratio,
        0.5..=2.0 => origin + origin * log.exp_m1(),
        ratio if ratio.is_normal() => origin * ratio,
        _ => (log + origin.ln()).exp(),
    }
}
