//! Zip archives: a workbook, or a wrapping for tables.

use std::error::Error;
use std::io::{self, BufReader, Read};

use kde_values::failure::{Failure, Result, unreadable};
use kde_values::limits;
use kde_values::words::{find_name, listed, quoted};
use zip::ZipArchive;

use crate::bytes::seekable::Seekable;
use crate::bytes::spatial;
use crate::panics::catching_panics;
use crate::workbook::{WorkbookFormat, ods};

/// An open zip archive.
pub struct Archive {
    /// Buffered as calamine reads it too, so that the zip reader is compiled only once.
    zip: ZipArchive<BufReader<Seekable>>,
    /// Its size in bytes.
    length: u64,
    /// The bytes to which its entries may still expand.
    allowed: u64,
    /// The path of each entry.
    paths: Vec<String>,
}

/// A file that was taken out of an archive.
pub struct ArchivedFile {
    /// Its path in the archive.
    pub path: String,
    /// Its bytes, unpacked.
    pub contents: Seekable,
    /// Whether the archive has other files, documents included.
    pub has_other_files: bool,
}

impl Archive {
    /// Reads the list of entries. Messages call the archive `name`.
    pub fn open(input: Seekable, name: &str) -> Result<Self> {
        catching_panics(name, || -> Result<_, Box<dyn Error>> {
            let length = input.length()?;
            let allowed = limits::expanded(length);
            let zip = ZipArchive::new(BufReader::new(input))?;
            let paths = zip.file_names().map(|path| path.map(String::from));
            Ok(Self { paths: paths.collect::<Result<_, _>>()?, zip, length, allowed })
        })
    }

    /// The kind of workbook that it is, if any.
    pub fn workbook_format(&self) -> Option<WorkbookFormat> {
        let has = |wanted: &str| self.paths.iter().any(|path| path == wanted);
        if has("xl/workbook.bin") {
            Some(WorkbookFormat::Xlsb)
        } else if has("[Content_Types].xml") {
            Some(WorkbookFormat::Xlsx)
        } else {
            (has("mimetype") && has("content.xml")).then_some(WorkbookFormat::Ods)
        }
    }

    /// Gives the archive's bytes back, if it stays within the limits on expansion. Every entry is
    /// unpacked once to count it, since the sizes that an archive states may be false.
    pub fn into_checked(mut self, name: &str) -> Result<Seekable> {
        catching_panics(name, || -> Result<_, Box<dyn Error>> {
            for entry in 0..self.zip.len() {
                let mut contents = self.zip.by_index(entry)?.take(self.allowed + 1);
                let size = io::copy(&mut contents, &mut io::sink())?;
                self.allowed =
                    self.allowed.checked_sub(size).ok_or_else(limits::expansion_refusal)?;
            }
            if matches!(self.workbook_format(), Some(WorkbookFormat::Ods)) {
                let content = BufReader::new(self.zip.by_name("content.xml")?);
                if ods::bytes_when_read(content)? > limits::sheet_bytes(self.length) as f64 {
                    return Err(limits::SHEET_REFUSAL.into());
                }
            }
            Ok(self.zip.into_inner().into_inner())
        })
    }

    /// Unpacks the only table. Among several, it takes the name out of `wanted` to choose one;
    /// otherwise that is left for a workbook inside.
    pub fn into_table(mut self, name: &str, wanted: &mut Option<String>) -> Result<ArchivedFile> {
        if let Some(refusal) = spatial::of_archive(&self.paths).filter(|_| wanted.is_none()) {
            return Err(unreadable(name, refusal));
        }
        let files: Vec<_> = (0..self.paths.len()).filter(|&at| is_file(&self.paths[at])).collect();
        let is_table = |&at: &usize| files.len() == 1 || !is_document(&self.paths[at]);
        let tables: Vec<_> = files.iter().copied().filter(is_table).collect();
        let names: Vec<_> = tables.iter().map(|&at| self.paths[at].as_str()).collect();
        let entry = match tables[..] {
            [] => return Err(unreadable(name, "it is a zip archive with no table in it")),
            [only] => only,
            _ => tables[choose(&names, wanted.take(), name)?],
        };
        let contents = catching_panics(name, || -> Result<_, Box<dyn Error>> {
            let contents = Seekable::new(self.zip.by_index(entry)?.take(self.allowed + 1), None)?;
            match contents.length()? <= self.allowed {
                true => Ok(contents),
                false => Err(limits::expansion_refusal().into()),
            }
        })?;
        Ok(ArchivedFile {
            path: self.paths.swap_remove(entry),
            contents,
            has_other_files: files.len() > 1,
        })
    }
}

/// The position in `paths` of the file that `--sheet` names.
fn choose(paths: &[&str], wanted: Option<String>, name: &str) -> Result<usize> {
    let Some(wanted) = wanted else {
        let all = listed(paths.iter().map(|path| quoted(path)));
        return Err(Failure::input(format!(
            "{name} is a zip archive of several files; choose one with --sheet: {all}"
        )));
    };
    // The arrays of a `.npz` are known by their names without the ending.
    let stems: Vec<_> = paths.iter().map(|path| stem_and_ending(path).0).collect();
    find_name(&wanted, &stems, "file")
        .or_else(|_| find_name(&wanted, paths, "file"))
        .map_err(|problem| Failure::input(problem).within(name))
}

/// Whether an entry is neither a folder nor what a desktop adds unasked.
fn is_file(path: &str) -> bool {
    let name = file_name(path);
    !(name.is_empty() || name.starts_with('.') || name == "Thumbs.db")
}

/// Whether a file is of the kind that comes with a table to describe it.
fn is_document(path: &str) -> bool {
    let path = path.to_lowercase();
    let (stem, ending) = stem_and_ending(&path);
    matches!(stem, "readme" | "license" | "licence" | "citation")
        || matches!(ending, "md" | "pdf" | "html" | "doc" | "docx" | "rtf" | "png" | "jpg")
}

fn file_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

fn stem_and_ending(path: &str) -> (&str, &str) {
    let name = file_name(path);
    name.rsplit_once('.').unwrap_or((name, ""))
}
