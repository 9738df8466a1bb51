//! Little-endian words behind a tag, with a checksum at the end.

use kde_core::{Error, ErrorKind, Result};
use num_complex::Complex64;

/// Names the kind of value and the version of its layout.
pub(super) type Tag = [u8; 8];

pub(super) struct Writer(Vec<u8>);

impl Writer {
    pub fn new(tag: Tag) -> Self {
        Self(tag.to_vec())
    }

    pub fn count(&mut self, count: usize) {
        self.0.extend((count as u64).to_le_bytes());
    }

    pub fn counts(&mut self, counts: &[usize]) {
        self.count(counts.len());
        counts.iter().for_each(|&count| self.count(count));
    }

    pub fn floats(&mut self, values: &[f64]) {
        self.0.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    }

    pub fn complexes(&mut self, values: &[Complex64]) {
        values.iter().for_each(|value| self.floats(&[value.re, value.im]));
    }

    pub fn optional(&mut self, value: Option<f64>) {
        self.count(value.iter().len());
        self.floats(value.as_slice());
    }

    pub fn text(&mut self, text: &str) {
        self.count(text.len());
        self.0.extend(text.bytes());
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.0.extend(crc32fast::hash(&self.0).to_le_bytes());
        self.0
    }
}

/// Checks each length against the bytes that are left before it allocates.
pub(super) struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    pub fn new(tag: Tag, bytes: &'a [u8]) -> Result<Self> {
        let (body, checksum) = bytes.split_last_chunk().ok_or_else(damaged)?;
        let rest = body.strip_prefix(&tag).ok_or_else(|| {
            let problem = "the bytes hold another kind of value, or come from a newer release";
            Error::new(ErrorKind::Format, problem)
        })?;
        require(crc32fast::hash(body) == u32::from_le_bytes(*checksum))?;
        Ok(Self(rest))
    }

    fn take(&mut self, count: usize, size: usize) -> Result<&'a [u8]> {
        let len = count.checked_mul(size).ok_or_else(damaged)?;
        self.0.split_off(..len).ok_or_else(damaged)
    }

    pub fn count(&mut self) -> Result<usize> {
        let word = self.take(1, 8)?.as_chunks().0[0];
        usize::try_from(u64::from_le_bytes(word)).map_err(|_| damaged())
    }

    pub fn counts(&mut self) -> Result<Vec<usize>> {
        (0..self.count()?).map(|_| self.count()).collect()
    }

    /// Finite values.
    pub fn floats(&mut self, count: usize) -> Result<Vec<f64>> {
        let words = self.take(count, 8)?.as_chunks().0;
        let values: Vec<f64> = words.iter().map(|&word| f64::from_le_bytes(word)).collect();
        require(values.iter().all(|value| value.is_finite()))?;
        Ok(values)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[f64; N]> {
        self.floats(N)?.try_into().map_err(|_| damaged())
    }

    pub fn complexes(&mut self, count: usize) -> Result<Vec<Complex64>> {
        let parts = self.floats(count.saturating_mul(2))?;
        Ok(parts.chunks_exact(2).map(|part| Complex64::new(part[0], part[1])).collect())
    }

    pub fn optional(&mut self) -> Result<Option<f64>> {
        let count = self.count()?;
        require(count <= 1)?;
        Ok(self.floats(count)?.pop())
    }

    pub fn text(&mut self) -> Result<String> {
        let len = self.count()?;
        String::from_utf8(self.take(len, 1)?.to_vec()).map_err(|_| damaged())
    }

    pub fn finish(self) -> Result<()> {
        require(self.0.is_empty())
    }
}

pub(super) fn require(holds: bool) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged()) }
}

pub(super) fn damaged() -> Error {
    Error::new(ErrorKind::Format, "the stored bytes are cut short or altered; save them again")
}
