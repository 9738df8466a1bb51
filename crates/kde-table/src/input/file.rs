//! Opens an input, and hands it to the reader of its format.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use kde_formats::archive::Archive;
use kde_formats::bytes::counter::ByteCounter;
use kde_formats::bytes::detect::{DetectedBytes, InputFormat};
use kde_formats::bytes::seekable::Seekable;
use kde_formats::options::ReadOptions;
#[cfg(feature = "parquet")]
use kde_formats::parquet;
use kde_formats::raw::RawTable;
use kde_formats::workbook::{self, WorkbookFormat};
use kde_formats::{json, npy, text};
use kde_values::Listener;
use kde_values::failure::{Result, unreadable};
use kde_values::path::is_standard;
use kde_values::words::{nearest, quoted};

use super::structure::sniff::{Sniffed, sniff};
use super::table::OpenTable;

/// An input whose format is known, and whose contents are still to be read.
pub struct InputFile {
    /// What messages call it.
    pub name: String,
    /// Whether it can be read only once.
    pub is_pipe: bool,
    contents: InputContents,
}

enum InputContents {
    ByteStream(ByteStream),
    /// A folder of Parquet parts.
    #[cfg(feature = "parquet")]
    Folder(std::path::PathBuf),
}

struct ByteStream {
    bytes: DetectedBytes,
    /// A regular file, for the formats that seek.
    file: Option<File>,
    byte_counter: Option<ByteCounter>,
}

