//! Input for the formats that are not read from start to end.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

/// A pipe or a packed file of more bytes is copied to a temporary file.
const MOST_IN_MEMORY: u64 = 32 << 20;

/// A file, or a copy of a stream.
pub enum Seekable {
    /// The input itself, or a temporary copy.
    File(File),
    /// A copy in memory.
    Memory(Cursor<Vec<u8>>),
}

impl Seekable {
    /// `file` is the plain file that `reader` reads, if there is one.
    pub fn new(reader: impl Read, file: Option<File>) -> io::Result<Self> {
        let mut input = file.map_or_else(|| Self::copy_of(reader), |file| Ok(Self::File(file)))?;
        input.rewind().map(|()| input)
    }

    /// Where no temporary file can be made, all of it stays in memory.
    fn copy_of(mut reader: impl Read) -> io::Result<Self> {
        let mut start = Vec::new();
        if reader.by_ref().take(MOST_IN_MEMORY).read_to_end(&mut start)? < MOST_IN_MEMORY as usize {
            return Ok(Self::Memory(Cursor::new(start)));
        }
        let Ok(mut file) = tempfile::tempfile() else {
            return reader.read_to_end(&mut start).map(|_| Self::Memory(Cursor::new(start)));
        };
        file.write_all(&start)?;
        io::copy(&mut reader, &mut file).map(|_| Self::File(file))
    }

    /// Its size in bytes.
    pub fn length(&self) -> io::Result<u64> {
        match self {
            Self::File(file) => Ok(file.metadata()?.len()),
            Self::Memory(bytes) => Ok(bytes.get_ref().len() as u64),
        }
    }

    /// Fills `bytes` from `offset` on.
    pub fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.seek(SeekFrom::Start(offset))?;
        self.read_exact(bytes)
    }
}

impl Read for Seekable {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::File(file) => file.read(buffer),
            Self::Memory(bytes) => bytes.read(buffer),
        }
    }
}

impl Seek for Seekable {
    fn seek(&mut self, place: SeekFrom) -> io::Result<u64> {
        match self {
            Self::File(file) => file.seek(place),
            Self::Memory(bytes) => bytes.seek(place),
        }
    }
}
