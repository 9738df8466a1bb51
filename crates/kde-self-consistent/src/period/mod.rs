//! The map from the data's space onto the period of the Fourier series.
//!
//! ```text
//! x ── close wide gaps ──▶ squeezed ── less the centre ──▶ offset ── shear, scale ──▶ phase
//!      `GapMap`                        `PeriodFrame::offset`         `PeriodFrame::phases_at`
//! ```
//!
//! A phase counts in periods. Each step serves to make the period small beside the density's finest
//! detail, since their ratio is the number of modes that are needed.

mod axes;
mod frame;
mod gaps;

pub use axes::{AxisMatrix, AxisVector, GivenOffsets, decorrelate};
pub use frame::{AxisEnds, FrameAxis, PeriodFrame, Shear};
pub use gaps::{DataRun, GapMap};
