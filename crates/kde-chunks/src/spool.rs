//! Rows that come once, kept in a temporary file for as many passes as are needed.

use std::fs::File;
use std::io::{self, Write};

use kde_core::{Error, ErrorKind, Points, Result};

use crate::blocks::BlockBuffer;
use crate::chunks::Chunks;

/// The floats that go to or from the file at a time.
const FLOATS_AT_ONCE: usize = 1 << 13;

/// A temporary file for rows that can be read only once. It takes 8 bytes for each number.
///
/// The file has no name, so it goes with the last model that uses it, or with the process.
#[derive(Debug)]
pub struct Spool {
    waiting: BlockBuffer,
    stored: SpoolFile,
}

#[derive(Debug)]
struct SpoolFile {
    file: File,
    dimensions: usize,
    /// In the order in which they lie in the file, one after the other.
    blocks: Vec<SpooledBlock>,
    /// After a failed write, what the file holds is unknown.
    is_broken: bool,
}

/// A block is its coordinates, row after row, and then its weights if it has any. The file never
/// leaves the process, so the floats are in the machine's own byte order.
#[derive(Debug, Clone, Copy)]
struct SpooledBlock {
    rows: usize,
    is_weighted: bool,
}

impl Spool {
    /// Starts a file in the system's folder for temporary files, which `TMPDIR` sets, or `TMP` on
    /// Windows.
    pub fn new(dimensions: usize) -> Result<Self> {
        Points::new(&[], dimensions)?;
        let file = tempfile::tempfile().map_err(failure)?;
        let stored = SpoolFile { file, dimensions, blocks: Vec::new(), is_broken: false };
        Ok(Self { waiting: BlockBuffer::new(dimensions), stored })
    }

    /// Adds a chunk, with a weight for each row or none.
    pub fn push(&mut self, points: Points<'_>, weights: Option<&[f64]>) -> Result<()> {
        self.waiting
            .push(points, weights, &mut |points, weights| self.stored.write(points, weights))
    }

    /// All the rows that were added.
    pub fn finish(self) -> Result<Chunks> {
        let Self { mut waiting, mut stored } = self;
        waiting.flush(&mut |points, weights| stored.write(points, weights))?;
        if stored.is_broken {
            return Err(failure(io::Error::other("an earlier write failed")));
        }
        Ok(Chunks::new(stored.dimensions, move |sink| {
            let d = stored.dimensions;
            let mut offset = 0;
            let mut floats = Vec::new();
            for &SpooledBlock { rows, is_weighted } in &stored.blocks {
                let count = rows * (d + usize::from(is_weighted));
                stored.read(&mut offset, count, &mut floats).map_err(failure)?;
                let (coordinates, weights) = floats.split_at(rows * d);
                sink(Points::trusted(coordinates, d), is_weighted.then_some(weights))?;
            }
            Ok(())
        }))
    }
}

impl SpoolFile {
    fn write(&mut self, points: Points<'_>, weights: Option<&[f64]>) -> Result<()> {
        let parts = [points.coordinates(), weights.unwrap_or(&[])];
        for floats in parts.iter().flat_map(|part| part.chunks(FLOATS_AT_ONCE)) {
            let words: Vec<_> = floats.iter().map(|float| float.to_ne_bytes()).collect();
            let written = self.file.write_all(words.as_flattened());
            written.inspect_err(|_| self.is_broken = true).map_err(failure)?;
        }
        self.blocks.push(SpooledBlock { rows: points.len(), is_weighted: weights.is_some() });
        Ok(())
    }

    /// Replaces `floats` by the `count` that start at the byte `offset`, and moves that past them.
    fn read(&self, offset: &mut u64, count: usize, floats: &mut Vec<f64>) -> io::Result<()> {
        let mut words = vec![[0; 8]; FLOATS_AT_ONCE];
        floats.clear();
        while floats.len() < count {
            let words = &mut words[..FLOATS_AT_ONCE.min(count - floats.len())];
            read_at(&self.file, words.as_flattened_mut(), *offset)?;
            floats.extend(words.iter().map(|&word| f64::from_ne_bytes(word)));
            *offset += size_of_val(words) as u64;
        }
        Ok(())
    }
}

/// Reads without moving the file's position, which threads and forked processes share.
#[cfg(unix)]
fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, bytes, offset)
}

#[cfg(not(unix))]
fn read_at(mut file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
    static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _turn = TURN.lock();
    io::Seek::seek(&mut file, io::SeekFrom::Start(offset))?;
    io::Read::read_exact(&mut file, bytes)
}

fn failure(error: io::Error) -> Error {
    let variable = if cfg!(windows) { "TMP" } else { "TMPDIR" };
    let problem = format!(
        "cannot keep the rows in a temporary file: {error}; set {variable} to a folder with 8 bytes \
         free for each number"
    );
    Error::new(ErrorKind::Io, problem)
}
