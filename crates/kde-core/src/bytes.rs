//! The one way to write and read raw fields: little-endian words, one after another.
//!
//! Fields carry no names or types, so a reader must ask for them in the order in which they were
//! written. A count is a `u64`, a float an `f64`, and a flag one byte. A value that is stored on
//! its own is *sealed*: an 8-byte tag, the fields, and a CRC-32 of both.

use crate::{Error, ErrorKind, Result};

/// Names the kind of a sealed value and the version of its layout.
pub type Tag = [u8; 8];

/// Appends fields to a buffer.
#[derive(Debug, Default)]
pub struct Writer(Vec<u8>);

impl Writer {
    /// Starts a value that [`seal`](Self::seal) will end.
    pub fn tagged(tag: Tag) -> Self {
        Self(tag.to_vec())
    }

    /// Writes a boolean.
    pub fn flag(&mut self, flag: bool) {
        self.0.push(flag.into());
    }

    /// Writes a length, an index or another whole number.
    pub fn count(&mut self, count: usize) {
        self.word(count as u64);
    }

    /// Writes 64 bits that need not fit a `usize`, such as a serial number.
    pub fn word(&mut self, word: u64) {
        self.0.extend(word.to_le_bytes());
    }

    /// Writes the number of counts, and then each.
    pub fn counts(&mut self, counts: &[usize]) {
        self.count(counts.len());
        counts.iter().for_each(|&count| self.count(count));
    }

    /// Writes floats, without their number.
    pub fn floats(&mut self, values: &[f64]) {
        self.0.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    }

    /// Writes a count of 0 or 1, and then so many floats.
    pub fn optional(&mut self, value: Option<f64>) {
        self.count(value.iter().len());
        self.floats(value.as_slice());
    }

    /// Writes the length in bytes, and then the UTF-8.
    pub fn text(&mut self, text: &str) {
        self.count(text.len());
        self.0.extend(text.bytes());
    }

    /// The fields alone, for a container that has its own checksum.
    pub fn into_bytes(self) -> Vec<u8> {
        self.0
    }

    /// The bytes, with their checksum.
    pub fn seal(mut self) -> Vec<u8> {
        self.0.extend(crc32fast::hash(&self.0).to_le_bytes());
        self.0
    }
}

/// Reads what a [`Writer`] wrote. It checks each length against the bytes that are left before it
/// allocates, so damaged bytes give an error.
#[derive(Debug)]
pub struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    /// For the result of [`Writer::into_bytes`].
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    /// For the result of [`Writer::seal`]. Fails on another tag, or a wrong checksum.
    pub fn sealed(tag: Tag, bytes: &'a [u8]) -> Result<Self> {
        let (body, checksum) = bytes.split_last_chunk().ok_or_else(damaged)?;
        let fields = body.strip_prefix(&tag).ok_or_else(|| {
            let problem = "the bytes hold another kind of value, or come from a newer release";
            Error::new(ErrorKind::Format, problem)
        })?;
        require(crc32fast::hash(body) == u32::from_le_bytes(*checksum))?;
        Ok(Self(fields))
    }

    /// The bytes that are left, which bound what can still be read.
    pub fn remaining(&self) -> usize {
        self.0.len()
    }

    fn take(&mut self, count: usize, size: usize) -> Result<&'a [u8]> {
        let len = count.checked_mul(size).ok_or_else(damaged)?;
        self.0.split_off(..len).ok_or_else(damaged)
    }

    /// Reads a boolean.
    pub fn flag(&mut self) -> Result<bool> {
        let byte = self.take(1, 1)?[0];
        require(byte <= 1).map(|()| byte == 1)
    }

    /// Reads 64 bits.
    pub fn word(&mut self) -> Result<u64> {
        Ok(u64::from_le_bytes(self.take(1, 8)?.as_chunks().0[0]))
    }

    /// Reads a whole number.
    pub fn count(&mut self) -> Result<usize> {
        usize::try_from(self.word()?).map_err(|_| damaged())
    }

    /// Reads what [`Writer::counts`] wrote.
    pub fn counts(&mut self) -> Result<Vec<usize>> {
        (0..self.count()?).map(|_| self.count()).collect()
    }

    /// Reads floats that may be infinite or NaN.
    pub fn any_floats(&mut self, count: usize) -> Result<Vec<f64>> {
        let words = self.take(count, 8)?.as_chunks().0;
        Ok(words.iter().map(|&word| f64::from_le_bytes(word)).collect())
    }

    /// Reads floats, and fails unless they are finite.
    pub fn floats(&mut self, count: usize) -> Result<Vec<f64>> {
        let values = self.any_floats(count)?;
        require(values.iter().all(|value| value.is_finite())).map(|()| values)
    }

    /// Reads `N` finite floats.
    pub fn array<const N: usize>(&mut self) -> Result<[f64; N]> {
        self.floats(N)?.try_into().map_err(|_| damaged())
    }

    /// Reads what [`Writer::optional`] wrote.
    pub fn optional(&mut self) -> Result<Option<f64>> {
        let count = self.count()?;
        require(count <= 1)?;
        Ok(self.floats(count)?.pop())
    }

    /// Reads what [`Writer::text`] wrote.
    pub fn text(&mut self) -> Result<String> {
        let len = self.count()?;
        String::from_utf8(self.take(len, 1)?.to_vec()).map_err(|_| damaged())
    }

    /// Fails if any bytes are left.
    pub fn finish(self) -> Result<()> {
        require(self.0.is_empty())
    }
}

/// Fails as [`damaged`] unless a condition holds that every writer keeps.
pub fn require(holds: bool) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged()) }
}

/// The error for bytes that no writer would have written.
pub fn damaged() -> Error {
    Error::new(ErrorKind::Format, "the stored bytes are cut short or altered; save them again")
}
