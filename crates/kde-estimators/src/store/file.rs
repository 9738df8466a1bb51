//! Model bytes on disk.

use std::io::{Read, Write};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{fs, io};

use kde_core::{Error, ErrorKind, Result};

use super::MAGIC;

/// Whether bytes start as a model file does. Eight are enough to tell.
#[doc(hidden)]
pub fn is_model_file(start: &[u8]) -> bool {
    start.starts_with(MAGIC)
}

/// Reads on only if the file starts as a model, so that a wrong path costs no memory.
pub(crate) fn read_file(path: &Path) -> Result<Vec<u8>> {
    let read = || {
        let (mut file, mut bytes) = (fs::File::open(path)?, Vec::new());
        (&mut file).take(MAGIC.len() as u64).read_to_end(&mut bytes)?;
        if is_model_file(&bytes) {
            file.read_to_end(&mut bytes)?;
        }
        Ok(bytes)
    };
    read().map_err(|error| failure("read", path, &error))
}

/// Writes beside the path and then renames, so that the path never holds half a model.
pub(crate) fn write_file(path: &Path, bytes: &[u8]) -> Result<()> {
    static WRITTEN: AtomicUsize = AtomicUsize::new(0);
    let process = if cfg!(target_family = "wasm") { 0 } else { std::process::id() };
    let name = format!(".kde-{process}-{}.part", WRITTEN.fetch_add(1, Ordering::Relaxed));
    let partial = path.with_file_name(name);
    let mut file = fs::File::create_new(&partial).map_err(|e| failure("write", path, &e))?;
    let written = file.write_all(bytes).and_then(|()| file.sync_all());
    drop(file);
    written.and_then(|()| fs::rename(&partial, path)).map_err(|error| {
        // The first failure is the one to report.
        let _ = fs::remove_file(&partial);
        failure("write", path, &error)
    })
}

fn failure(action: &str, path: &Path, error: &io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot {action} {}: {error}", path.display()))
}
