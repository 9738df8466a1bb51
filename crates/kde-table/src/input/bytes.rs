//! Tells a format by its first bytes, whatever the file is called, and undoes gzip and UTF-16.

use std::io::{self, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use encoding_rs::{Decoder, Encoding, UTF_16BE, UTF_16LE};
use flate2::read::MultiGzDecoder;

use super::json;
use crate::limits;

const GZIP: &[u8] = b"\x1f\x8b";
const UTF_8_MARK: &[u8] = b"\xef\xbb\xbf";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Text,
    Json,
    /// An archive of tables, or a workbook.
    Zip,
    Xls,
    Npy,
    Model,
    #[cfg(feature = "parquet")]
    Parquet,
    /// Something that cannot be read, with the words that say so.
    Other(&'static str),
}

const SIGNATURES: [(&[u8], Format); 11] = [
    (b"PK\x03\x04", Format::Zip),
    (b"\x93NUMPY", Format::Npy),
    #[cfg(feature = "parquet")]
    (b"PAR1\x15", Format::Parquet),
    #[cfg(not(feature = "parquet"))]
    (
        b"PAR1\x15",
        Format::Other("it is a Parquet file, and this kde was built without the parquet feature"),
    ),
    (b"\xd0\xcf\x11\xe0", Format::Xls),
    (
        b"\x28\xb5\x2f\xfd",
        Format::Other("it is compressed with zstd; unpack it first, or use gzip"),
    ),
    (b"\xfd7zXZ", Format::Other("it is compressed with xz; unpack it first, or use gzip")),
    (b"BZh91AY", Format::Other("it is compressed with bzip2; unpack it first, or use gzip")),
    (GZIP, Format::Other("it is compressed twice; unpack it once")),
    (b"%PDF-", Format::Other("it is a PDF document; give the table as .csv or .xlsx")),
    (b"\xff\xfe\0\0", Format::Other("it is in UTF-32; save it as UTF-8")),
    (b"ARROW1", Format::Other("it is an Arrow file; save it as Parquet")),
];

pub struct Bytes {
    pub format: Format,
    /// Whether it came in gzip.
    pub is_packed: bool,
    /// For text, it yields no byte-order mark and no UTF-16.
    pub reader: Box<dyn Read + Send>,
}

impl Bytes {
    pub fn new(reader: Box<dyn Read + Send>) -> io::Result<Self> {
        let mut input = Peeked::new(reader)?;
        let is_packed = input.head.starts_with(GZIP);
        if is_packed {
            input = Peeked::new(Box::new(Gunzip::new(input.whole())))?;
        }
        if input.head.starts_with(kde_file::MODEL_SIGNATURE) {
            return Ok(Self { format: Format::Model, is_packed, reader: input.whole() });
        }
        if let Some(&(_, format)) =
            SIGNATURES.iter().find(|(start, _)| input.head.starts_with(start))
        {
            return Ok(Self { format, is_packed, reader: input.whole() });
        }
        if let Some(encoding) = wide_encoding(&input.head) {
            let decoder = encoding.new_decoder_with_bom_removal();
            input = Peeked::new(Box::new(Utf16 {
                reader: input.whole(),
                decoder,
                is_done: false,
                ready: Cursor::default(),
            }))?;
        } else if input.head.starts_with(UTF_8_MARK) {
            input.head.drain(..UTF_8_MARK.len());
        }
        let odd_bytes =
            input.head.iter().filter(|&&byte| byte < 9 || (14..26).contains(&byte)).count();
        let format = match first_content(&input.head) {
            _ if odd_bytes * 16 > input.head.len().max(32) => {
                Format::Other("it is not text, nor a table in a known format")
            }
            text if is_header_in_brackets(text) => Format::Text,
            [b'{', ..] => Format::Json,
            [b'[', rest @ ..] if json::is_array(rest) => Format::Json,
            text if is_markup(text) => {
                Format::Other("it is HTML or XML; open it in a spreadsheet, and save it as .csv")
            }
            _ => Format::Text,
        };
        Ok(Self { format, is_packed, reader: input.whole() })
    }
}

/// What follows blank lines, comments and a code fence.
fn first_content(mut text: &[u8]) -> &[u8] {
    loop {
        text = text.trim_ascii_start();
        let is_remark = ["//", "```", "# "].iter().any(|start| text.starts_with(start.as_bytes()));
        match memchr::memchr2(b'\n', b'\r', text) {
            Some(end) if is_remark => text = &text[end..],
            _ => return text,
        }
    }
}

/// Whether the text starts as JSON does, but with a table's header such as `[0],[1]` or `{id},x`:
/// its first bracket closes before a separator, and the next line opens none.
fn is_header_in_brackets(text: &[u8]) -> bool {
    let mut lines =
        text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).filter(|line| !line.is_empty());
    let (Some(header), Some(row)) = (lines.next(), lines.next()) else { return false };
    let opens = |line: &[u8]| matches!(line[0], b'[' | b'{');
    let mut depth = 0;
    let first_close = header.iter().position(|byte| {
        depth += i32::from(b"[{".contains(byte)) - i32::from(b"]}".contains(byte));
        depth == 0
    });
    let has_more_cells = first_close
        .is_some_and(|end| matches!(header[end + 1..], [b',' | b';' | b'\t' | b'|', _, ..]));
    opens(header) && has_more_cells && !opens(row)
}

