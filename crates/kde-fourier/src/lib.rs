//! The non-uniform fast Fourier transform (NUFFT) of real values, in one to four dimensions.
//!
//! For points xⱼ anywhere, and the frequencies t of a box of [`Modes`], a [`Nufft`] computes
//!
//! ```text
//! type 1, points to modes:  c(t)  = Σⱼ sⱼ·exp(+i t·xⱼ)
//! type 2, modes to points:  f(xⱼ) = Σₜ c(t)·exp(−i t·xⱼ)
//! ```
//!
//! It knows nothing of densities, kernels or engines.
//!
//! # The method
//!
//! It follows Barnett, Magland and af Klinteberg's FINUFFT. Type 1 takes three steps, and type 2 is
//! their transpose:
//!
//! 1. Spread each point onto a *fine grid*, which has at least four cells to the shortest wave. It
//!    adds sⱼ·ψ(cell − xⱼ) to the wᵈ cells of its *stencil*, where ψ is the *spreading kernel*.
//! 2. Take the FFT of the grid. That gives c(t)·ψ̂(t), and aliases that ψ̂ has made tiny.
//! 3. Divide each wanted mode by ψ̂(t).
//!
//! # The modules
//!
//! | Module | Job |
//! |---|---|
//! | `band`, `phases`, `modes` | Which modes are stored where, and where a point falls in the period |
//! | `spreading_kernel` | ψ, its width for an accuracy, and the bound on the error |
//! | `fine_grid` | The grid's layout |
//! | `stencil`, `spread` | Step 1: the vector loops, and their division among threads |
//! | `fft` | Steps 2 and 3, and the only use of the FFT libraries |
//! | `exact` | Both transforms term by term |
//! | `nufft` | The plan, which checks the input and joins the steps |

mod band;
mod fft;
mod fine_grid;
mod modes;
mod nufft;
mod phases;
mod spread;
mod spreading_kernel;
mod stencil;

pub mod exact;

pub use band::{MOST_AXES, ModeBand, WaveVector};
pub use fine_grid::fine_grid_cells;
pub use modes::Modes;
pub use nufft::{Interpolant, Nufft, check_accuracy};
pub use num_complex::Complex64;
pub use phases::PhaseMap;
