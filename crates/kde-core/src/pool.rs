//! The thread pools that work runs in.

use std::sync::{Arc, Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// A pool of `threads` threads, or of one for each core if that is 0. `None` if the system gives
/// no threads, in which case the caller's own does the work.
///
/// Pools start on first use and are shared. Rayon's global pool is not used, since a forked
/// child, which Python's `multiprocessing` makes, would wait for ever on its lost threads.
pub(crate) fn shared(threads: usize) -> Option<Arc<ThreadPool>> {
    static POOLS: Mutex<Vec<(u32, usize, Arc<ThreadPool>)>> = Mutex::new(Vec::new());
    if cfg!(target_family = "wasm") {
        return None;
    }
    let process = std::process::id();
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((.., pool)) = pools.iter().find(|entry| (entry.0, entry.1) == (process, threads)) {
        return Some(pool.clone());
    }
    let pool = Arc::new(ThreadPoolBuilder::new().num_threads(threads).build().ok()?);
    pools.push((process, threads, pool.clone()));
    Some(pool)
}
