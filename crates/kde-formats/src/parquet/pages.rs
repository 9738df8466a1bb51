//! The bytes of a Parquet file, and the decompressed pages of each of its column chunks.
//!
//! The `parquet` crate decompresses every codec but Brotli. Its Brotli support would also compile
//! the encoder, which is very large, so we take those pages as stored and decompress them here.
//! The crate does not give a page's stated size, so only the limit on expansion bounds it.

use std::fs::File;
use std::io::Read;
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::Compression;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::column::reader::{ColumnReader, get_column_reader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::reader::{ChunkReader, Length, SerializedPageReader};

use crate::bytes::seekable::Seekable;

/// A Parquet file, from which several columns can be read side by side.
pub enum ParquetBytes {
    File(File),
    Memory(Bytes),
}

impl From<Seekable> for ParquetBytes {
    fn from(input: Seekable) -> Self {
        match input {
            Seekable::File(file) => Self::File(file),
            Seekable::Memory(bytes) => Self::Memory(bytes.into_inner().into()),
        }
    }
}

impl Length for ParquetBytes {
    fn len(&self) -> u64 {
        match self {
            Self::File(file) => Length::len(file),
            Self::Memory(bytes) => Length::len(bytes),
        }
    }
}

impl ChunkReader for ParquetBytes {
    type T = Box<dyn Read>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        Ok(match self {
            Self::File(file) => Box::new(file.get_read(start)?),
            Self::Memory(bytes) => Box::new(bytes.get_read(start)?),
        })
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        match self {
            Self::File(file) => file.get_bytes(start, length),
            Self::Memory(bytes) => bytes.get_bytes(start, length),
        }
    }
}

/// Starts to read the column with index `leaf` of a row group.
pub fn open_column(
    storage: &Arc<ParquetBytes>,
    group: &RowGroupMetaData,
    leaf: usize,
) -> Result<ColumnReader> {
    let chunk = group.column(leaf);
    let rows = usize::try_from(group.num_rows())?;
    let open = |chunk| SerializedPageReader::new(Arc::clone(storage), chunk, rows, None);
    let pages: Box<dyn PageReader> = if let Compression::BROTLI(_) = chunk.compression() {
        let as_stored =
            chunk.clone().into_builder().set_compression(Compression::UNCOMPRESSED).build()?;
        let most_bytes = kde_values::limits::expanded(storage.len());
        Box::new(BrotliPages { stored: open(&as_stored)?, most_bytes })
    } else {
        Box::new(open(chunk)?)
    };
    Ok(get_column_reader(chunk.column_descr_ptr(), pages))
}

struct BrotliPages {
    stored: SerializedPageReader<ParquetBytes>,
    /// What the pages that are left may expand to, together.
    most_bytes: u64,
}

impl BrotliPages {
    fn decompress(&mut self, page: &mut Page) -> Result<()> {
        /// The decoder copies its input in pieces of this many bytes.
        const BUFFER_BYTES: usize = 1 << 16;
        // A page of version 2 starts with its levels, which are never compressed.
        let (bytes, level_bytes) = match page {
            Page::DataPageV2 { is_compressed: false, .. } => return Ok(()),
            Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
                (buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)
            }
            Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => (buf, 0),
        };
        let (levels, compressed) = bytes
            .split_at_checked(level_bytes)
            .ok_or_else(|| ParquetError::General("a page is shorter than its levels".into()))?;
        let mut plain = levels.to_vec();
        // A page of nulls alone may have no stream at all.
        if !compressed.is_empty() {
            let decoder = brotli_decompressor::Decompressor::new(compressed, BUFFER_BYTES);
            if decoder.take(self.most_bytes + 1).read_to_end(&mut plain)? as u64 > self.most_bytes {
                return Err(ParquetError::General(kde_values::limits::expansion_refusal()));
            }
        }
        self.most_bytes = self.most_bytes.saturating_sub(plain.len() as u64);
        *bytes = plain.into();
        Ok(())
    }
}

impl PageReader for BrotliPages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let Some(mut page) = self.stored.get_next_page()? else { return Ok(None) };
        self.decompress(&mut page)?;
        Ok(Some(page))
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.stored.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.stored.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> Result<bool> {
        self.stored.at_record_boundary()
    }
}

impl Iterator for BrotliPages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
