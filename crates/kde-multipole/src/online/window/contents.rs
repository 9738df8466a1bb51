//! A window's rows as plain data, to be shown or saved.

use kde_core::Points;
use kde_engine::online::Row;

use super::{Ageing, Total, Window, checked_unit, responses};
use crate::online::state::{next, next_counts};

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
        let table = &self.table;
        let forgotten = self.log_forgotten().exp();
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
        let points = Points::new(coordinates, dimensions).ok()?;
        let oldest = ages.first().copied().unwrap_or(0.0);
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
        window.epoch = oldest as u64;
        window.next_serial = oldest as u64 + 1;
        window.unit = *unit;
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

    /// Adds what its history has left beside the contents: roundings, and the places of the rows.
    pub fn write_state(&self, state: &mut Vec<f64>) {
        state.extend([self.next_serial as f64, self.epoch as f64]);
        self.total.write_state(state);
        for extreme in self.extremes.0 {
            state.extend(extreme.map_or([-1.0, 0.0], |(serial, y)| [serial as f64, y]));
        }
        self.table.write_layout(state);
        if self.log_growth > 0.0 {
            state.extend(self.table.places().map(|place| self.table.columns.weight(place)));
        }
    }

    /// The window with these contents that wrote the state, if one can have.
    pub fn with_state(&self, state: &mut &[f64]) -> Option<Self> {
        let [next_serial, epoch] = next_counts(state)?.map(|count| count as u64);
        let mut window = Self::new(self.dimensions(), self.has_responses(), self.ageing);
        window.next_serial = next_serial;
        window.epoch = epoch;
        window.unit = self.unit;
        window.weighty = self.weighty;
        window.total = Total::from_state(state)?;
        for extreme in &mut window.extremes.0 {
            let [serial, response] = next(state)?;
            *extreme = (serial >= 0.0).then_some((serial as u64, response));
        }
        let mut table = self.table.laid_out(state)?;
        if table.len() > 0 {
            let shift = next_serial.checked_sub(self.next_serial)?;
            table.serials.iter_mut().for_each(|serial| *serial += shift);
        }
        if self.log_growth > 0.0 {
            let places: Vec<usize> = table.places().collect();
            for (place, &weight) in places.into_iter().zip(state.split_off(..table.len())?) {
                if (weight > 0.0) != (table.columns.weight(place) > 0.0) {
                    return None;
                }
                table.columns.set(self.dimensions(), place, weight);
            }
        }
        window.table = table;
        (epoch <= next_serial).then_some(window)
    }
}
