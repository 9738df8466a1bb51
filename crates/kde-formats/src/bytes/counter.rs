//! Counts the bytes that are read, for the progress bar and for the limit on expansion.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Sees how far a reader has got, even after other readers have wrapped it.
#[derive(Debug, Clone, Default)]
pub struct ByteCounter {
    count: Arc<AtomicU64>,
    total: u64,
}

impl ByteCounter {
    /// A counter for an input of `total` bytes.
    pub fn of(total: u64) -> Self {
        Self { total, ..Self::default() }
    }

    /// The same bytes as `reader`, counted as they are read.
    pub fn watch(&self, reader: impl Read + Send + 'static) -> Box<dyn Read + Send> {
        Box::new(CountingReader { reader, count: self.count.clone() })
    }

    /// The bytes that have been read so far.
    pub fn bytes_read(&self) -> u64 {
        self.count.load(Relaxed)
    }

    /// The share of the total that has been read.
    pub fn share(&self) -> f64 {
        self.bytes_read() as f64 / self.total.max(1) as f64
    }
}

struct CountingReader<R> {
    reader: R,
    count: Arc<AtomicU64>,
}

impl<R: Read> Read for CountingReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.count.fetch_add(count as u64, Relaxed);
        Ok(count)
    }
}
