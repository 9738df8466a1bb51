//! Tables as people save them.
//!
//! Bytes become [`record`]s in each format's own way. From there all formats share one path:
//! [`Table`] finds the header and judges the columns, [`Rows`] reads the used ones a row at a
//! time, and [`Dataset`] holds them all.

mod archive;
mod bytes;
mod column;
mod comment;
mod dataset;
mod delimited;
mod encoded;
mod json;
mod layout;
mod lines;
mod missing;
mod npy;
mod number;
mod ods;
#[cfg(feature = "parquet")]
mod parquet;
mod record;
mod rows;
mod seekable;
mod sniff;
mod table;
pub(crate) mod time;
mod workbook;

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

pub use dataset::{Dataset, Groups, Origin, Parts, TextColumn};
pub use delimited::Separator;
pub use missing::MissingCode;
pub use number::Decimal;
#[cfg(feature = "parquet")]
pub(crate) use parquet::is_part_of;
pub use rows::{Roles, Row, Rows};
pub use table::Table;
pub use time::{DateOrder, days_to};

use crate::Listener;
use crate::failure::{Failure, Result};
use archive::Archive;
use bytes::{Bytes, Format, Gauge};
use delimited::Delimited;
use lines::Lines;
use seekable::Seekable;
use table::{Header, Raw};
use workbook::Dialect;

/// How to read a table, where its contents leave that open.
#[derive(Debug, Clone, Default)]
pub struct ReadOptions {
    /// More spellings of a missing value.
    pub missing: Vec<MissingCode>,
    /// What stands between the cells of a text table.
    pub separator: Option<Separator>,
    /// The decimal mark.
    pub decimal: Option<Decimal>,
    /// How to read a date such as 01/02/2024.
    pub date_order: Option<DateOrder>,
    /// The line that holds the column names, counted from 1.
    pub header: Option<u64>,
    /// Whether no line holds names.
    pub no_header: bool,
    /// The lines to ignore at the top.
    pub skip: u64,
    /// The sheet of a workbook, or the file in a zip archive, by name or number.
    pub sheet: Option<String>,
}

impl ReadOptions {
    /// The options that carry over to a second table: how values are spelt, but not the layout.
    pub fn spelling(&self) -> Self {
        let missing = self.missing.clone();
        Self { missing, decimal: self.decimal, date_order: self.date_order, ..Self::default() }
    }
}

/// An input whose format is known, and whose contents are still to be read.
pub struct Source {
    /// What messages call it.
    pub name: String,
    /// Whether it can be read only once.
    pub is_pipe: bool,
    contents: Contents,
}

enum Contents {
    Stream(Stream),
    /// A folder of Parquet parts.
    #[cfg(feature = "parquet")]
    Folder(std::path::PathBuf),
}

struct Stream {
    bytes: Bytes,
    /// A regular file, for the formats that seek.
    file: Option<File>,
    gauge: Option<Gauge>,
}

