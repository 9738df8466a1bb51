//! Readers that undo gzip and UTF-16.

use std::io::{self, Cursor, Read};

use encoding_rs::{Decoder, Encoding};
use flate2::read::MultiGzDecoder;
use kde_values::limits;

use super::counter::ByteCounter;

/// Unpacks gzip, up to the limit on expansion.
pub struct Gunzip {
    decoder: MultiGzDecoder<Box<dyn Read + Send>>,
    compressed: ByteCounter,
    bytes_out: u64,
}

impl Gunzip {
    pub fn new(reader: Box<dyn Read + Send>) -> Self {
        let compressed = ByteCounter::default();
        Self { decoder: MultiGzDecoder::new(compressed.watch(reader)), compressed, bytes_out: 0 }
    }
}

impl Read for Gunzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged = |error: io::Error| {
            io::Error::new(
                error.kind(),
                format!("its gzip data are cut short or damaged ({error})"),
            )
        };
        let count = self.decoder.read(buffer).map_err(damaged)?;
        self.bytes_out += count as u64;
        match self.bytes_out <= limits::expanded(self.compressed.bytes_read()) {
            true => Ok(count),
            false => Err(io::Error::other(limits::expansion_refusal())),
        }
    }
}

/// Turns UTF-16 into UTF-8.
pub struct Utf16ToUtf8 {
    reader: Box<dyn Read + Send>,
    decoder: Decoder,
    is_done: bool,
    /// The UTF-8 that has been decoded and not yet read.
    ready: Cursor<Vec<u8>>,
}

impl Utf16ToUtf8 {
    /// `encoding` gives the byte order. A byte-order mark is dropped.
    pub fn new(reader: Box<dyn Read + Send>, encoding: &'static Encoding) -> Self {
        let decoder = encoding.new_decoder_with_bom_removal();
        Self { reader, decoder, is_done: false, ready: Cursor::default() }
    }
}

impl Read for Utf16ToUtf8 {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.position() == self.ready.get_ref().len() as u64 && !self.is_done {
            let mut chunk = [0; 8192];
            let count = self.reader.read(&mut chunk)?;
            self.is_done = count == 0;
            // Two bytes become at most three, and a few may be left over from the last chunk.
            let mut text = vec![0; 2 * count + 16];
            let (_, _, written, _) =
                self.decoder.decode_to_utf8(&chunk[..count], &mut text, self.is_done);
            text.truncate(written);
            self.ready = Cursor::new(text);
        }
        self.ready.read(buffer)
    }
}
