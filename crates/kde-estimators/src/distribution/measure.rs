//! The choice of a way to find masses.

use std::sync::atomic::{AtomicUsize, Ordering};

use kde_core::{Control, Result};
#[cfg(feature = "nufft")]
use kde_self_consistent::SelfConsistent;

use super::box_mass::BoxMass;
use super::line::LineMass;
use crate::Kde;
use crate::model::Body;
use kde_space::Edge;

/// This many intervals repay sorting the rows.
const MANY: usize = 24;

/// Measures boxes in the kernel's coordinates.
pub(super) struct Measure<'a> {
    edges: &'a [Edge],
    method: Method<'a>,
    visits: AtomicUsize,
}

enum Method<'a> {
    Rows(BoxMass<'a>),
    Line(LineMass<'a>),
    #[cfg(feature = "nufft")]
    Series(&'a SelfConsistent),
}

impl<'a> Measure<'a> {
    /// For about this many boxes.
    pub fn new(kde: &'a Kde, count: usize) -> Result<Self> {
        kde.expect_flat("the cdf or the mass of a box")?;
        let edges = kde.model().space.edges();
        let rtol = kde.tolerance().rtol();
        let method = match &kde.model().body {
            Body::Rows(rows) => {
                let boxes = BoxMass::new(rows, edges, rtol)?;
                match edges.len() == 1 && rows.kernel.kernel().is_decreasing() && count >= MANY {
                    true => Method::Line(LineMass::new(boxes, rows, rtol)),
                    false => Method::Rows(boxes),
                }
            }
            #[cfg(feature = "nufft")]
            Body::SelfConsistent(series) => Method::Series(series),
        };
        Ok(Self { edges, method, visits: AtomicUsize::new(0) })
    }

    /// How many boxes have taken a term for each row near them. `None` if there are no rows.
    pub fn visits(&self) -> Option<usize> {
        matches!(self.method, Method::Rows(_) | Method::Line(_))
            .then(|| self.visits.load(Ordering::Relaxed))
    }

    /// The mass of the part of the box that lies within the edges.
    pub fn of(
        &self,
        sides: impl IntoIterator<Item = (f64, f64)>,
        control: &Control,
    ) -> Result<f64> {
        let cut = |((low, high), edge): ((f64, f64), &Edge)| {
            (low.max(edge.ends().0), high.min(edge.ends().1))
        };
        let sides: Vec<_> = sides.into_iter().zip(self.edges).map(cut).collect();
        if sides.iter().any(|(low, high)| low >= high) {
            return Ok(0.0);
        }
        match &self.method {
            Method::Rows(rows) => {
                self.visits.fetch_add(1, Ordering::Relaxed);
                rows.of(&sides, control)
            }
            Method::Line(line) => line.of(sides[0], &self.visits, control),
            #[cfg(feature = "nufft")]
            Method::Series(series) => series.mass(&sides, control),
        }
    }
}
