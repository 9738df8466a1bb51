//! The names and kinds of a saved model's columns.
//!
//! A density keeps them with its axes. A regression has responses too, so it keeps all its columns
//! in its metadata: a JSON list of `[name, kind]`, with the predictors first.

use kde_core::Result;
use kde_space::ValueKind;
use serde_json::{Value, json};

use crate::{Kde, Regression};

/// The key of that list in the metadata.
const COLUMNS_KEY: &str = "columns";

/// The list gives a kind as its index here. Model files depend on this order.
const KINDS: [ValueKind; 5] =
    [ValueKind::Number, ValueKind::Date, ValueKind::Instant, ValueKind::Clock, ValueKind::Duration];

/// What a column is called, and what its numbers stand for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ColumnLabel {
    /// Its name.
    pub name: String,
    /// What its numbers stand for.
    pub kind: ValueKind,
    /// For a column of text, the label that each number stands for.
    pub labels: Vec<String>,
}

/// The axes of a density. Those without names are x1, x2, ….
pub fn density_columns(model: &Kde) -> Vec<ColumnLabel> {
    let label = |(axis, kind)| ColumnLabel {
        name: axis_name(model.names(), axis),
        kind,
        labels: model.space().labels(axis).to_vec(),
    };
    model.kinds().into_iter().enumerate().map(label).collect()
}

fn axis_name(names: &[String], axis: usize) -> String {
    names.get(axis).cloned().unwrap_or_else(|| format!("x{}", axis + 1))
}

/// The columns of a regression.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RegressionColumns {
    /// One for each axis.
    pub predictors: Vec<ColumnLabel>,
    /// One for each response.
    pub responses: Vec<ColumnLabel>,
}

impl RegressionColumns {
    /// Those that [`store_in`](Self::store_in) left in `model`. Any others are plain numbers, and
    /// without names they are x1, x2, … and y1, y2, ….
    pub fn of(model: &Regression) -> Self {
        let stored: Value =
            model.metadata(COLUMNS_KEY).and_then(|text| text.parse().ok()).unwrap_or_default();
        let label = |column: usize, default_name: String| {
            let name = stored[column][0].as_str().map_or(default_name, str::to_owned);
            let kind = stored[column][1].as_u64().and_then(|index| KINDS.get(index as usize));
            ColumnLabel {
                name,
                kind: kind.copied().unwrap_or_default(),
                labels: model.space().labels(column).to_vec(),
            }
        };
        let dimensions = model.dimensions();
        let predictor = |axis| label(axis, axis_name(model.names(), axis));
        let response = |index: usize| label(dimensions + index, format!("y{}", index + 1));
        Self {
            predictors: (0..dimensions).map(predictor).collect(),
            responses: (0..model.response_count()).map(response).collect(),
        }
    }

    /// The same `model`, whose file will have these columns.
    pub fn store_in(&self, model: &Regression) -> Result<Regression> {
        let pair = |label: &ColumnLabel| {
            json!([label.name, KINDS.iter().position(|&kind| kind == label.kind)])
        };
        let stored: Value = self.predictors.iter().chain(&self.responses).map(pair).collect();
        let named = model.with_names(self.predictors.iter().map(|label| &label.name))?;
        Ok(named.with_metadata(COLUMNS_KEY, &stored.to_string()))
    }
}
