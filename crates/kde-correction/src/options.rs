//! Which corrections are asked for, and the fit of a model that has them.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use kde_bandwidth::Rule;
use kde_core::{Error, Points, Result};
use kde_density::{Context, FitOptions, Model, RowDensity};
use kde_kernels::{Metric, Shape};
use kde_space::{Edge, Space};

use crate::corrected::CorrectedDensity;
use crate::truncated::MOST_TILTED_BOUNDS;
use crate::widening::widening;

/// How an estimate treats its bounds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Boundary {
    /// The mass beyond a bound is folded back, which flattens the density there.
    #[default]
    Reflect,
    /// A local linear correction, kept positive, which follows a slope at the bound.
    Linear,
}

impl FromStr for Boundary {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Error::look_up("boundary", name, &[("reflect", Self::Reflect), ("linear", Self::Linear)])
    }
}

impl fmt::Display for Boundary {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Reflect => "reflect",
            Self::Linear => "linear",
        })
    }
}

/// The corrections of one estimate. The default is none.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Corrections {
    /// How bounds are treated.
    pub boundary: Boundary,
    /// Whether there is a multiplicative pass.
    pub bias: bool,
}

impl Corrections {
    /// Whether any is asked for.
    pub fn is_any(self) -> bool {
        self != Self::default()
    }

    /// Fails if any is asked for. `what` is the thing that cannot have them, such as "rows in chunks".
    pub fn expect_none(self, what: &str) -> Result<()> {
        if self.is_any() { Err(self.conflict(what)) } else { Ok(()) }
    }

    /// The error for something that these corrections cannot go with.
    pub(crate) fn conflict(self, what: &str) -> Error {
        let option = if self.bias { "`correct_bias=True`" } else { "`boundary=linear`" };
        Error::unsupported(format!("{option} does not go with {what}; leave one of them out"))
    }

    /// Fails if these corrections do not go with the kernel of the `rows`, or with their `space`.
    pub(crate) fn check_kernel(self, rows: &RowDensity, space: &Space) -> Result<()> {
        let kernel = &rows.kernel;
        if !space.is_flat() || kernel.metric() == Metric::Haversine {
            return Err(self.conflict("the sphere"));
        }
        if !kernel.kernel().is_decreasing() {
            return Err(
                self.conflict(&format!("the {} kernel, which can be negative", kernel.kernel()))
            );
        }
        if self.boundary != Boundary::Linear {
            return Ok(());
        }
        let is_product = kernel.dimensions() == 1 || kernel.shape() == Shape::Product;
        let conflict = if rows.scales.is_some() {
            "a bandwidth for each row (`adaptive`, `scales`)"
        } else if !kernel.is_gaussian() && !is_product {
            "a kernel that is neither the Gaussian nor a product (`shape=product`)"
        } else if !kernel.bandwidth().is_diagonal()
            && bounded_axes(space).len() > MOST_TILTED_BOUNDS
        {
            "a tilted kernel and bounds on more than two axes"
        } else {
            return Ok(());
        };
        Err(Self { bias: false, ..self }.conflict(conflict))
    }

    /// Fits the `options` with these corrections.
    pub fn fit(self, options: &FitOptions<'_>, data: Points<'_>) -> Result<Model> {
        let space = options.space(data.dimensions())?;
        let needed = self.within(&space);
        let mut options = options.clone();
        options.diagonal |=
            needed.boundary == Boundary::Linear && bounded_axes(&space).len() > MOST_TILTED_BOUNDS;
        let plain = options.fit(data)?;
        let rows = self.rows_of(&plain)?;
        if !needed.is_any() {
            return Ok(plain);
        }
        let widens = self.bias && options.rule() == Some(Rule::Auto);
        let factor = if widens { widening(&plain, rows, options.checked_adjust()?)? } else { 1.0 };
        needed.applied(&plain, factor)
    }

    /// The plain model of a file, with these corrections.
    pub fn apply(self, plain: &Model) -> Result<Model> {
        self.applied(plain, 1.0)
    }

    /// Without bounds, the two ways of treating them agree.
    fn within(self, space: &Space) -> Self {
        match bounded_axes(space).is_empty() {
            true => Self { boundary: Boundary::Reflect, ..self },
            false => self,
        }
    }

    fn rows_of(self, plain: &Model) -> Result<&RowDensity> {
        let what = "the self-consistent estimate, a region, or the sphere with time";
        plain.density().rows().ok_or_else(|| self.conflict(what))
    }

    /// The corrected model, with the bandwidth multiplied by `factor`.
    fn applied(self, plain: &Model, factor: f64) -> Result<Model> {
        let rows = self.rows_of(plain)?;
        let mut user_kernel = plain.kernel()?.clone();
        if factor != 1.0 {
            user_kernel = user_kernel.with_bandwidth(user_kernel.bandwidth().scaled(factor)?)?;
        }
        let kernel = plain.space().to_kernel_units(&user_kernel)?;
        let mut own = RowDensity::new(rows.sample().clone(), kernel, rows.planner.forced());
        own.scales.clone_from(&rows.scales);
        own.given_rows.clone_from(&rows.given_rows);
        own.serial = rows.serial;
        own.is_bandwidth_given = rows.is_bandwidth_given;
        let Context { space, control, .. } = plain.context();
        let density =
            control.timed("corrections", || CorrectedDensity::new(own, self, space, control))?;
        let mut model = plain.with_density(Arc::new(density), space.clone());
        model.notes.clone_from(&plain.notes);
        Ok(model.with_user_kernel(user_kernel))
    }
}

/// The axes that have a bound.
pub(crate) fn bounded_axes(space: &Space) -> Vec<usize> {
    let is_bounded = |&axis: &usize| matches!(space.edges()[axis], Edge::Bounded(..));
    (0..space.dimensions()).filter(is_bounded).collect()
}
