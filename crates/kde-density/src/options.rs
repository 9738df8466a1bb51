//! The options of a density estimate, and the steps that every way of fitting one shares.

use kde_bandwidth::{Bandwidth, Rule, Serial};
use kde_core::{Control, Result, Tolerance};
use kde_engine::Engine;
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};
#[cfg(feature = "nufft")]
use kde_self_consistent::SelfConsistentOptions;
use kde_space::{Domain, Space};

use crate::checks::{check_names, checked_adjust};
use crate::model::Model;
use crate::region::MapOptions;
#[cfg(feature = "nufft")]
use crate::self_consistent::self_consistent_lacks;

/// The options of a density estimate, as yet unchecked. The setters of `kde::KdeBuilder` tell more
/// about each.
#[derive(Debug, Clone, Default)]
pub struct FitOptions<'a> {
    /// A rule or numbers. `None` is the rule `auto`.
    pub bandwidth: Option<Bandwidth>,
    /// A factor on the bandwidth. `None` is 1.
    pub adjust: Option<f64>,
    /// Whether a rule must give a diagonal matrix.
    pub diagonal: bool,
    /// Whether a rule must give one bandwidth for all axes.
    pub isotropic: bool,
    /// Whether successive rows depend on one another.
    pub serial: Serial,
    /// The sensitivity of Abramson's adaptive bandwidth.
    pub adaptive: Option<f64>,
    /// A factor on the bandwidth of each row.
    pub scales: Option<&'a [f64]>,
    /// The kernel's profile.
    pub kernel: Kernel,
    /// How the axes combine.
    pub shape: Shape,
    /// The distance of a radial kernel.
    pub metric: Metric,
    /// If given, the fit is the self-consistent estimate.
    #[cfg(feature = "nufft")]
    pub self_consistent: Option<SelfConsistentOptions>,
    /// Bounds, periods, log axes or the sphere.
    pub domain: Domain,
    /// A study region, a radius and a coordinate system.
    pub map: MapOptions,
    /// A weight for each row.
    pub weights: Option<&'a [f64]>,
    /// How many equal rows each row stands for.
    pub counts: Option<&'a [f64]>,
    /// Set by a caller that offers no `counts`, so that no note suggests them.
    pub cannot_have_counts: bool,
    /// A name for each axis, or none.
    pub names: Vec<String>,
    /// The relative tolerance. `None` is the default.
    pub rtol: Option<f64>,
    /// The absolute tolerance. `None` is the default.
    pub atol: Option<f64>,
    /// The engine that is forced, or [`Engine::Auto`].
    pub engine: Engine,
    /// Threads, cancelling and the observer, for the fit and for the model's calls.
    pub control: Control,
}

impl FitOptions<'_> {
    /// The checked tolerance.
    pub fn tolerance(&self) -> Result<Tolerance> {
        Tolerance::new(self.rtol.unwrap_or(Tolerance::default().rtol()), self.atol)
    }

    /// The checked factor on the bandwidth.
    pub fn checked_adjust(&self) -> Result<f64> {
        checked_adjust(self.adjust.unwrap_or(1.0))
    }

    /// The checked domain, for rows of so many axes.
    pub fn space(&self, dimensions: usize) -> Result<Space> {
        check_names(&self.names, dimensions)?;
        let space = self.domain.checked(dimensions)?;
        self.map.check(&space, self.metric)?;
        Ok(space)
    }

    /// The rule that chooses the bandwidth, unless that is given in numbers.
    pub fn rule(&self) -> Option<Rule> {
        match self.bandwidth {
            None => Some(Rule::Auto),
            Some(Bandwidth::Rule(rule)) => Some(rule),
            Some(_) => None,
        }
    }

    /// Whether a rule must give a diagonal matrix. Only a radial Euclidean kernel can be tilted.
    pub fn is_diagonal(&self) -> bool {
        self.diagonal || self.shape != Shape::Radial || self.metric != Metric::Euclidean
    }

    /// Whether each row gets a bandwidth of its own.
    pub fn has_row_scales(&self) -> bool {
        self.adaptive.is_some() || self.scales.is_some()
    }

    /// The kernel with this bandwidth, in the user's units.
    pub fn user_kernel(&self, matrix: BandwidthMatrix) -> Result<ScaledKernel> {
        ScaledKernel::new(self.kernel.clone(), self.shape, self.metric, matrix)
    }

    /// The options of the self-consistent estimate in this `space`, if that is what is asked for.
    /// Fails if another option conflicts with it.
    #[cfg(feature = "nufft")]
    pub fn self_consistent_in(&self, space: &Space) -> Result<Option<SelfConsistentOptions>> {
        let Some(options) = &self.self_consistent else { return Ok(None) };
        let conflicts = [
            (self.rule() != Some(Rule::Auto), "a bandwidth"),
            (self.adjust.is_some_and(|adjust| adjust != 1.0), "a factor to adjust it"),
            (self.has_row_scales(), "an adaptive bandwidth"),
            (self.map.region.is_some(), "a study region"),
            (self.kernel != Kernel::Gaussian, "another kernel"),
            (self.shape != Shape::Radial || self.diagonal || self.isotropic, "a shape"),
            (self.metric != Metric::Euclidean || !space.is_flat(), "the sphere or a metric"),
            (!matches!(self.engine, Engine::Auto | Engine::Nufft), "an engine other than nufft"),
        ];
        if let Some((_, option)) = conflicts.iter().find(|(is_given, _)| *is_given) {
            return Err(self_consistent_lacks(option));
        }
        if !options.edges.is_empty() {
            let problem = "give the bounds and periods of a Kde as its domain";
            return Err(kde_core::Error::unsupported(problem));
        }
        let mut options = options.clone();
        options.edges = space.edges().to_vec();
        options.kinds = space.kernel_kinds();
        Ok(Some(options))
    }

    /// The last step of a fit. Gives the model these options' tolerance, control and names, and
    /// the notes on options that were probably not meant. `ranges` gives those of the rows, in the
    /// kernel's coordinates, if they are known.
    pub fn finish(
        &self,
        mut model: Model,
        ranges: impl FnOnce(&Model) -> Option<Vec<(f64, f64)>>,
    ) -> Result<Model> {
        model.tolerance = self.tolerance()?;
        model.control = self.control.clone();
        model.names.clone_from(&self.names);
        model
            .metadata
            .extend(self.map.system().map(|crs| (Model::CRS_KEY.into(), crs.to_string())));
        let kernel = model.density().kernel();
        let mistakes = model.space().likely_mistakes(&self.names, kernel, || ranges(&model));
        self.add_notes(&mut model, mistakes);
        Ok(model)
    }

    /// Gives the notes to the observer, and keeps them in the model.
    pub fn add_notes(&self, model: &mut Model, notes: Vec<String>) {
        notes.iter().for_each(|note| self.control.note(note));
        model.notes.extend(notes);
    }
}
