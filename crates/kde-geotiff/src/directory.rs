//! The start of a little-endian TIFF 6.0 file with one image.
//!
//! ```text
//! signature | directory of fields, by rising tag | values too long for a field | the cells
//! ```
//!
//! All that describes the cells comes before them, so a file is written in one pass, even to a pipe.
//! That is why the `tiff` crate is not used: its encoder must seek, and its images interleave the
//! bands, so that a reader of one band would have to read them all.

/// The byte order, the number 42, and the place of the directory.
const SIGNATURE: &[u8] = b"II\x2a\0\x08\0\0\0";
const FIELD_BYTES: usize = 12;
/// A value up to this long stands in its field.
const INLINE_BYTES: usize = 4;
const ALIGNMENT: usize = size_of::<f64>();

pub(crate) enum Values {
    Text(String),
    Shorts(Vec<u16>),
    Longs(Vec<u32>),
    Doubles(Vec<f64>),
}

impl Values {
    /// TIFF's number for the type, the count of values, and their bytes.
    fn encoded(&self) -> (u16, usize, Vec<u8>) {
        match self {
            Self::Text(text) => (2, text.len() + 1, [text.as_bytes(), b"\0"].concat()),
            Self::Shorts(all) => (3, all.len(), all.iter().flat_map(|x| x.to_le_bytes()).collect()),
            Self::Longs(all) => (4, all.len(), all.iter().flat_map(|x| x.to_le_bytes()).collect()),
            Self::Doubles(all) => {
                (12, all.len(), all.iter().flat_map(|x| x.to_le_bytes()).collect())
            }
        }
    }
}

/// All the bytes before the cells. The `fields` have rising tags.
pub(crate) fn header(fields: &[(u16, Values)]) -> Vec<u8> {
    let mut bytes = SIGNATURE.to_vec();
    bytes.extend((fields.len() as u16).to_le_bytes());
    // The directory ends in the place of the next one, which is 0.
    let directory_end = bytes.len() + fields.len() * FIELD_BYTES + size_of::<u32>();
    let first_value = directory_end.next_multiple_of(ALIGNMENT);
    let mut long_values = Vec::new();
    for (tag, values) in fields {
        let (kind, count, mut own) = values.encoded();
        bytes.extend(tag.to_le_bytes());
        bytes.extend(kind.to_le_bytes());
        bytes.extend((count as u32).to_le_bytes());
        if own.len() <= INLINE_BYTES {
            own.resize(INLINE_BYTES, 0);
            bytes.extend(own);
        } else {
            bytes.extend(((first_value + long_values.len()) as u32).to_le_bytes());
            own.resize(own.len().next_multiple_of(ALIGNMENT), 0);
            long_values.extend(own);
        }
    }
    bytes.resize(first_value, 0);
    bytes.extend(long_values);
    bytes
}
