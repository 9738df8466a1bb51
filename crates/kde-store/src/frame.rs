//! The frame around a header and its payload. Integers are little-endian.
//!
//! ```text
//! | signature | version | header length | payload length | header | payload | CRC-32 of all before |
//! |  8 bytes  |   u32   |      u64      |      u64       |  JSON  |  bytes  |         u32          |
//! ```

use std::fmt::Display;

use kde_core::{Error, ErrorKind, Result};
use kde_file::MODEL_SIGNATURE;

/// The version of a file that the first release opens too.
pub(crate) const PLAIN_VERSION: u32 = 1;
/// The newest version that this release reads and writes.
pub(crate) const VERSION: u32 = 2;
/// The bytes of a frame around an empty header and payload.
const FRAME_BYTES: usize = 32;

/// The contents of a frame that was found whole.
pub(crate) struct FrameContents<'a> {
    pub header: &'a [u8],
    pub payload: &'a [u8],
}

/// Frames a header and a payload of `payload_length` bytes, which `append_payload` adds in place.
pub(crate) fn write(
    version: u32,
    header: &[u8],
    payload_length: usize,
    append_payload: impl FnOnce(&mut Vec<u8>),
) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(FRAME_BYTES + header.len() + payload_length);
    bytes.extend(MODEL_SIGNATURE);
    bytes.extend(version.to_le_bytes());
    bytes.extend((header.len() as u64).to_le_bytes());
    bytes.extend((payload_length as u64).to_le_bytes());
    bytes.extend(header);
    append_payload(&mut bytes);
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// Checks the frame, and tells a file of another kind from a newer one and from one cut short.
pub(crate) fn read(bytes: &[u8]) -> Result<FrameContents<'_>> {
    let refuse = |problem: String| Error::new(ErrorKind::Format, problem);
    let cut_short = || refuse("the model file is cut short; copy or save it again".into());
    if !MODEL_SIGNATURE.starts_with(&bytes[..bytes.len().min(MODEL_SIGNATURE.len())]) {
        return Err(refuse("this is not a model file: it does not start as one".into()));
    }
    let rest = bytes.get(MODEL_SIGNATURE.len()..).ok_or_else(cut_short)?;
    let (version, rest) = rest.split_first_chunk().ok_or_else(cut_short)?;
    let version = u32::from_le_bytes(*version);
    if version > VERSION {
        return Err(refuse(format!(
            "the model file has format version {version}, which is newer than this release's \
             {VERSION}; upgrade to open it"
        )));
    }
    let (header_length, rest) = rest.split_first_chunk().ok_or_else(cut_short)?;
    let (payload_length, rest) = rest.split_first_chunk().ok_or_else(cut_short)?;
    let split = |bytes, length: &[u8; 8]| {
        let length = usize::try_from(u64::from_le_bytes(*length)).ok();
        length.and_then(|length| <[u8]>::split_at_checked(bytes, length)).ok_or_else(cut_short)
    };
    let (header, rest) = split(rest, header_length)?;
    let (payload, checksum) = split(rest, payload_length)?;
    if checksum.len() < size_of::<u32>() {
        return Err(cut_short());
    }
    if checksum != crc32fast::hash(&bytes[..bytes.len() - checksum.len()]).to_le_bytes() {
        return Err(damaged("its checksum does not match"));
    }
    Ok(FrameContents { header, payload })
}

/// The checksum that sealed bytes end in.
pub fn checksum_of(sealed: &[u8]) -> u32 {
    sealed.last_chunk().map_or(0, |&last| u32::from_le_bytes(last))
}

/// The error for contents that no release would have written.
pub fn damaged(reason: impl Display) -> Error {
    Error::new(ErrorKind::Format, format!("the model file is damaged or altered: {reason}"))
}
