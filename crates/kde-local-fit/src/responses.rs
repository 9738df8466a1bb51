//! Responses, checked and scaled to ±1.

use kde_core::summation::RunningSum;
use kde_core::{Error, ErrorKind, Result, Sample};

/// For each response, its value at each row of a sample.
#[derive(Debug, Clone)]
pub struct Responses {
    /// For each response, (y − midrange)/half range at each row.
    pub(crate) channels: Vec<Vec<f64>>,
    pub(crate) midranges: Vec<f64>,
    pub(crate) half_ranges: Vec<f64>,
}

impl Responses {
    /// `values` has `count` responses for each row of the input, those of weight 0 too.
    pub fn new(sample: &Sample, values: &[f64], count: usize) -> Result<Self> {
        let rows = sample.len() + sample.weightless().0.len();
        if count == 0 || Some(values.len()) != rows.checked_mul(count) {
            let found = values.len();
            let each = count.max(1);
            let problem = format!(
                "there are {found} response values for {rows} rows; give {each} for each row"
            );
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        if let Some(index) = values.iter().position(|value| !value.is_finite()) {
            let which = if count == 1 {
                "the response".into()
            } else {
                format!("response {}", index % count)
            };
            let problem =
                format!("{which} is {}; drop the row or give a finite value", values[index]);
            return Err(Error::new(ErrorKind::NotFinite, problem).at_row(index / count));
        }
        let mut responses =
            Self { channels: Vec::new(), midranges: Vec::new(), half_ranges: Vec::new() };
        for response in 0..count {
            let mut channel: Vec<f64> =
                sample.input_rows().map(|row| values[row * count + response]).collect();
            let (low, high) = kde_core::Points::trusted(&channel, 1).ranges()[0];
            let midrange = low.midpoint(high);
            let half_range = (high - midrange).max(midrange - low);
            channel.iter_mut().for_each(|y| {
                *y = if half_range > 0.0 { (*y - midrange) / half_range } else { 0.0 }
            });
            responses.channels.push(channel);
            responses.midranges.push(midrange);
            responses.half_ranges.push(half_range);
        }
        Ok(responses)
    }

    /// The number of responses.
    pub fn count(&self) -> usize {
        self.channels.len()
    }

    /// The scaled values of each response.
    pub fn channels(&self) -> Vec<&[f64]> {
        self.channels.iter().map(Vec::as_slice).collect()
    }

    /// The responses of the given rows, on the same scale.
    #[must_use]
    pub fn pick(&self, rows: &[usize]) -> Self {
        let channels = self.channels.iter().map(|all| rows.iter().map(|&row| all[row]).collect());
        Self {
            channels: channels.collect(),
            midranges: self.midranges.clone(),
            half_ranges: self.half_ranges.clone(),
        }
    }

    /// The weighted mean and variance of each scaled response.
    pub fn means_and_variances(&self, sample: &Sample) -> Vec<(f64, f64)> {
        let mean_of = |channel: &[f64], term: &dyn Fn(f64) -> f64| {
            let mut total = RunningSum::default();
            channel
                .iter()
                .enumerate()
                .for_each(|(row, &y)| total.add(sample.weight(row) * term(y)));
            total.total() / sample.total_weight()
        };
        let both = |channel: &Vec<f64>| {
            let mean = mean_of(channel, &|y| y);
            (mean, mean_of(channel, &|y| (y - mean) * (y - mean)))
        };
        self.channels.iter().map(both).collect()
    }
}
