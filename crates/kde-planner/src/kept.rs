//! Something dear that the next request may want again.

use std::sync::{Mutex, PoisonError};

use kde_core::Result;

/// The value that was last made, with the key that it was made for.
#[derive(Debug)]
pub(crate) struct Kept<Key, Value>(Mutex<Option<(Key, Value)>>);

impl<Key, Value> Default for Kept<Key, Value> {
    fn default() -> Self {
        Self(Mutex::new(None))
    }
}

impl<Key: PartialEq, Value: Clone> Kept<Key, Value> {
    /// The value for `key`. The lock is not held while it is made, since a thread that waits for
    /// others may run another request.
    pub fn get(&self, key: Key, make: impl FnOnce() -> Result<Value>) -> Result<Value> {
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, value)) = lock().as_ref().filter(|(own, _)| *own == key) {
            return Ok(value.clone());
        }
        let value = make()?;
        *lock() = Some((key, value.clone()));
        Ok(value)
    }
}
