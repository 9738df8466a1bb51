//! Input for the formats that are not read from start to end.

use std::fs::File;
use std::io::{self, Read, Write};

/// A pipe or a packed file of more bytes is copied to a temporary file.
const MOST_IN_MEMORY: u64 = 32 << 20;

pub enum Seekable {
    File(File),
    Memory(Vec<u8>),
}

impl Seekable {
    /// `file` is the plain file that `reader` reads, if there is one.
    pub fn new(mut reader: impl Read, file: Option<File>) -> io::Result<Self> {
        if let Some(file) = file {
            return Ok(Self::File(file));
        }
        let mut start = Vec::new();
        if reader.by_ref().take(MOST_IN_MEMORY).read_to_end(&mut start)? < MOST_IN_MEMORY as usize {
            return Ok(Self::Memory(start));
        }
        let Ok(mut file) = tempfile::tempfile() else {
            return reader.read_to_end(&mut start).map(|_| Self::Memory(start));
        };
        file.write_all(&start)?;
        io::copy(&mut reader, &mut file).map(|_| Self::File(file))
    }

    pub fn length(&self) -> io::Result<u64> {
        match self {
            Self::File(file) => Ok(file.metadata()?.len()),
            Self::Memory(bytes) => Ok(bytes.len() as u64),
        }
    }

    /// Fills `bytes` from `offset` on.
    pub fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        match self {
            Self::File(file) => {
                io::Seek::seek(file, io::SeekFrom::Start(offset))?;
                file.read_exact(bytes)
            }
            Self::Memory(all) => all.get(offset as usize..).unwrap_or_default().read_exact(bytes),
        }
    }
}
