//! A window's rows as plain data, to be shown or saved.

use kde_core::bytes::{Reader, Writer, damaged, require};
use kde_core::{Points, Result};
use kde_engine::online::OnlineRow;

use super::responses::{self, ExtremeRow};
use super::rows::Window;
use super::weights::{Ageing, TotalWeight, checked_unit};
use crate::state::read_floats;

/// An age under this fits a serial, with room for the rows to come.
const OLDEST_AGE: f64 = 1e18;
/// What a weight can be: within 10¹⁰⁰ of the unit, times a factor of forgetting down to 10⁻¹², with
/// a factor of 10 to spare.
const WEIGHTS: std::ops::RangeInclusive<f64> = 1e-113..=1e101;

/// All that a window holds, oldest row first.
#[derive(Debug, Clone, PartialEq)]
pub struct WindowContents {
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
    pub fn contents(&self) -> WindowContents {
        let table = &self.table;
        let forgotten = self.log_forgotten().exp();
        let with_responses = table.positions().filter(|_| self.has_responses());
        WindowContents {
            coordinates: self.coordinates(table.positions()),
            weights: table
                .positions()
                .map(|position| table.columns.weight(position) * forgotten)
                .collect(),
            responses: with_responses.map(|position| table.columns.value(0, position)).collect(),
            ages: table
                .positions()
                .map(|position| (self.next_serial - 1 - table.serials[position]) as f64)
                .collect(),
            unit: self.unit,
        }
    }

    /// The window that had these contents, or `None` if none can have had them.
    pub fn restore(
        dimensions: usize,
        has_responses: bool,
        ageing: Ageing,
        contents: &WindowContents,
    ) -> Option<Self> {
        let WindowContents { coordinates, weights, responses, ages, unit } = contents;
        let points = Points::new(coordinates, dimensions).ok()?;
        let oldest = ages.first().copied().unwrap_or(0.0);
        let is_sound = [weights.len(), ages.len()] == [points.len(); 2]
            && responses.len() == points.len() * usize::from(has_responses)
            && points.len() <= ageing.window().unwrap_or(usize::MAX)
            && ages.is_sorted_by(|older, newer| older > newer)
            && ages.iter().all(|age| (0.0..OLDEST_AGE).contains(age) && age.fract() == 0.0)
            && oldest as u64 <= ageing.oldest_age()
            && weights.iter().all(|&weight| weight == 0.0 || WEIGHTS.contains(&weight))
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
            window.keep(OnlineRow {
                serial: window.epoch - ages[row] as u64,
                point,
                weight: weights[row],
                response,
            });
        }
        Some(window)
    }

    /// Writes what its history has left beside the contents: roundings, and the positions of the
    /// rows.
    pub fn save_state(&self, writer: &mut Writer) {
        writer.word(self.next_serial);
        writer.word(self.epoch);
        self.total.save_state(writer);
        for extreme in [self.extremes.low, self.extremes.high] {
            writer.flag(extreme.is_some());
            if let Some(ExtremeRow { serial, response }) = extreme {
                writer.word(serial);
                writer.floats(&[response]);
            }
        }
        self.table.save_layout(writer);
        // The contents have the weights after forgetting, which is one rounding further on.
        if self.log_growth > 0.0 {
            self.table
                .positions()
                .for_each(|position| writer.floats(&[self.table.columns.weight(position)]));
        }
    }

    /// The window with these contents that saved the state. Fails if none can have.
    pub fn restore_state(&self, reader: &mut Reader<'_>) -> Result<Self> {
        let mut window = Self::new(self.dimensions(), self.has_responses(), self.ageing);
        window.next_serial = reader.word()?;
        window.epoch = reader.word()?;
        require(window.epoch <= window.next_serial && window.next_serial < u64::MAX / 8)?;
        window.unit = self.unit;
        window.positive_rows = self.positive_rows;
        window.total = TotalWeight::restore_state(reader)?;
        for extreme in [&mut window.extremes.low, &mut window.extremes.high] {
            if reader.flag()? {
                let serial = reader.word()?;
                let [response] = read_floats(reader)?;
                *extreme = Some(ExtremeRow { serial, response });
            }
        }
        let mut table = self.table.restore_layout(reader)?;
        if table.len() > 0 {
            let shift = window.next_serial.checked_sub(self.next_serial).ok_or_else(damaged)?;
            table.serials.iter_mut().for_each(|serial| *serial += shift);
        }
        if self.log_growth > 0.0 {
            let positions: Vec<usize> = table.positions().collect();
            for (position, weight) in positions.into_iter().zip(reader.any_floats(table.len())?) {
                require((weight > 0.0) == (table.columns.weight(position) > 0.0))?;
                table.columns.set(self.dimensions(), position, weight);
            }
        }
        window.table = table;
        Ok(window)
    }
}