impl InputFile {
    /// Opens a file, a folder of parts, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        if is_standard(path) {
            return Self::new("standard input", Box::new(std::io::stdin()), true);
        }
        let name = path.display().to_string();
        #[cfg(feature = "parquet")]
        if path.is_dir() {
            return Ok(Self {
                name,
                is_pipe: false,
                contents: InputContents::Folder(path.to_owned()),
            });
        }
        let file = File::open(path)
            .map_err(|error| unreadable(&name, format!("{error}{}", suggestion(path))))?;
        let Some(metadata) = file.metadata().ok().filter(|metadata| metadata.is_file()) else {
            return Self::new(&name, Box::new(file), true);
        };
        let byte_counter = ByteCounter::of(metadata.len());
        let handle = file.try_clone().ok();
        let stream = ByteStream::new(byte_counter.watch(file), &name)?;
        let contents = InputContents::ByteStream(ByteStream {
            file: handle,
            byte_counter: Some(byte_counter),
            ..stream
        });
        Ok(Self { name, is_pipe: false, contents })
    }

    /// Takes bytes from memory.
    pub fn from_bytes(name: &str, bytes: Vec<u8>) -> Result<Self> {
        Self::new(name, Box::new(std::io::Cursor::new(bytes)), false)
    }

    fn new(name: &str, reader: Box<dyn Read + Send>, is_pipe: bool) -> Result<Self> {
        let contents = InputContents::ByteStream(ByteStream::new(reader, name)?);
        Ok(Self { name: name.to_owned(), is_pipe, contents })
    }

    /// Whether it is a saved model, and no table.
    pub fn is_model(&self) -> bool {
        matches!(&self.contents, InputContents::ByteStream(stream) if stream.bytes.format == InputFormat::Model)
    }

    /// Reads all of it.
    pub fn into_bytes(self) -> Result<Vec<u8>> {
        match self.contents {
            InputContents::ByteStream(stream) => {
                let mut reader = stream.bytes.reader;
                let mut bytes = Vec::new();
                reader.read_to_end(&mut bytes).map_err(|error| unreadable(&self.name, error))?;
                Ok(bytes)
            }
            #[cfg(feature = "parquet")]
            InputContents::Folder(_) => Err(unreadable(&self.name, "it is a folder")),
        }
    }

    /// Reads it as a table, and infers its structure from the sample.
    pub fn table(
        self,
        options: &ReadOptions,
        listener: &(impl Listener + Clone + 'static),
    ) -> Result<OpenTable> {
        self.read(options, Arc::new(listener.clone()), false)
    }

    /// As [`Self::table`], but of a pipe it reads no further than the first row of data.
    pub fn live_table(
        self,
        options: &ReadOptions,
        listener: &(impl Listener + Clone + 'static),
    ) -> Result<OpenTable> {
        let is_live = self.is_pipe;
        self.read(options, Arc::new(listener.clone()), is_live)
    }

    fn read(
        self,
        options: &ReadOptions,
        listener: Arc<dyn Listener>,
        is_live: bool,
    ) -> Result<OpenTable> {
        let mut name = self.name;
        let raw = match self.contents {
            InputContents::ByteStream(stream) => stream.open(&mut name, options, is_live, false)?,
            #[cfg(feature = "parquet")]
            InputContents::Folder(path) => parquet::open_folder(&path, &name)?,
        };
        OpenTable::new(raw, &name, options, listener)
    }
}

impl ByteStream {
    fn new(reader: Box<dyn Read + Send>, name: &str) -> Result<Self> {
        let bytes = DetectedBytes::new(reader).map_err(|error| unreadable(name, error))?;
        Ok(Self { bytes, file: None, byte_counter: None })
    }

    /// Starts the format's reader, and adds to `name` which sheet or file that reads.
    fn open(
        self,
        name: &mut String,
        options: &ReadOptions,
        is_live: bool,
        is_in_archive: bool,
    ) -> Result<RawTable> {
        let Self { bytes: DetectedBytes { format, is_gzipped, reader }, file, byte_counter } = self;
        // Each layer may expand up to the limit, so their number is limited too.
        let compressed_twice =
            |name: &str| unreadable(name, "it is compressed twice; unpack it once");
        let seekable = |reader, name: &str| {
            Seekable::new(reader, file.filter(|_| !is_gzipped))
                .map_err(|error| unreadable(name, error))
        };
        let raw = match format {
            _ if is_gzipped && is_in_archive => return Err(compressed_twice(name)),
            InputFormat::Text => {
                let mut lines = text::Lines::new(reader, name);
                let Sniffed { separator, skipped_lines } = sniff(&mut lines, options, is_live)?;
                text::open(lines, separator, skipped_lines, is_live)?
            }
            InputFormat::Json => json::open(reader, name, is_live)?,
            InputFormat::Xls => {
                workbook::open(seekable(reader, name)?, WorkbookFormat::Xls, name, options)?
            }
            InputFormat::Zip => {
                let archive = Archive::open(seekable(reader, name)?, name)?;
                match archive.workbook_format() {
                    Some(own) => workbook::open(archive.into_checked(name)?, own, name, options)?,
                    None if is_in_archive => return Err(compressed_twice(name)),
                    None => return open_in_archive(archive, name, options),
                }
            }
            InputFormat::Npy => npy::open(seekable(reader, name)?, name)?,
            #[cfg(feature = "parquet")]
            InputFormat::Parquet => parquet::open(seekable(reader, name)?, name)?,
            InputFormat::Model => {
                return Err(unreadable(name, "it is a saved model, and a table is needed here"));
            }
            InputFormat::Unreadable(what) => return Err(unreadable(name, what)),
        };
        Ok(RawTable { byte_counter, ..raw })
    }
}

/// Opens the table in a zip archive.
fn open_in_archive(archive: Archive, name: &mut String, options: &ReadOptions) -> Result<RawTable> {
    let mut inner_options = options.clone();
    let file = archive.into_table(name, &mut inner_options.sheet)?;
    let path = quoted(&file.path);
    // If `--sheet` is still there, it did not choose the file.
    let is_guess = file.has_other_files && inner_options.sheet == options.sheet;
    let note = is_guess.then(|| format!("{name}: reading {path}, the only table in the archive"));
    *name = format!("{name}, file {path}");
    let byte_counter =
        ByteCounter::of(file.contents.length().map_err(|error| unreadable(name, error))?);
    let stream = ByteStream::new(byte_counter.watch(file.contents), name)?;
    let mut raw = ByteStream { byte_counter: Some(byte_counter), ..stream }.open(
        name,
        &inner_options,
        false,
        true,
    )?;
    raw.notes.extend(note);
    Ok(raw)
}

/// The end of a message that suggests a file whose name is one or two edits away, if there is one.
fn suggestion(path: &Path) -> String {
    /// A larger folder is searched only in part.
    const MOST_ENTRIES: usize = 1000;
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let entries = folder.read_dir().into_iter().flatten().flatten().take(MOST_ENTRIES);
    let names: Vec<_> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    let wanted = path.file_name().unwrap_or_default().to_string_lossy();
    let guess = nearest(&wanted, &names)
        .filter(|name| (1..=2).contains(&strsim::osa_distance(name, &wanted)));
    guess.map(|name| format!("; did you mean {name}?")).unwrap_or_default()
}
