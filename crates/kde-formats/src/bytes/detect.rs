//! Tells a format by its first bytes, whatever the file is called, and undoes gzip and UTF-16.

use std::io::{self, Cursor, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use super::decode::{Gunzip, Utf16ToUtf8};
use super::spatial;

const GZIP: &[u8] = b"\x1f\x8b";
const LONGEST_SIGNATURE: usize = kde_file::MODEL_SIGNATURE.len();
const UTF_8_MARK: &[u8] = b"\xef\xbb\xbf";

/// What an input holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InputFormat {
    /// Cells between separators.
    Text,
    /// JSON or JSON Lines.
    Json,
    /// An archive of tables, or a workbook.
    Zip,
    /// A workbook of Excel before 2007.
    Xls,
    /// A NumPy array.
    Npy,
    /// A model that `kde` has saved.
    Model,
    /// One Parquet file.
    #[cfg(feature = "parquet")]
    Parquet,
    /// Something that cannot be read, with the words that say so.
    Unreadable(&'static str),
}

/// The first bytes of each format that has fixed ones.
const SIGNATURES: &[(&[u8], InputFormat)] = &[
    (kde_file::MODEL_SIGNATURE, InputFormat::Model),
    (b"PK\x03\x04", InputFormat::Zip),
    (b"\x93NUMPY", InputFormat::Npy),
    #[cfg(feature = "parquet")]
    (b"PAR1\x15", InputFormat::Parquet),
    #[cfg(not(feature = "parquet"))]
    (
        b"PAR1\x15",
        InputFormat::Unreadable(
            "it is a Parquet file, and this kde was built without the parquet feature",
        ),
    ),
    (b"\xd0\xcf\x11\xe0", InputFormat::Xls),
    (
        b"\x28\xb5\x2f\xfd",
        InputFormat::Unreadable("it is compressed with zstd; unpack it first, or use gzip"),
    ),
    (
        b"\xfd7zXZ",
        InputFormat::Unreadable("it is compressed with xz; unpack it first, or use gzip"),
    ),
    (
        b"BZh91AY",
        InputFormat::Unreadable("it is compressed with bzip2; unpack it first, or use gzip"),
    ),
    (GZIP, InputFormat::Unreadable("it is compressed twice; unpack it once")),
    (b"%PDF-", InputFormat::Unreadable("it is a PDF document; give the table as .csv or .xlsx")),
    (b"\xff\xfe\0\0", InputFormat::Unreadable("it is in UTF-32; save it as UTF-8")),
    (b"ARROW1", InputFormat::Unreadable("it is an Arrow file; save it as Parquet")),
    (b"\0\0\x27\x0a", InputFormat::Unreadable(spatial::SHAPEFILE)),
    (b"SQLite f", InputFormat::Unreadable(spatial::GEOPACKAGE)),
    (b"fgb\x03", InputFormat::Unreadable(spatial::FLATGEOBUF)),
    (b"II*\0", InputFormat::Unreadable(spatial::TIFF)),
    (b"MM\0*", InputFormat::Unreadable(spatial::TIFF)),
    (b"II+\0", InputFormat::Unreadable(spatial::TIFF)),
];

/// An input whose format is known. None of it has been consumed.
pub struct DetectedBytes {
    /// What it holds, once any gzip is undone.
    pub format: InputFormat,
    /// Whether it came in gzip, which `reader` undoes.
    pub is_gzipped: bool,
    /// For text, it yields no byte-order mark and no UTF-16.
    pub reader: Box<dyn Read + Send>,
}

impl DetectedBytes {
    /// Looks at the first bytes of `reader`.
    pub fn new(reader: Box<dyn Read + Send>) -> io::Result<Self> {
        let mut input = Peeked::new(reader)?;
        let is_gzipped = input.head.starts_with(GZIP);
        if is_gzipped {
            input = Peeked::new(Box::new(Gunzip::new(input.whole())))?;
        }
        if let Some(&(_, format)) =
            SIGNATURES.iter().find(|(start, _)| input.head.starts_with(start))
        {
            return Ok(Self { format, is_gzipped, reader: input.whole() });
        }
        if let Some(encoding) = utf16_encoding(&input.head) {
            input = Peeked::new(Box::new(Utf16ToUtf8::new(input.whole(), encoding)))?;
        } else if input.head.starts_with(UTF_8_MARK) {
            input.head.drain(..UTF_8_MARK.len());
        }
        Ok(Self { format: text_format(&input.head), is_gzipped, reader: input.whole() })
    }
}

/// The format of an input that starts with `head` and has no signature.
fn text_format(head: &[u8]) -> InputFormat {
    match first_content(head) {
        _ if is_binary(head) => {
            InputFormat::Unreadable("it is not text, nor a table in a known format")
        }
        text if is_header_in_brackets(text) => InputFormat::Text,
        [b'{', ..] => InputFormat::Json,
        [b'[', rest @ ..] if is_json_array(rest) => InputFormat::Json,
        text if is_markup(text) => InputFormat::Unreadable(
            spatial::of_markup(text)
                .unwrap_or("it is HTML or XML; open it in a spreadsheet, and save it as .csv"),
        ),
        _ => InputFormat::Text,
    }
}

/// Whether more than one byte in 16, and more than two in all, are control characters that text
/// does not have. White space, and the end-of-file mark of DOS (26), are not among those.
fn is_binary(head: &[u8]) -> bool {
    let controls = head.iter().filter(|byte| matches!(byte, 0..=8 | 14..=25)).count();
    controls > 2 && 16 * controls > head.len()
}

/// Whether text that starts with `[` is JSON, and no table that starts with `[mm]` or `[0,5)`.
fn is_json_array(after_bracket: &[u8]) -> bool {
    let text = String::from_utf8_lossy(after_bracket.trim_ascii_start());
    let line = text.lines().next().unwrap_or_default().trim_end_matches([',', ' ', '\t']);
    let first = line.split([',', ']', ' ', '\r']).next().unwrap_or_default();
    let is_scalar = first.starts_with('"')
        || first.parse::<f64>().is_ok()
        || matches!(first, "null" | "true" | "false" | "None");
    // Every other piece between quotation marks lies outside the strings.
    let has_end = line.split('"').step_by(2).any(|outside| outside.contains([']', ')']));
    line.is_empty()
        || line.starts_with(['{', '[', ']', '('])
        || is_scalar && (line.ends_with(']') || !has_end)
}

/// What follows blank lines, comments and a code fence.
fn first_content(mut text: &[u8]) -> &[u8] {
    loop {
        text = text.trim_ascii_start();
        let is_comment = ["//", "```", "# "].iter().any(|start| text.starts_with(start.as_bytes()));
        match memchr::memchr2(b'\n', b'\r', text) {
            Some(end) if is_comment => text = &text[end..],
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
    ["<?xml", "<!doctype", "<html", "<table", "<kml", "<gpx"].iter().any(starts)
}

/// UTF-16 has a byte-order mark, or else the zero bytes of its first two letters give it away.
fn utf16_encoding(head: &[u8]) -> Option<&'static Encoding> {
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
        while head.len() < LONGEST_SIGNATURE && !head.contains(&b'\n') && !head.contains(&b'\r') {
            match rest.read(&mut chunk) {
                Ok(0) => return Ok(Self { head, rest: Box::new(io::empty()) }),
                Ok(count) => head.extend_from_slice(&chunk[..count]),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(Self { head, rest })
    }

    /// All the bytes, from the start.
    fn whole(self) -> Box<dyn Read + Send> {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }
}
