//! The bytes of an input, before they are records: its format, gzip, UTF-16 and seeking.

pub mod counter;
mod decode;
pub mod detect;
pub mod seekable;
pub(crate) mod spatial;