impl Source {
    /// Opens a file, a folder of parts, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        if is_standard(path) {
            return Self::new("standard input", Box::new(std::io::stdin()), true);
        }
        let name = path.display().to_string();
        #[cfg(feature = "parquet")]
        if path.is_dir() {
            return Ok(Self { name, is_pipe: false, contents: Contents::Folder(path.to_owned()) });
        }
        let file = File::open(path)
            .map_err(|error| unreadable(&name, format!("{error}{}", near_file(path))))?;
        let Some(about) = file.metadata().ok().filter(|about| about.is_file()) else {
            return Self::new(&name, Box::new(file), true);
        };
        let gauge = Gauge::of(about.len());
        let handle = file.try_clone().ok();
        let stream = Stream::new(gauge.watch(file), &name)?;
        let contents = Contents::Stream(Stream { file: handle, gauge: Some(gauge), ..stream });
        Ok(Self { name, is_pipe: false, contents })
    }

    /// Takes bytes from memory.
    pub fn from_bytes(name: &str, bytes: Vec<u8>) -> Result<Self> {
        Self::new(name, Box::new(std::io::Cursor::new(bytes)), false)
    }

    fn new(name: &str, reader: Box<dyn Read + Send>, is_pipe: bool) -> Result<Self> {
        let contents = Contents::Stream(Stream::new(reader, name)?);
        Ok(Self { name: name.to_owned(), is_pipe, contents })
    }

    /// Whether it is a saved model, and no table.
    pub fn is_model(&self) -> bool {
        matches!(&self.contents, Contents::Stream(stream) if stream.bytes.format == Format::Model)
    }

    /// Reads all of it.
    pub fn into_bytes(self) -> Result<Vec<u8>> {
        match self.contents {
            Contents::Stream(stream) => all(stream.bytes.reader, &self.name),
            #[cfg(feature = "parquet")]
            Contents::Folder(_) => Err(unreadable(&self.name, "it is a folder")),
        }
    }

    /// Reads it as a table, and judges the columns by the first thousand rows.
    pub fn table(
        self,
        options: &ReadOptions,
        listener: &(impl Listener + Clone + 'static),
    ) -> Result<Table> {
        self.read(options, Arc::new(listener.clone()), false)
    }

    /// As [`Self::table`], but of a pipe it reads no further than the first row of data.
    pub fn live_table(
        self,
        options: &ReadOptions,
        listener: &(impl Listener + Clone + 'static),
    ) -> Result<Table> {
        let live = self.is_pipe;
        self.read(options, Arc::new(listener.clone()), live)
    }

    fn read(self, options: &ReadOptions, listener: Arc<dyn Listener>, live: bool) -> Result<Table> {
        let mut name = self.name;
        let raw = match self.contents {
            Contents::Stream(stream) => stream.open(&mut name, options, live, false)?,
            #[cfg(feature = "parquet")]
            Contents::Folder(path) => parquet::open_folder(&path, &name)?,
        };
        Table::new(raw, &name, options, listener)
    }
}

impl Stream {
    fn new(reader: Box<dyn Read + Send>, name: &str) -> Result<Self> {
        let bytes = Bytes::new(reader).map_err(|error| unreadable(name, error))?;
        Ok(Self { bytes, file: None, gauge: None })
    }

    /// Starts the format's reader, and adds to `name` which sheet or file that reads.
    fn open(
        self,
        name: &mut String,
        options: &ReadOptions,
        live: bool,
        is_in_archive: bool,
    ) -> Result<Raw> {
        let Self { bytes: Bytes { format, is_packed, reader }, file, gauge } = self;
        // Each layer may expand up to the limit, so their number is limited too.
        let packed_twice = |name: &str| unreadable(name, "it is compressed twice; unpack it once");
        let seekable = |reader, name: &str| {
            Seekable::new(reader, file.filter(|_| !is_packed))
                .map_err(|error| unreadable(name, error))
        };
        let raw = match format {
            _ if is_packed && is_in_archive => return Err(packed_twice(name)),
            Format::Text => text(Lines::new(reader, name), options, live)?,
            Format::Json => json::open(reader, name, live)?,
            Format::Xls => workbook::open(seekable(reader, name)?, Dialect::Xls, name, options)?,
            Format::Zip => {
                let archive = Archive::open(seekable(reader, name)?, name)?;
                match archive.dialect() {
                    Some(own) => workbook::open(archive.into_checked(name)?, own, name, options)?,
                    None if is_in_archive => return Err(packed_twice(name)),
                    None => return zipped(archive, name, options),
                }
            }
            Format::Npy => npy::open(seekable(reader, name)?, name)?,
            #[cfg(feature = "parquet")]
            Format::Parquet => parquet::open(seekable(reader, name)?, name)?,
            Format::Model => {
                return Err(unreadable(name, "it is a saved model, and a table is needed here"));
            }
            Format::Other(what) => return Err(unreadable(name, what)),
        };
        Ok(Raw { gauge, ..raw })
    }
}

/// Opens the table in a zip archive.
fn zipped(archive: Archive, name: &mut String, options: &ReadOptions) -> Result<Raw> {
    let mut inner = options.clone();
    let member = archive.into_table(name, &mut inner.sheet)?;
    let path = crate::words::quoted(&member.path);
    let is_guess = member.has_company && inner.sheet == options.sheet;
    let note = is_guess.then(|| format!("{name}: reading {path}, the only table in the archive"));
    *name = format!("{name}, file {path}");
    let gauge = Gauge::of(member.contents.length().map_err(|error| unreadable(name, error))?);
    let stream = Stream::new(gauge.watch(member.contents), name)?;
    let mut raw = Stream { gauge: Some(gauge), ..stream }.open(name, &inner, false, true)?;
    raw.notes.extend(note);
    Ok(raw)
}

/// Whether a path stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn text(mut lines: Lines<'static>, options: &ReadOptions, live: bool) -> Result<Raw> {
    let sniff::Sniffed { separator, skipped } = sniff::sniff(&mut lines, options, live)?;
    let arrived = live.then_some(lines.number);
    lines.rewind();
    // They are skipped as lines, since a stray quote in one would run on into the table.
    let above = skipped.max(options.header.map_or(0, |line| line - 1));
    while lines.number < above && lines.next()?.is_some() {}
    let raw = Raw::new(Delimited { lines, separator }, Header::Unknown, "line");
    Ok(Raw { separator: Some(separator), arrived, ..raw })
}

fn all(mut reader: Box<dyn Read + Send>, name: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).map_err(|error| unreadable(name, error))?;
    Ok(bytes)
}

fn unreadable(name: &str, cause: impl Display) -> Failure {
    Failure::input(format!("cannot read {name}: {cause}"))
}

/// A guess at the file that a path was meant to name.
fn near_file(path: &Path) -> String {
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let entries = folder.read_dir().into_iter().flatten().flatten().take(1000);
    let names: Vec<_> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    let wanted = path.file_name().unwrap_or_default().to_string_lossy();
    let guess = crate::words::nearest(&wanted, &names)
        .filter(|name| (1..=2).contains(&strsim::osa_distance(name, &wanted)));
    guess.map(|name| format!("; did you mean {name}?")).unwrap_or_default()
}

thread_local! {
    static IS_GUARDED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Runs the reader of a binary format. Those libraries panic on some damaged files, and that is
/// bad input like any other.
fn guarded<T, E: Display>(name: &str, work: impl FnOnce() -> Result<T, E>) -> Result<T> {
    static HOOK: std::sync::Once = std::sync::Once::new();
    HOOK.call_once(|| {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                usual(panic);
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    IS_GUARDED.set(false);
    outcome
        .map_err(|_| unreadable(name, "the file is damaged"))?
        .map_err(|error| unreadable(name, error))
}
