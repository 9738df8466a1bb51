//! What version 2 of the model file adds: named parts that a reader must know, or refuse the file.
//!
//! To add one, give it a variant here. A model's `to_bytes` names it to [`Extras`] when it is used,
//! and its `from_bytes` asks [`Sections`] for it.

use kde_bandwidth::Serial;
use kde_core::Result;
use serde::{Deserialize, Serialize};

use super::{Section, Sections, damaged};

/// Something that a reader of version 1 would ignore, and so give wrong results.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Feature {
    /// Its section is the text `yes` or `no`: what the user stated of the rows' order.
    Serial,
    /// Its section has the count of each row.
    Counts,
    /// Its section has the origin of each axis, from which the stored rows are measured.
    Origins,
}

/// The features of a model, each with one section, which may be empty.
#[derive(Default)]
pub struct Extras<'a>(pub(super) Vec<(Feature, Section<'a>)>);

impl<'a> Extras<'a> {
    /// Adds the feature, if there is a section for it.
    pub fn with(mut self, feature: Feature, section: Option<Section<'a>>) -> Self {
        self.0.extend(section.map(|section| (feature, section)));
        self
    }

    /// Adds [`Feature::Serial`], unless the rows are left to tell.
    pub fn with_serial(self, serial: Serial) -> Self {
        let stated: Option<&[u8]> = match serial {
            Serial::Yes => Some(b"yes"),
            Serial::No => Some(b"no"),
            _ => None,
        };
        self.with(Feature::Serial, stated.map(Section::Bytes))
    }
}

impl Sections<'_> {
    /// What [`Extras::with_serial`] was given.
    pub fn serial(&self) -> Result<Serial> {
        let Some(stated) = self.feature_bytes(Feature::Serial) else { return Ok(Serial::Auto) };
        String::from_utf8_lossy(stated).parse().map_err(damaged)
    }
}
