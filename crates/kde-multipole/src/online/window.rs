//! The rows of an on-line model. Every change is checked whole before any of it is made.

mod contents;
mod responses;
mod search;

use kde_core::{Error, ErrorKind, Points, Result};
use kde_engine::online::{Follower, Row};

use super::index::Index;
use super::table::Table;
use super::weights::{Ageing, Total, checked_unit};
pub use contents::Contents;
use responses::Extremes;

/// With forgetting, new rows get ever larger weights. At this log, all are scaled back.
const LARGEST_LOG_GROWTH: f64 = 46.0;

/// Rows in the order of their arrival, with their weights and perhaps a response for each.
#[derive(Debug, Clone)]
pub struct Window {
    pub(crate) table: Table,
    ageing: Ageing,
    log_growth: f64,
    oldest_age: u64,
    next_serial: u64,
    /// The serial of a row whose kept weight is its own over `unit`.
    epoch: u64,
    unit: f64,
    /// The number of rows of weight above 0.
    weighty: usize,
    total: Total,
    extremes: Extremes,
    /// Built when a row other than the oldest is sought, and dropped when long unused.
    index: Option<Index>,
    point: Vec<f64>,
}

impl Window {
    /// An empty window.
    pub fn new(dimensions: usize, has_responses: bool, ageing: Ageing) -> Self {
        Self {
            table: Table::new(dimensions, has_responses.into(), 0),
            ageing,
            log_growth: ageing.log_growth(),
            oldest_age: ageing.oldest_age(),
            next_serial: 0,
            epoch: 0,
            unit: 1.0,
            weighty: 0,
            total: Total::default(),
            extremes: Extremes::default(),
            index: None,
            point: vec![0.0; dimensions],
        }
    }

    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        self.point.len()
    }

    /// The number of rows, those of weight 0 too.
    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// Whether it has no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether each row has a response.
    pub fn has_responses(&self) -> bool {
        self.table.columns.channels > 0
    }

    /// When rows leave by themselves.
    pub fn ageing(&self) -> Ageing {
        self.ageing
    }

    /// The sum of the kept weights.
    #[inline]
    pub fn total_weight(&self) -> f64 {
        self.total.get()
    }

    /// The log of the factor from a kept weight to the user's, after forgetting.
    pub fn log_weight_unit(&self) -> f64 {
        self.unit.ln() + self.log_forgotten()
    }

    /// Fails unless there is a row of weight above 0.
    #[inline]
    pub fn expect_rows(&self) -> Result<()> {
        let problem = "the model has no row of weight above 0; insert one first";
        if self.weighty > 0 { Ok(()) } else { Err(Error::new(ErrorKind::TooFewRows, problem)) }
    }

    /// The memory of the rows.
    pub fn bytes(&self) -> usize {
        self.table.bytes()
    }

    /// Checks rows that are about to be given to [`push`](Self::push).
    pub fn admit(
        &mut self,
        points: Points<'_>,
        weights: Option<&[f64]>,
        responses: Option<&[f64]>,
    ) -> Result<()> {
        let count = points.expect_dimensions(self.dimensions())?.len();
        for (name, values) in [("weights", weights), ("responses", responses)] {
            if let Some(values) = values.filter(|values| values.len() != count) {
                let problem = format!("there are {} {name} for {count} rows", values.len());
                return Err(Error::new(ErrorKind::Dimension, problem));
            }
        }
        responses::check(responses.unwrap_or_default())?;
        let ones = &[1.0][..count.min(1)];
        self.unit = checked_unit(weights.unwrap_or(ones), (self.weighty > 0).then_some(self.unit))?;
        Ok(())
    }

    /// Checks rows, and adds them in order.
    pub fn insert(
        &mut self,
        points: Points<'_>,
        weights: Option<&[f64]>,
        responses: Option<&[f64]>,
        follower: &mut dyn Follower,
    ) -> Result<()> {
        self.admit(points, weights, responses)?;
        for (row, point) in points.rows().enumerate() {
            self.push(
                point,
                weights.map_or(1.0, |w| w[row]),
                responses.map_or(0.0, |y| y[row]),
                follower,
            );
        }
        Ok(())
    }

    /// Adds a row that has been admitted, and drops those that it ages out.
    pub fn push(&mut self, point: &[f64], weight: f64, response: f64, follower: &mut dyn Follower) {
        let serial = self.next_serial;
        self.next_serial += 1;
        while !self.is_empty() {
            let oldest = self.table.span().start;
            let is_full = self.ageing.window().is_some_and(|most| self.len() >= most);
            if !is_full && serial - self.table.serials[oldest] <= self.oldest_age {
                break;
            }
            if let Some(index) = &mut self.index {
                index.take(self.table.row(oldest, &mut self.point).point);
            }
            self.vacate(oldest, follower);
            self.tidy();
        }
        let row = Row {
            serial,
            point,
            weight: weight / self.unit * self.growth(serial, follower),
            response,
        };
        self.keep(row);
        if row.weight > 0.0 {
            follower.insert(row);
        }
    }

    /// Removes, for each point, the oldest row with those coordinates.
    pub fn remove(&mut self, points: Points<'_>, follower: &mut dyn Follower) -> Result<()> {
        let points = points.expect_dimensions(self.dimensions())?;
        let columns = &self.table.columns;
        let is_at = |(point, place): (&[f64], usize)| {
            (0..).zip(point).all(|(axis, &x)| columns.get(axis, place) == x)
        };
        // A rolling window gives up its oldest rows, and needs no search for that.
        if points.len() <= self.len() && points.rows().zip(self.table.places()).all(is_at) {
            for point in points.rows() {
                self.index.as_mut().map(|index| index.take(point));
                self.vacate(self.table.span().start, follower);
                self.tidy();
            }
            return Ok(());
        }
        let mut serials = Vec::with_capacity(points.len());
        for (row, point) in points.rows().enumerate() {
            if let Err(error) = follower.check_cancelled() {
                self.index = None;
                return Err(error);
            }
            let Some(serial) = self.searched_index().take(point) else {
                // It has forgotten rows that stay.
                self.index.take_if(|_| row > 0);
                let problem =
                    "no row with these coordinates is left to remove; nothing was removed";
                return Err(Error::new(ErrorKind::NotFound, problem).at_row(row));
            };
            serials.push(serial);
        }
        for serial in serials {
            self.vacate(self.table.place_of(serial), follower);
            self.tidy();
        }
        Ok(())
    }

    /// Shows each row of weight above 0 to `visit`, oldest first, until it returns false.
    pub fn all_rows(&self, mut visit: impl FnMut(Row<'_>) -> bool) -> bool {
        let mut point = self.point.clone();
        self.weighty_places().all(|place| visit(self.table.row(place, &mut point)))
    }

    /// The coordinates of up to `most` rows, spread evenly from the oldest to the newest.
    pub fn spread_rows(&self, most: usize) -> Vec<f64> {
        self.coordinates(self.spread_places(most))
    }

    fn spread_places(&self, most: usize) -> impl Iterator<Item = usize> {
        let span = self.table.span();
        let columns = &self.table.columns;
        let step = span.len().div_ceil(most).max(1);
        span.rev().step_by(step).filter(|&place| columns.weight(place) > 0.0)
    }

    fn weighty_places(&self) -> impl Iterator<Item = usize> {
        self.table.span().filter(|&place| self.table.columns.weight(place) > 0.0)
    }

    fn coordinates(&self, places: impl Iterator<Item = usize>) -> Vec<f64> {
        let columns = &self.table.columns;
        places
            .flat_map(|place| (0..columns.dimensions).map(move |axis| columns.get(axis, place)))
            .collect()
    }

    fn log_forgotten(&self) -> f64 {
        -self.log_growth * (self.next_serial - self.epoch).saturating_sub(1) as f64
    }

    /// The factor on a new row's weight, which stands for a factor below 1 on all the others.
    #[inline]
    fn growth(&mut self, serial: u64, follower: &mut dyn Follower) -> f64 {
        if self.log_growth == 0.0 {
            return 1.0;
        }
        let log = self.log_growth * (serial - self.epoch) as f64;
        if log < LARGEST_LOG_GROWTH {
            return log.exp();
        }
        self.table.scale_weights((-log).exp());
        follower.scale_weights((-log).exp());
        self.epoch = serial;
        self.add_up();
        1.0
    }

    #[inline]
    fn keep(&mut self, row: Row<'_>) {
        self.table.push(row);
        if let Some(index) = &mut self.index {
            index.insert(row.point, row.serial);
            index.idle += 1;
            self.index.take_if(|index| index.idle > self.table.len());
        }
        if row.weight > 0.0 {
            self.weighty += 1;
            self.total.add(row.weight);
            self.extremes.take(row);
        }
    }

    #[inline]
    fn vacate(&mut self, place: usize, follower: &mut dyn Follower) {
        let row = self.table.row(place, &mut self.point);
        self.table.vacate(place);
        if row.weight > 0.0 {
            follower.remove(row);
            self.weighty -= 1;
            self.total.add(-row.weight);
            self.extremes.lose(row.serial);
        }
    }

    #[inline]
    fn tidy(&mut self) {
        self.table.tidy();
        if self.total.is_worn() {
            self.add_up();
        }
        self.index.take_if(|_| self.table.len() == 0);
    }

    #[cold]
    fn add_up(&mut self) {
        self.total = Total::of(self.table.span().map(|place| self.table.columns.weight(place)));
    }
}