/// Some programs export such text under the name of a workbook.
fn is_markup(text: &[u8]) -> bool {
    let starts = |tag: &&str| {
        text.get(..tag.len()).is_some_and(|own| own.eq_ignore_ascii_case(tag.as_bytes()))
    };
    ["<?xml", "<!doctype", "<html", "<table"].iter().any(starts)
}

/// UTF-16 has a mark, or else the zero bytes of its first two letters give it away.
fn wide_encoding(head: &[u8]) -> Option<&'static Encoding> {
    match head {
        [0xff, 0xfe, ..] | [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// A reader whose first bytes have been looked at.
struct Peeked {
    head: Vec<u8>,
    rest: Box<dyn Read + Send>,
}

impl Peeked {
    /// Waits for enough bytes to tell a format, but never past the end of a line.
    fn new(mut rest: Box<dyn Read + Send>) -> io::Result<Self> {
        let mut head = Vec::new();
        let mut chunk = [0; 512];
        while head.len() < 8 && !head.contains(&b'\n') && !head.contains(&b'\r') {
            match rest.read(&mut chunk) {
                Ok(0) => return Ok(Self { head, rest: Box::new(io::empty()) }),
                Ok(count) => head.extend_from_slice(&chunk[..count]),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(Self { head, rest })
    }

    fn whole(self) -> Box<dyn Read + Send> {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }
}

/// Counts the bytes that are taken from a reader.
#[derive(Debug, Clone, Default)]
pub struct Gauge {
    taken: Arc<AtomicU64>,
    total: u64,
}

impl Gauge {
    pub fn of(total: u64) -> Self {
        Self { total, ..Self::default() }
    }

    pub fn watch(&self, reader: impl Read + Send + 'static) -> Box<dyn Read + Send> {
        Box::new(Watched(reader, self.taken.clone()))
    }

    pub fn share(&self) -> f64 {
        self.taken.load(Relaxed) as f64 / self.total.max(1) as f64
    }
}

struct Watched<R>(R, Arc<AtomicU64>);

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| _ = self.1.fetch_add(count as u64, Relaxed))
    }
}

/// Unpacks gzip, up to the limit on expansion.
struct Gunzip {
    decoder: MultiGzDecoder<Box<dyn Read + Send>>,
    packed: Gauge,
    given: u64,
}

impl Gunzip {
    fn new(reader: Box<dyn Read + Send>) -> Self {
        let packed = Gauge::default();
        Self { decoder: MultiGzDecoder::new(packed.watch(reader)), packed, given: 0 }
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
        self.given += count as u64;
        match self.given <= limits::expanded(self.packed.taken.load(Relaxed)) {
            true => Ok(count),
            false => Err(io::Error::other(limits::expansion_refusal())),
        }
    }
}

/// Turns UTF-16 into UTF-8.
struct Utf16 {
    reader: Box<dyn Read + Send>,
    decoder: Decoder,
    is_done: bool,
    ready: Cursor<Vec<u8>>,
}

impl Read for Utf16 {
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
