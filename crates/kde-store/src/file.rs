//! Model bytes on disk.

use std::fs;
use std::io::Read;
use std::path::Path;

use kde_core::{Error, Result};
use kde_file::MODEL_SIGNATURE;

/// Whether bytes start as a model file does. Eight are enough to tell.
#[doc(hidden)]
pub fn is_model_file(start: &[u8]) -> bool {
    start.starts_with(MODEL_SIGNATURE)
}

/// Reads on only if the file starts as a model, so that a wrong path costs no memory.
pub fn read_file(path: &Path) -> Result<Vec<u8>> {
    let read = || {
        let mut file = fs::File::open(path)?;
        let mut bytes = Vec::new();
        (&mut file).take(MODEL_SIGNATURE.len() as u64).read_to_end(&mut bytes)?;
        if is_model_file(&bytes) {
            file.read_to_end(&mut bytes)?;
        }
        Ok(bytes)
    };
    read().map_err(|error| Error::io(format_args!("read {}", path.display()), &error))
}

/// The path holds either all the bytes or what it held before.
pub fn write_file(path: &Path, bytes: &[u8]) -> Result<()> {
    kde_file::write(path, bytes)
        .map_err(|error| Error::io(format_args!("write {}", path.display()), &error))
}
