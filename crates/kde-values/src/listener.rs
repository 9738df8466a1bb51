//! How notes and progress reach the user, since this crate prints nothing itself.

/// Hears what happens while a table is read or written.
pub trait Listener: Send + Sync {
    /// Something that the user should know about the result. The same note may come again.
    fn note(&self, note: &str);

    /// A `share` from 0 to 1 of a `stage` is done.
    fn progress(&self, stage: &str, share: f64);
}
