//! What version 2 of the model file adds: named parts that a reader must know, or refuse the file.
//!
//! To add one, give it a variant here. A model's `to_bytes` names it to [`Extras`] when it is used,
//! and its `from_bytes` asks [`Sections`](super::Sections) for it.

use serde::{Deserialize, Serialize};

use super::Section;

/// Something that a reader of version 1 would ignore, and so give wrong results.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Feature {
    /// Its section has the count of each row.
    Counts,
}

/// The features of a model, each with one section, which may be empty.
#[derive(Default)]
pub(crate) struct Extras<'a>(pub(super) Vec<(Feature, Section<'a>)>);

impl<'a> Extras<'a> {
    /// Adds the feature, if there is a section for it.
    pub fn with(mut self, feature: Feature, section: Option<Section<'a>>) -> Self {
        self.0.extend(section.map(|section| (feature, section)));
        self
    }
}
