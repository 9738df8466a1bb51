//! A density's gradient and its modes.
