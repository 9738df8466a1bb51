//! [`Groups`] as bytes and as a file. `docs/model-file.md` describes the format.

use std::path::Path;
use std::sync::Arc;

use kde_core::{Control, Result};
use kde_store::{self as store, Section, damaged};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::{GroupBy, Groups, Table};
use crate::Kde;

const KIND: &str = "groups";

/// The first section has the number of each row's group. The model file of each group follows.
#[derive(Serialize, Deserialize)]
struct GroupsHeader {
    name: String,
    labels: Vec<String>,
    #[serde(flatten)]
    table: Table,
}

impl Groups {
    /// The bytes of a model file, which every later release opens.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        // A row that is in no group has the number after the last group's.
        let mut numbers = vec![self.len() as f64; self.by.rows];
        for (group, rows) in self.by.members.iter().enumerate() {
            rows.iter().for_each(|&row| numbers[row] = group as f64);
        }
        let files = self.map(Kde::to_bytes)?;
        let mut sections = vec![Section::Floats(&numbers)];
        sections.extend(files.iter().map(|file| Section::Bytes(file)));
        let name = self.by().to_owned();
        let table = Table::clone(&self.table);
        store::seal(KIND, &GroupsHeader { name, labels: self.labels().to_vec(), table }, &sections)
    }

    /// Opens what [`to_bytes`](Self::to_bytes) wrote. The groups give the same bits as before.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (GroupsHeader { name, labels, table }, mut sections) = store::open(bytes, KIND)?;
        let numbers = sections.floats()?;
        let models = labels.iter().map(|_| Kde::from_bytes(sections.bytes()?));
        let models = models.collect::<Result<Vec<_>>>()?;
        let by = GroupBy::from_numbers(labels, numbers.iter().map(|&number| number as usize));
        let is_whole = table.weights.len() == models.len()
            && table.weights.iter().all(|&weight| weight >= 0.0)
            && table.weights.iter().any(|&weight| weight > 0.0)
            && by.members.iter().all(|rows| !rows.is_empty())
            && models.iter().all(|model| model.dimensions() == models[0].dimensions());
        if !is_whole {
            return Err(damaged("its groups do not fit together"));
        }
        Ok(Self::new(Arc::new(by.named(&name)), table, models, Control::new()))
    }

    /// Writes a model file. The path holds either all the groups or what it held before.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        store::write_file(path.as_ref(), &self.to_bytes()?)
    }

    /// Opens a model file of groups.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_bytes(&store::read_file(path.as_ref())?)
    }

    /// Whether the bytes are a model file of groups, and not of another kind.
    #[doc(hidden)]
    pub fn are_in(bytes: &[u8]) -> bool {
        store::open::<IgnoredAny>(bytes, KIND).is_ok()
    }
}
