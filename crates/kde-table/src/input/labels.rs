//! Reads a categorical column: its texts become numbers, and the axis keeps them as its labels.

use std::collections::HashMap;

use super::dataset::Dataset;

/// A float holds every whole number up to this size. A longer one is a code, and stays text.
const LARGEST_NUMBER: f64 = 1e15;

/// Numbers the texts of one column in the order in which they appear.
#[derive(Debug, Default)]
pub(crate) struct LabelReader {
    pub labels: Vec<String>,
    numbers: HashMap<String, usize>,
}

impl LabelReader {
    /// A reader for which a model's `labels` have their numbers already.
    pub fn knowing(labels: &[String]) -> Self {
        let mut reader = Self::default();
        labels.iter().for_each(|label| _ = reader.number_of(label));
        reader
    }

    pub fn number_of(&mut self, label: &str) -> f64 {
        if let Some(&number) = self.numbers.get(label) {
            return number as f64;
        }
        self.numbers.insert(label.to_owned(), self.labels.len());
        self.labels.push(label.to_owned());
        (self.labels.len() - 1) as f64
    }
}

impl Dataset {
    /// Sorts the labels of each axis, so that nothing depends on the order of the rows. An axis whose
    /// labels are all numbers gets those numbers instead, so that `1` and `1.0` are one category.
    pub(crate) fn settle_labels(&mut self) {
        let dimensions = self.axes.len();
        for (index, axis) in
            self.axes.iter_mut().enumerate().filter(|(_, axis)| !axis.labels.is_empty())
        {
            let as_read = std::mem::take(&mut axis.labels);
            let numbers: Option<Vec<f64>> =
                as_read.iter().map(|label| plain_number(label)).collect();
            let values = numbers.unwrap_or_else(|| {
                axis.labels.clone_from(&as_read);
                axis.labels.sort_unstable();
                as_read
                    .iter()
                    .map(|label| axis.labels.partition_point(|own| own < label) as f64)
                    .collect()
            });
            let cells = self.coordinates.iter_mut().skip(index).step_by(dimensions);
            cells.for_each(|cell| *cell = values[*cell as usize]);
        }
    }
}

/// The number that a label spells, unless it is a code such as `007`.
fn plain_number(label: &str) -> Option<f64> {
    let is_padded = matches!(label.as_bytes(), [b'0', b'0'..=b'9', ..]);
    label.parse().ok().filter(|number: &f64| number.abs() <= LARGEST_NUMBER && !is_padded)
}
