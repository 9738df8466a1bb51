//! The errors that several modules give.

use kde_core::{Error, ErrorKind};

/// For digests of different passes, or one that does not answer its pass's question.
pub(crate) fn mismatch() -> Error {
    let problem = "the digests were made with different settings, so they cannot merge; \
                   make all of them with one pass";
    Error::new(ErrorKind::Format, problem)
}

/// For chunks that are not what they were in an earlier pass. `evidence` tells how that showed.
pub(crate) fn changed(evidence: &str) -> Error {
    let problem =
        format!("the data changed between two passes: {evidence}; each must see the same rows");
    Error::new(ErrorKind::Io, problem)
}

/// For work that needs a second pass over rows that are not kept.
pub(crate) fn read_only_once() -> Error {
    Error::unsupported("the rows can be read only once")
}
