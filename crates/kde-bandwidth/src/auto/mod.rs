//! The default rule.
//!
//! | Module | Its job |
//! |---|---|
//! | [`cross_validation`] | Up to three axes: smoothed cross-validation of the independent pairs |
//! | [`em`] | Above three: steps of EM on the leave-one-out likelihood |
//! | [`entry`] | Picks one of those, and reduces singular data to full rank. |
//! | [`advice`] | The notes on data that one bandwidth serves badly |

mod advice;
mod cross_validation;
mod em;
mod entry;

pub(crate) use entry::select;
