//! An estimate of few weighted rows.
