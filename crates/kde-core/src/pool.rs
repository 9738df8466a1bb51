//! The thread pools that work runs in.

use std::sync::{Arc, Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// A pool, and the process that started it.
struct StartedPool {
    process: u32,
    threads: usize,
    pool: Arc<ThreadPool>,
}

/// A pool of `threads` threads, or of one for each core if that is 0. `None` if the system gives
/// no threads, in which case the caller's own does the work.
///
/// Pools start on first use and are shared. Rayon's global pool is not used, since a forked
/// child, which Python's `multiprocessing` makes, would wait for ever on its lost threads.
pub(crate) fn shared(threads: usize) -> Option<Arc<ThreadPool>> {
    static POOLS: Mutex<Vec<StartedPool>> = Mutex::new(Vec::new());
    if cfg!(target_family = "wasm") {
        return None;
    }
    let process = std::process::id();
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(started) = pools.iter().find(|own| own.process == process && own.threads == threads)
    {
        return Some(started.pool.clone());
    }
    let pool = Arc::new(ThreadPoolBuilder::new().num_threads(threads).build().ok()?);
    pools.push(StartedPool { process, threads, pool: pool.clone() });
    Some(pool)
}
