//! The plan of a transform, which checks the input and joins the steps.

use kde_core::{Control, Error, ErrorKind, Points, Result};
use num_complex::Complex64;

use crate::band::ModeBand;
use crate::exact;
use crate::fft::GridFfts;
use crate::fine_grid::FineGrid;
use crate::modes::Modes;
use crate::phases::PhaseMap;
use crate::spread::GridTransfer;
use crate::spreading_kernel::SpreadingKernel;

/// A plan for non-uniform Fourier transforms of real values, in 1 to 4 dimensions.
///
/// Each result is within `accuracy` times the sum of its terms' absolute values, apart from the
/// rounding of phases and sums. Points may lie in any period.
///
/// ```
/// use kde_core::{Control, Points};
/// use kde_fourier::{Modes, Nufft};
///
/// let plan = Nufft::new(&Modes::new(&[0.0], &[8.0], &[3])?, 1e-9)?;
/// let sums = plan.type1(Points::from_values(&[-2.0, 2.0])?, None, &Control::new())?;
/// assert!((sums[2].re + 2.0).abs() < 2e-9); // 2 cos(2π·2·2/8)
/// # Ok::<(), kde_core::Error>(())
/// ```
pub struct Nufft {
    band: ModeBand,
    phases: PhaseMap,
    /// `None` sums term by term.
    fast: Option<(FineGrid, GridFfts)>,
}

impl Nufft {
    /// The most cells of the fine grid, which has about 2ᵈ for each mode. They then take 512 MiB.
    pub const MAX_CELLS: usize = 1 << 26;

    /// Plans for an `accuracy` from 1e-13 up to 1, or for 0, which sums term by term.
    ///
    /// Fails on any other accuracy, and past [`Self::MAX_CELLS`].
    pub fn new(modes: &Modes, accuracy: f64) -> Result<Self> {
        Self::plan(modes.band().clone(), modes.phases(), accuracy)
    }

    /// As [`new`](Self::new), for a period that may be sheared.
    #[doc(hidden)]
    pub fn plan(band: ModeBand, phases: PhaseMap, accuracy: f64) -> Result<Self> {
        check_accuracy(accuracy)?;
        let Some(kernel) = SpreadingKernel::for_accuracy(accuracy, band.dimensions()) else {
            return Ok(Self { band, phases, fast: None });
        };
        let layout = FineGrid::new(&band, kernel);
        if layout.len() > Self::MAX_CELLS {
            let needed = layout.len();
            let most = Self::MAX_CELLS;
            let problem = format!(
                "the transform needs {needed} cells, and the limit is {most}; \
                 ask for fewer modes or less accuracy"
            );
            return Err(Error::new(ErrorKind::TooLarge, problem));
        }
        let ffts = GridFfts::new(&band, &layout);
        Ok(Self { band, phases, fast: Some((layout, ffts)) })
    }

    /// Whether it sums term by term.
    #[doc(hidden)]
    pub fn is_exact(&self) -> bool {
        self.fast.is_none()
    }

    /// Σⱼ sⱼ exp(+i t·(xⱼ − centre)) for each stored mode t. Without `strengths`, each is 1.
    ///
    /// Fails if the lengths or dimensions do not match, or if a strength is not finite.
    pub fn type1(
        &self,
        points: Points<'_>,
        strengths: Option<&[f64]>,
        control: &Control,
    ) -> Result<Vec<Complex64>> {
        points.expect_dimensions(self.band.dimensions())?;
        if let Some(strengths) = strengths {
            expect_len("strengths", strengths.len(), "points", points.len())?;
            Points::from_values(strengths)?;
        }
        let sums = match &self.fast {
            None => exact::type1(&self.band, &self.phases, points, strengths, control)?,
            Some((layout, ffts)) => {
                let rows = GridTransfer { layout, phases: &self.phases, points, control };
                let mut grid = rows.spread(strengths)?;
                layout.fold(&mut grid);
                ffts.modes(layout, grid, control)?
            }
        };
        if sums.iter().all(|sum| sum.is_finite()) { Ok(sums) } else { Err(overflow()) }
    }

    /// The real part of Σₜ mₜ cₜ exp(−i t·(x − centre)) at each point, where mₜ is the stored
    /// mode's [multiplicity](Modes::multiplicities). That is the sum over all the modes.
    ///
    /// Fails if the lengths or dimensions do not match, or if a coefficient is not finite.
    pub fn type2(
        &self,
        coefficients: &[Complex64],
        points: Points<'_>,
        control: &Control,
    ) -> Result<Vec<f64>> {
        points.expect_dimensions(self.band.dimensions())?;
        expect_len("coefficients", coefficients.len(), "modes", self.band.len())?;
        if let Some(mode) = coefficients.iter().position(|value| !value.is_finite()) {
            let problem = format!("the coefficient is {}; it must be finite", coefficients[mode]);
            return Err(Error::new(ErrorKind::NotFinite, problem).at_row(mode));
        }
        let sums = self.interpolant(coefficients, control)?.at(points, control)?;
        if sums.iter().all(|sum| sum.is_finite()) { Ok(sums) } else { Err(overflow()) }
    }

    /// The first half of a type 2 transform, for points that come in batches.
    #[doc(hidden)]
    pub fn interpolant<'a>(
        &'a self,
        coefficients: &'a [Complex64],
        control: &Control,
    ) -> Result<Interpolant<'a>> {
        let mut grid = Vec::new();
        if let Some((layout, ffts)) = &self.fast {
            grid = ffts.grid(layout, coefficients, control)?;
            layout.unfold(&mut grid);
        }
        Ok(Interpolant { plan: self, coefficients, grid })
    }
}

impl std::fmt::Debug for Nufft {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let layout = self.fast.as_ref().map(|(layout, _)| layout);
        let mut fields = formatter.debug_struct("Nufft");
        fields.field("highest", &self.band.highest());
        fields.field("cells", &layout.map(|layout| &layout.counts));
        fields.field("width", &layout.map(|layout| layout.kernel.width)).finish_non_exhaustive()
    }
}

/// A Fourier sum that is ready to be read at any points.
pub struct Interpolant<'a> {
    plan: &'a Nufft,
    coefficients: &'a [Complex64],
    /// The fine grid, or nothing if the plan sums term by term.
    grid: Vec<f64>,
}

impl Interpolant<'_> {
    /// The sum at each point.
    pub fn at(&self, points: Points<'_>, control: &Control) -> Result<Vec<f64>> {
        let Nufft { band, phases, fast } = self.plan;
        match fast {
            None => exact::type2(band, phases, self.coefficients, points, control),
            Some((layout, _)) => {
                GridTransfer { layout, phases, points, control }.gather(&self.grid)
            }
        }
    }
}

/// Fails unless a transform can be planned for this accuracy.
pub fn check_accuracy(accuracy: f64) -> Result<()> {
    match accuracy == 0.0 || (1e-13..1.0).contains(&accuracy) {
        true => Ok(()),
        false => Err(Error::parameter("the accuracy", accuracy, "0, or from 1e-13 up to 1")),
    }
}

fn expect_len(what: &str, found: usize, per: &str, expected: usize) -> Result<()> {
    let problem = || format!("there are {found} {what} for {expected} {per}; give one each");
    if found == expected { Ok(()) } else { Err(Error::new(ErrorKind::Dimension, problem())) }
}

fn overflow() -> Error {
    Error::new(ErrorKind::NotFinite, "a phase or a sum overflowed; scale the values down")
}
