//! The libraries for binary formats panic on some damaged files, which is bad input like any other.

use std::cell::Cell;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use kde_values::failure::{Result, unreadable};

thread_local! {
    static IS_CATCHING: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work`, and turns its error or its panic into a failure to read the input called `name`.
pub fn catching_panics<T, E: Display>(
    name: &str,
    work: impl FnOnce() -> Result<T, E>,
) -> Result<T> {
    silence_caught_panics();
    IS_CATCHING.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    IS_CATCHING.set(false);
    outcome
        .map_err(|_| unreadable(name, "the file is damaged"))?
        .map_err(|error| unreadable(name, error))
}

/// Keeps the message of a caught panic off standard error. Any other panic prints as usual.
fn silence_caught_panics() {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_CATCHING.get() {
                usual(panic);
            }
        }));
    });
}
