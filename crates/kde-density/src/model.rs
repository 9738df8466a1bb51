//! A fitted model: a density of any kind, with all that does not depend on the kind.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use kde_core::{Control, Grid, Result, Scale, Tolerance, summation};
use kde_engine::At;
use kde_kernels::ScaledKernel;
use kde_space::Space;

use crate::context::Context;
use crate::density::Density;
use crate::discrete_grid::grid_in;
use crate::rows::RowDensity;

/// A density in its space. Clones are cheap, and share whatever the engines have built.
#[derive(Debug, Clone)]
pub struct Model {
    density: Arc<dyn Density>,
    space: Arc<Space>,
    /// The kernel with its bandwidth in the user's units, since converting back would round. `None`
    /// stands for the density's own.
    user_kernel: Option<Arc<ScaledKernel>>,
    /// See [`Self::mass_table`].
    mass_table: Arc<OnceLock<Vec<(f64, f64)>>>,
    /// The accuracy that it promises.
    pub tolerance: Tolerance,
    /// Threads, cancelling and the observer.
    pub control: Control,
    /// What the user should know about the fit.
    pub notes: Vec<String>,
    /// The name of each axis, or none.
    pub names: Vec<String>,
    /// Texts of the user's that the model file keeps.
    pub metadata: BTreeMap<String, String>,
}

impl Model {
    /// The key of the [`metadata`](Self::metadata) that has the coordinate system.
    pub const CRS_KEY: &str = "kde.crs";

    /// A model with the default tolerance and control, and no names or notes.
    pub fn new(density: Arc<dyn Density>, space: Space) -> Self {
        Self {
            density,
            space: Arc::new(space),
            user_kernel: None,
            mass_table: Arc::default(),
            tolerance: Tolerance::default(),
            control: Control::new(),
            notes: Vec::new(),
            names: Vec::new(),
            metadata: BTreeMap::new(),
        }
    }

    /// The same model, which shows this kernel to the user in place of the density's own.
    #[must_use]
    pub fn with_user_kernel(self, kernel: ScaledKernel) -> Self {
        Self { user_kernel: Some(Arc::new(kernel)), ..self }
    }

    /// The same model, working under another control.
    #[must_use]
    pub fn with_control(&self, control: Control) -> Self {
        Self { control: control.prepared(self.control.is_prepared()), ..self.clone() }
    }

    /// The same model, planned for many calls of few points each.
    #[must_use]
    pub fn prepared(&self) -> Self {
        Self {
            control: self.control.clone().prepared(true),
            mass_table: Arc::default(),
            ..self.clone()
        }
    }

    /// Rising log densities, each with the mass that lies at or below it. They are kept once `make`
    /// has found them.
    pub fn mass_table(
        &self,
        make: impl FnOnce() -> Result<Vec<(f64, f64)>>,
    ) -> Result<&[(f64, f64)]> {
        if let Some(known) = self.mass_table.get() {
            return Ok(known);
        }
        let made = make()?;
        Ok(self.mass_table.get_or_init(|| made))
    }

    /// Another density of the same axes, with this model's names and options, and no notes.
    #[must_use]
    pub fn with_density(&self, density: Arc<dyn Density>, space: Space) -> Self {
        let space = Arc::new(space);
        Self {
            density,
            space,
            user_kernel: None,
            mass_table: Arc::default(),
            notes: Vec::new(),
            ..self.clone()
        }
    }

    /// A density of the given `axes` of this model, with their names and this model's options.
    #[must_use]
    pub fn derive(
        &self,
        density: Arc<dyn Density>,
        space: Space,
        axes: &[usize],
        notes: Vec<String>,
    ) -> Self {
        let names = axes.iter().filter_map(|&axis| self.names.get(axis).cloned()).collect();
        Self { names, notes, ..self.with_density(density, space) }
    }

    /// The density, in the kernel's coordinates.
    pub fn density(&self) -> &dyn Density {
        &*self.density
    }

    /// The density, if it is of this type. For what only one kind has, such as its stored form.
    pub fn density_as<Kind: Density>(&self) -> Option<&Kind> {
        (self.density() as &dyn Any).downcast_ref()
    }

    /// Where the density lives.
    pub fn space(&self) -> &Space {
        &self.space
    }

    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        self.space.dimensions()
    }

    /// The accuracy that it promises.
    pub fn tolerance(&self) -> Tolerance {
        self.tolerance
    }

    /// Threads, cancelling and the observer.
    pub fn control(&self) -> &Control {
        &self.control
    }

    /// What the density needs to know of this model.
    pub fn context(&self) -> Context<'_> {
        Context { space: &self.space, tolerance: self.tolerance, control: &self.control }
    }

    /// The rows, for a `feature` that needs them in memory.
    pub fn rows(&self, feature: &str) -> Result<&RowDensity> {
        self.density.rows().ok_or_else(|| self.density.decline(feature))
    }

    /// The [source rows](Density::source_rows), for a `feature` that needs no more than the data.
    pub fn source_rows(&self, feature: &str) -> Result<&RowDensity> {
        self.density.source_rows().ok_or_else(|| self.density.decline(feature))
    }

    /// The kernel, with its bandwidth in the user's units.
    pub fn kernel(&self) -> Result<&ScaledKernel> {
        let kernel = self.user_kernel.as_deref().or(self.density.kernel());
        kernel.ok_or_else(|| self.density.decline("a bandwidth"))
    }

    /// The density or its log, in the user's coordinates.
    pub fn evaluate(&self, at: At<'_>, scale: Scale) -> Result<Vec<f64>> {
        let context = self.context();
        if let At::Data | At::LeaveOneOut = at {
            return self.density.at_rows(at, scale, context);
        }
        self.density.check_targets(at, context)?;
        self.space.evaluate(at, &[], scale, self.tolerance, |placed, tolerance| {
            self.evaluate_placed(placed, scale, tolerance)
        })
    }

    /// The density or its log in the kernel's coordinates, at places within the edges.
    pub fn evaluate_placed(
        &self,
        at: At<'_>,
        scale: Scale,
        tolerance: Tolerance,
    ) -> Result<Vec<f64>> {
        self.density.evaluate(at, scale, Context { tolerance, ..self.context() })
    }

    /// The log-likelihood of the data, with or without each row's own kernel as `at` says.
    pub fn log_likelihood_of_rows(&self, at: At<'_>) -> Result<f64> {
        Ok(summation::sum(&self.density.log_likelihood_terms(at, self.context())?))
    }

    /// The range along each axis that holds nearly all the mass, in the user's coordinates.
    pub fn default_ranges(&self) -> Vec<(f64, f64)> {
        self.density.default_ranges(self.context())
    }

    /// An even grid over the estimate. The arguments are those of [`grid_in`].
    pub fn grid(&self, sizes: &[usize], ranges: &[Option<(f64, f64)>]) -> Result<Grid> {
        grid_in(&self.space, sizes, ranges, || self.default_ranges())
    }
}
