//! The raw sections after the header, and the features of version 2.
//!
//! A kind of model has its own sections, in a fixed order. A *feature* is a further, named section
//! that a reader must know, or else refuse the file. To add one, give it a variant of [`Feature`].
//! A model's `to_bytes` adds it to [`Extras`] when it is used, and its `from_bytes` asks [`Sections`].

use std::fmt::Display;
use std::str::FromStr;

use kde_core::Result;
use kde_core::bytes::Reader;
use serde::{Deserialize, Serialize};

use crate::frame::damaged;

/// A run of raw data after the header.
#[derive(Debug, Clone, Copy)]
pub enum Section<'a> {
    /// Stored as 8 little-endian bytes each.
    Floats(&'a [f64]),
    /// Stored as they are.
    Bytes(&'a [u8]),
}

/// Something that a reader of version 1 would ignore, and so give wrong results.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Feature {
    /// Its section is the text `yes` or `no`: what the user stated of the rows' order.
    Serial,
    /// Its section has the number of chains that the rows make.
    Chains,
    /// Its section has two floats, each 0 or 1: whether the boundary is linear, and whether the bias
    /// is corrected.
    Corrections,
    /// The density is a piecewise polynomial, which its section holds, and has no rows.
    Table,
    /// Its section has the count of each row.
    Counts,
    /// Some axes are categorical or ordered. Its section has the λ of each of those, and then their
    /// values, row after row. The rest of the model is about the continuous axes.
    DiscreteAxes,
    /// Its section has the origin of each axis, from which the stored rows are measured.
    Origins,
    /// Its section is empty. The rows have bandwidths of their own on the sphere, and each kernel is
    /// normalised by its own mass there.
    SphereScales,
    /// Its section is empty. The sphere has further axes, and the kernel is a product.
    SphereProduct,
    /// Its section has the edge correction and the rings of a study region.
    Region,
}

/// The features of a model that is being written, each with one section, which may be empty.
#[derive(Debug, Default)]
pub struct Extras<'a> {
    pub(crate) features: Vec<Feature>,
    pub(crate) sections: Vec<Section<'a>>,
}

/// The sections of an opened model: those of its kind, to be taken in order, and its features'.
#[derive(Debug)]
pub struct Sections<'a> {
    pub(crate) own: std::vec::IntoIter<&'a [u8]>,
    pub(crate) features: Vec<(Feature, &'a [u8])>,
}

impl Section<'_> {
    pub(crate) fn byte_length(self) -> usize {
        match self {
            Self::Floats(floats) => size_of_val(floats),
            Self::Bytes(bytes) => bytes.len(),
        }
    }

    pub(crate) fn append_to(self, bytes: &mut Vec<u8>) {
        match self {
            Self::Floats(floats) => bytes.extend(floats.iter().flat_map(|x| x.to_le_bytes())),
            Self::Bytes(raw) => bytes.extend_from_slice(raw),
        }
    }
}

impl<'a> Extras<'a> {
    /// Adds the feature, if there is a section for it.
    #[must_use]
    pub fn with(mut self, feature: Feature, section: Option<Section<'a>>) -> Self {
        if let Some(section) = section {
            self.features.push(feature);
            self.sections.push(section);
        }
        self
    }

    /// Adds [`Feature::Serial`] if the option is written `yes` or `no`. Its default needs none.
    #[must_use]
    pub fn with_serial(self, serial: impl Display) -> Self {
        let written = serial.to_string();
        let stated = ["yes", "no"].into_iter().find(|word| *word == written);
        self.with(Feature::Serial, stated.map(|word| Section::Bytes(word.as_bytes())))
    }
}

impl<'a> Sections<'a> {
    /// Takes the next section of the model's own.
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        self.own.next().ok_or_else(|| damaged("a section is missing"))
    }

    /// Takes the next section as floats, which may be infinite or NaN.
    pub fn floats(&mut self) -> Result<Vec<f64>> {
        as_floats(self.bytes()?)
    }

    /// The section of a feature, if the file has that feature.
    pub fn feature_bytes(&self, feature: Feature) -> Option<&'a [u8]> {
        self.features.iter().find(|(own, _)| *own == feature).map(|&(_, bytes)| bytes)
    }

    /// The same, as floats.
    pub fn feature_floats(&self, feature: Feature) -> Result<Option<Vec<f64>>> {
        self.feature_bytes(feature).map(as_floats).transpose()
    }

    /// What [`Extras::with_serial`] was given.
    pub fn serial<Serial: Default + FromStr<Err: Display>>(&self) -> Result<Serial> {
        match self.feature_bytes(Feature::Serial) {
            Some(stated) => String::from_utf8_lossy(stated).parse().map_err(damaged),
            None => Ok(Serial::default()),
        }
    }
}

fn as_floats(bytes: &[u8]) -> Result<Vec<f64>> {
    if !bytes.len().is_multiple_of(size_of::<f64>()) {
        return Err(damaged("a section ends inside a number"));
    }
    Reader::new(bytes).any_floats(bytes.len() / size_of::<f64>())
}
