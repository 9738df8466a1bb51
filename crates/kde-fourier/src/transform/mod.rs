//! The non-uniform FFT: spread onto a fine grid, transform, and divide by the window's transform.

mod cells;
pub mod exact;
mod fft;
mod spread;
mod stencil;
mod window;

use kde_core::{Control, Error, ErrorKind, Points, Result};
use num_complex::Complex64;

use super::modes::{Band, Modes, Phases};
use cells::Cells;
use fft::Ffts;
use spread::Rows;
use window::Window;

/// A plan for non-uniform Fourier transforms of real values, in 1 to 4 dimensions.
///
/// Each result is within `accuracy` times the sum of its terms' absolute values, apart from the
/// rounding of phases and sums. Points may lie in any period.
///
/// ```
/// use kde_nufft::{Control, Modes, Nufft, Points};
///
/// let plan = Nufft::new(&Modes::new(&[0.0], &[8.0], &[3])?, 1e-9)?;
/// let sums = plan.type1(Points::from_values(&[-2.0, 2.0])?, None, &Control::new())?;
/// assert!((sums[2].re + 2.0).abs() < 2e-9); // 2 cos(2π·2·2/8)
/// # Ok::<(), kde_nufft::Error>(())
/// ```
pub struct Nufft {
    band: Band,
    phases: Phases,
    /// `None` sums term by term.
    fast: Option<(Cells, Ffts)>,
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

    #[doc(hidden)]
    pub fn plan(band: Band, phases: Phases, accuracy: f64) -> Result<Self> {
        Self::check_accuracy(accuracy)?;
        let Some(window) = Window::for_accuracy(accuracy, band.dimensions()) else {
            return Ok(Self { band, phases, fast: None });
        };
        let cells = Cells::new(&band, window);
        if cells.len() > Self::MAX_CELLS {
            let needed = cells.len();
            let most = Self::MAX_CELLS;
            let problem = format!(
                "the transform needs {needed} cells, and the limit is {most}; \
                 ask for fewer modes or less accuracy"
            );
            return Err(Error::new(ErrorKind::TooLarge, problem));
        }
        let ffts = Ffts::new(&band, &cells);
        Ok(Self { band, phases, fast: Some((cells, ffts)) })
    }

    #[doc(hidden)]
    pub fn is_exact(&self) -> bool {
        self.fast.is_none()
    }

    /// The cells in one period of the fine grid for these modes.
    #[doc(hidden)]
    pub fn cells_for(highest: &[usize]) -> f64 {
        highest.iter().map(|&highest| Cells::count_for(highest) as f64).product()
    }

    #[doc(hidden)]
    pub fn check_accuracy(accuracy: f64) -> Result<()> {
        match accuracy == 0.0 || (1e-13..1.0).contains(&accuracy) {
            true => Ok(()),
            false => Err(Error::parameter("the accuracy", accuracy, "0, or from 1e-13 up to 1")),
        }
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
            Some((cells, ffts)) => {
                let rows = Rows { cells, phases: &self.phases, points, control };
                let mut grid = rows.spread(strengths)?;
                cells.fold(&mut grid);
                ffts.modes(cells, grid, control)?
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
        if let Some((cells, ffts)) = &self.fast {
            grid = ffts.grid(cells, coefficients, control)?;
            cells.unfold(&mut grid);
        }
        Ok(Interpolant { plan: self, coefficients, grid })
    }
}

impl std::fmt::Debug for Nufft {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let cells = self.fast.as_ref().map(|(cells, _)| cells);
        let mut fields = formatter.debug_struct("Nufft");
        fields.field("highest", &self.band.highest());
        fields.field("cells", &cells.map(|cells| &cells.counts));
        fields.field("width", &cells.map(|cells| cells.window.width)).finish_non_exhaustive()
    }
}

/// A Fourier sum that is ready to be read at any points.
pub struct Interpolant<'a> {
    plan: &'a Nufft,
    coefficients: &'a [Complex64],
    grid: Vec<f64>,
}

impl Interpolant<'_> {
    pub fn at(&self, points: Points<'_>, control: &Control) -> Result<Vec<f64>> {
        let Nufft { band, phases, fast } = self.plan;
        match fast {
            None => exact::type2(band, phases, self.coefficients, points, control),
            Some((cells, _)) => Rows { cells, phases, points, control }.gather(&self.grid),
        }
    }
}

fn expect_len(what: &str, found: usize, per: &str, expected: usize) -> Result<()> {
    let problem = || format!("there are {found} {what} for {expected} {per}; give one each");
    if found == expected { Ok(()) } else { Err(Error::new(ErrorKind::Dimension, problem())) }
}

fn overflow() -> Error {
    Error::new(ErrorKind::NotFinite, "a phase or a sum overflowed; scale the values down")
}
