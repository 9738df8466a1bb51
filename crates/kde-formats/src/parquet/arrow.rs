//! The durations in the Arrow schema that pyarrow and Polars store beside Parquet's own.
//!
//! Parquet has no such type, so they are plain integers there. The schema is a FlatBuffer, laid
//! out by Arrow's `Message.fbs` and `Schema.fbs`. Arrow's own reader would double the build.
//!
//! ```text
//! offset  u32, forwards from where it lies
//! table   i32 back to its vtable, then its members
//! vtable  u16 own size, u16 the table's size, then a u16 offset into the table for each member
//! vector  u32 length, then the items; a string is a vector of bytes
//! ```

use base64::Engine;

use crate::cells::binary::TickUnit;

/// The places of members in their tables.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_NAME: usize = 0;
const FIELD_TYPE_TAG: usize = 2;
const FIELD_TYPE: usize = 3;
const DURATION_UNIT: usize = 0;
/// The tag of `Duration` in the union `Type`.
const DURATION: u8 = 18;

/// The name and unit of each column of durations, or `None` if the schema is damaged.
pub fn durations(encoded: &str) -> Option<Vec<(String, TickUnit)>> {
    let bytes = base64::engine::general_purpose::STANDARD.decode(encoded).ok()?;
    // A message starts with its length, and since Arrow 0.15 with a marker before that.
    let buffer = FlatBuffer(bytes.strip_prefix(&[0xff; 4]).unwrap_or(&bytes).get(4..)?);
    let schema = buffer.child(buffer.follow(0)?, MESSAGE_HEADER)?;
    let fields = buffer.child(schema, SCHEMA_FIELDS)?;
    let mut found = Vec::new();
    for index in 0..buffer.u32_at(fields)? {
        let field = buffer.follow(fields + 4 + 4 * index)?;
        if buffer.member(field, FIELD_TYPE_TAG).and_then(|at| buffer.bytes(at)) != Some([DURATION])
        {
            continue;
        }
        let name = buffer.child(field, FIELD_NAME)?;
        let name = buffer.0.get(name + 4..)?.get(..buffer.u32_at(name)?)?;
        let code = match buffer.member(buffer.child(field, FIELD_TYPE)?, DURATION_UNIT) {
            Some(at) => *["s", "ms", "us", "ns"].get(buffer.u16_at(at)?)?,
            None => "ms",
        };
        found.push((String::from_utf8_lossy(name).into_owned(), TickUnit::from_code(code)?));
    }
    Some(found)
}

struct FlatBuffer<'a>(&'a [u8]);

impl FlatBuffer<'_> {
    fn bytes<const N: usize>(&self, at: usize) -> Option<[u8; N]> {
        self.0.get(at..)?.first_chunk().copied()
    }

    fn u16_at(&self, at: usize) -> Option<usize> {
        self.bytes(at).map(|bytes| u16::from_le_bytes(bytes).into())
    }

    fn u32_at(&self, at: usize) -> Option<usize> {
        self.bytes(at).map(|bytes| u32::from_le_bytes(bytes) as usize)
    }

    /// Where the offset at `at` points.
    fn follow(&self, at: usize) -> Option<usize> {
        at.checked_add(self.u32_at(at)?).filter(|&target| target < self.0.len())
    }

    /// Where a table's member lies, unless it has its default value.
    fn member(&self, table: usize, place: usize) -> Option<usize> {
        let vtable = table.checked_sub_signed(i32::from_le_bytes(self.bytes(table)?) as isize)?;
        let entry = 4 + 2 * place;
        let offset = if entry < self.u16_at(vtable)? { self.u16_at(vtable + entry)? } else { 0 };
        (offset > 0).then_some(table + offset)
    }

    /// The table, vector or string that a member points to.
    fn child(&self, table: usize, place: usize) -> Option<usize> {
        self.follow(self.member(table, place)?)
    }
}
