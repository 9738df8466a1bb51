//! Finds the parts of a table in a folder, as Spark, Dask, Polars and pyarrow write them.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use kde_values::failure::{Result, unreadable};

/// Folders nest once for each key. More than this many come from a link that loops.
const MOST_DEPTH: usize = 32;

/// One file of a table.
pub struct PartFile {
    pub path: PathBuf,
    /// The `key=value` folders that it lies in.
    pub keys: Vec<PartitionKey>,
}

/// A column that has one value in all the parts of a `name=value` folder.
#[derive(Clone)]
pub struct PartitionKey {
    pub name: String,
    pub value: String,
}

#[derive(Default)]
pub struct PartFolder {
    /// In the order of their names, with numbers compared as numbers.
    pub parts: Vec<PartFile>,
    /// The files that are neither parts nor a writer's own markers.
    pub other_files: Vec<PathBuf>,
}

impl PartFolder {
    pub fn list(path: &Path) -> Result<Self> {
        let mut folder = Self::default();
        folder.add(path, &[], 0)?;
        Ok(folder)
    }

    fn add(&mut self, folder: &Path, keys: &[PartitionKey], depth: usize) -> Result<()> {
        let refuse =
            |cause: &dyn std::fmt::Display| unreadable(&folder.display().to_string(), cause);
        if depth > MOST_DEPTH {
            return Err(refuse(&format!("it lies more than {MOST_DEPTH} folders deep")));
        }
        let entries = folder.read_dir().and_then(|entries| entries.collect::<Result<Vec<_>, _>>());
        let mut entries = entries.map_err(|error| refuse(&error))?;
        entries.sort_by_cached_key(|entry| natural_order(&entry.file_name().to_string_lossy()));
        for entry in entries {
            let name = entry.file_name().to_string_lossy().into_owned();
            let path = entry.path();
            if matches!(&*name, "_delta_log" | ".hoodie") || name.ends_with(".metadata.json") {
                return Err(refuse(
                    &"it belongs to a Delta, Hudi or Iceberg table, whose files may hold rows that \
                      were deleted; export the table as plain Parquet",
                ));
            }
            // Such are `_SUCCESS`, `_metadata`, `_temporary` and the `.crc` files.
            if name.starts_with('.') || name.starts_with('_') && !name.contains('=') {
                continue;
            }
            if path.is_dir() {
                let key = name.split_once('=').map(|(key, value)| PartitionKey {
                    name: unescaped(key),
                    value: key_value(value),
                });
                self.add(&path, &keys.iter().cloned().chain(key).collect::<Vec<_>>(), depth + 1)?;
            } else if is_part(&path) {
                self.parts.push(PartFile { path, keys: keys.to_vec() });
            } else {
                self.other_files.push(path);
            }
        }
        Ok(())
    }
}

/// Whether `path` is one of the parts in `folder`, or would be once it is written.
pub fn is_part_of(folder: &Path, path: &Path) -> bool {
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    let place = path.canonicalize().or_else(|_| parent.unwrap_or(Path::new(".")).canonicalize());
    let is_inside = matches!((place, folder.canonicalize()), (Ok(place), Ok(folder)) if place.starts_with(&folder));
    folder.is_dir() && is_inside && is_part(path)
}

/// A file that is named as a part counts as one, so that a damaged part is an error.
fn is_part(path: &Path) -> bool {
    let mut start = [0; 4];
    let is_named = path.extension().is_some_and(|ending| ending == "parquet" || ending == "parq");
    let read = |mut file: File| file.read_exact(&mut start);
    match path.metadata() {
        // Opening a FIFO would wait for a writer.
        Ok(about) if !about.is_file() => false,
        _ => is_named || File::open(path).and_then(read).is_ok() && start == *b"PAR1",
    }
}

/// A key that sorts `part.9` before `part.10`: each run of digits is padded with zeros.
fn natural_order(name: &str) -> (Vec<u8>, String) {
    const DIGITS: usize = 20;
    let mut key = Vec::new();
    for run in name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        if run[0].is_ascii_digit() {
            key.resize(key.len() + DIGITS.saturating_sub(run.len()), b'0');
        }
        key.extend_from_slice(run);
    }
    (key, name.to_owned())
}

fn key_value(text: &str) -> String {
    if text == "__HIVE_DEFAULT_PARTITION__" { String::new() } else { unescaped(text) }
}

/// Undoes the `%2F` with which a folder's name holds any byte.
fn unescaped(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(piece[2..].bytes())),
            None => bytes.extend([b'%'].into_iter().chain(piece.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
