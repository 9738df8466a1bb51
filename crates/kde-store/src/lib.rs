//! The one container for every kind of model, and for the passes and digests of chunks.
//!
//! This crate is internal to `kde`, and may change in any release. The bytes that it writes do not:
//! `docs/model-file.md` describes them. It knows how kernels and spaces are stored, and no estimator.
//!
//! | Module | Job |
//! |---|---|
//! | `container` | a JSON header and raw sections, sealed into bytes and opened again |
//! | `frame` | the signature, version, lengths and checksum around them |
//! | `sections` | the raw sections, and the features that a reader must know |
//! | `first_release` | which headers may be written as version 1 |
//! | `kernel`, `space`, `kinds` | the parts of a header that several kinds of model share |
//! | `file` | those bytes on disk |

mod container;
mod file;
mod first_release;
mod frame;
mod kernel;
mod kinds;
mod sections;
mod space;

pub use container::{open, seal, seal_with};
pub use file::{is_model_file, read_file, write_file};
pub use frame::{checksum_of, damaged};
pub use kernel::{StoredKernel, StoredTolerance};
pub use kinds::{record_kinds, recorded_kinds};
pub use sections::{Extras, Feature, Section, Sections};
pub use space::StoredSpace;
