//! Serial dependence: whether each row is like those before it, as in a track or a Markov chain.
//!
//! With v(ℓ) the mean squared distance between rows that are ℓ apart in the table,
//!
//! ```text
//! ρ(ℓ) = 1 − v(ℓ)/v(∞)              the autocorrelation, with the axes pooled
//! τ    = 1 + 2·Σ (1 − ℓ/n)·ρ(ℓ)     the integrated autocorrelation time
//! ```
//!
//! The sum ends where ρ first becomes negligible, and n rows are worth n/τ independent ones.
//!
//! Consecutive equal rows make one *state*, and lags are counted in states. So a row with a count
//! is treated like the same row repeated.
//!
//! With several chains, n in τ is the length of one, and no step leads from one chain into the next.
//! v(∞) is still that of all the rows, so chains that disagree keep ρ high at every lag, and are
//! worth little more than one row each.

mod chains;
mod dependence;
mod option;
mod states;

pub use dependence::{Dependence, DependentPair, TimedRow};
pub use option::Serial;
