//! A window's rows as plain data, to be shown or saved.

use kde_core::Points;
use kde_engine::online::Row;

use super::{Ageing, Window, checked_unit, responses};

/// All that a window holds, oldest row first.
#[derive(Debug, Clone, PartialEq)]
pub struct Contents {
    /// Row after row.
    pub coordinates: Vec<f64>,
    /// After forgetting, and in units of `unit`.
    pub weights: Vec<f64>,
    /// Empty if the rows have none.
    pub responses: Vec<f64>,
    /// The number of rows that have come after each.
    pub ages: Vec<f64>,
    /// The first weight that the window was given.
    pub unit: f64,
}

impl Window {
    /// A copy of the rows.
    pub fn contents(&self) -> Contents {
        let (table, forgotten) = (&self.table, self.log_forgotten().exp());
        let with_responses = table.places().filter(|_| self.has_responses());
        Contents {
            coordinates: self.coordinates(table.places()),
            weights: table.places().map(|place| table.columns.weight(place) * forgotten).collect(),
            responses: with_responses.map(|place| table.columns.value(0, place)).collect(),
            ages: table
                .places()
                .map(|place| (self.next_serial - 1 - table.serials[place]) as f64)
                .collect(),
            unit: self.unit,
        }
    }

    /// The window that had these contents, or `None` if none can have had them.
    pub fn restore(
        dimensions: usize,
        has_responses: bool,
        ageing: Ageing,
        contents: &Contents,
    ) -> Option<Self> {
        let Contents { coordinates, weights, responses, ages, unit } = contents;
        let (points, oldest) =
            (Points::new(coordinates, dimensions).ok()?, ages.first().copied().unwrap_or(0.0));
        let is_sound = [weights.len(), ages.len()] == [points.len(); 2]
            && responses.len() == points.len() * usize::from(has_responses)
            && points.len() <= ageing.window().unwrap_or(usize::MAX)
            && ages.is_sorted_by(|older, newer| older > newer)
            && ages.iter().all(|age| (0.0..1e18).contains(age) && age.fract() == 0.0)
            && oldest as u64 <= ageing.oldest_age()
            && weights.iter().all(|&weight| weight == 0.0 || (1e-113..=1e101).contains(&weight))
            && checked_unit(&[*unit], None) == Ok(*unit)
            && responses::check(responses).is_ok();
        if !is_sound {
            return None;
        }
        let mut window = Self::new(dimensions, has_responses, ageing);
        (window.epoch, window.next_serial, window.unit) = (oldest as u64, oldest as u64 + 1, *unit);
        for (row, point) in points.rows().enumerate() {
            let response = responses.get(row).copied().unwrap_or(0.0);
            window.keep(Row {
                serial: window.epoch - ages[row] as u64,
                point,
                weight: weights[row],
                response,
            });
        }
        Some(window)
    }
}
