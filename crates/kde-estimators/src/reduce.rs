//! The reduced set: a few weighted rows in place of many.

use std::ops::Deref;
use std::sync::Arc;

use kde_core::{Error, Result, Sample};
use kde_density::RowDensity;
use kde_engine::RowSums;
use kde_planner::Planner;
use kde_rsde::ReducedSet;
pub use kde_rsde::{Reduction, Solver, SolverStep};
use kde_space::Space;

use crate::model::Kde;
use crate::uncertainty::REDUCED_KEY;

/// An ordinary [`Kde`], to which it dereferences, with the record of how it was reduced.
#[derive(Debug, Clone)]
pub struct ReducedKde {
    kde: Kde,
    set: ReducedSet,
}

impl Kde {
    /// A new estimate from a few of the rows, with their own weights. It keeps a bandwidth that
    /// was given in numbers, and otherwise chooses its own.
    ///
    /// It aims at the density that the rows came from, and on smooth data it is usually nearer to
    /// that than this estimate is. Sparse regions lose their rows, so do not score outliers by it.
    pub fn reduce(&self) -> Result<ReducedKde> {
        self.reduce_with(&self.default_reduction())
    }

    /// The options that [`reduce`](Self::reduce) uses, as a start for your own.
    pub fn default_reduction(&self) -> Reduction {
        match self.rows("reduce").is_ok_and(|rows| rows.is_bandwidth_given) {
            true => Reduction::at_same_bandwidth(),
            false => Reduction::by_held_out_rows(),
        }
    }

    /// As [`reduce`](Self::reduce) with options, which can also compress this very estimate.
    ///
    /// ```
    /// # use kde_estimators::{Kde, Points, Reduction};
    /// let values: Vec<f64> = (0..5000).map(|row| f64::from(row).sin()).collect();
    /// let kde = Kde::builder().bandwidth(0.2).fit(Points::from_values(&values)?)?;
    /// let small = kde.reduce_with(&Reduction::to_error(0.01))?;
    /// assert!(small.indices().len() < 20);
    /// let densities = small.density(Points::from_values(&[0.0, 0.5])?)?;
    /// # Ok::<(), kde_estimators::Error>(())
    /// ```
    ///
    /// Fails unless the model is a plain sum of kernels of one bandwidth, whose convolution with
    /// itself is known.
    pub fn reduce_with(&self, options: &Reduction) -> Result<ReducedKde> {
        let rows = self.rows("reduce")?;
        self.space().require_open("reduce")?;
        if rows.scales.is_some() {
            let problem = "reduce needs one bandwidth for all rows; fit a fixed bandwidth";
            return Err(Error::unsupported(problem));
        }
        // A reduced set has no origins, so rows that are measured from some go back to the user's 0.
        let moved_back =
            self.space().origins().map(|_| in_user_coordinates(rows, self.space())).transpose()?;
        let rows = moved_back.as_ref().unwrap_or(rows);
        let engine = rows.planner.forced();
        let prepare =
            |sample: Arc<Sample>| -> Box<dyn RowSums> { Box::new(Planner::new(sample, engine)) };
        let set =
            kde_rsde::reduce_with(&rows.planner, &rows.kernel, options, &prepare, self.control())?;
        let reduced = RowDensity::new(set.sample().clone(), set.kernel().clone(), engine);
        let space = Space::open(self.dimensions()).with_kinds(&self.kinds());
        let mut model = self.as_model().with_density(Arc::new(reduced), space);
        model.notes = set.notes().to_vec();
        model.metadata.insert(REDUCED_KEY.into(), String::new());
        Ok(ReducedKde {
            kde: Self::from_model(model).with_total_weight(self.total_weight().ok()),
            set,
        })
    }
}

fn in_user_coordinates(rows: &RowDensity, space: &Space) -> Result<RowDensity> {
    let placed = rows.sample().points().coordinates().iter().zip((0..space.dimensions()).cycle());
    let coordinates: Vec<f64> = placed.map(|(&u, axis)| space.to_user(axis, u)).collect();
    rows.moved_to(&coordinates, rows.kernel.clone())
}

impl ReducedKde {
    /// The places of the kept rows among those that the full estimate was given, rising.
    pub fn indices(&self) -> &[usize] {
        self.set.indices()
    }

    /// J = ½γᵀCγ − γᵀp, which the weights γ minimise, in units of density.
    pub fn objective(&self) -> f64 {
        self.set.objective()
    }

    /// A bound on how far J is above its least value, as a share of this estimate's squared norm.
    pub fn gap(&self) -> f64 {
        self.set.gap()
    }

    /// For a compression, the L2 distance from the full estimate, as a share of that one's norm.
    pub fn error(&self) -> Option<f64> {
        self.set.error()
    }

    /// The steps that the solver took.
    pub fn steps(&self) -> usize {
        self.set.steps()
    }

    /// Whether the gap, error or size that was asked for was reached. If not, a note says so.
    pub fn is_converged(&self) -> bool {
        self.set.is_converged()
    }

    /// What the user should know, such as that a limit was reached or that little was removed.
    pub fn notes(&self) -> &[String] {
        self.set.notes()
    }

    /// The estimate alone.
    pub fn into_kde(self) -> Kde {
        self.kde
    }
}

impl Deref for ReducedKde {
    type Target = Kde;

    fn deref(&self) -> &Kde {
        &self.kde
    }
}
