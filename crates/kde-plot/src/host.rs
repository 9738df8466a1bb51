//! The program that asks for a picture.

use kde::Control;
use kde_table::Listener;

/// Hears a picture's notes, and controls the evaluations that it needs.
pub trait Host: Listener {
    /// The threads and the observer for the library.
    fn control(&self) -> Control;
}
