//! The rows of an on-line model. Every change is checked whole before any of it is made.
//!
//! Each row has a *serial*, its number in the order of arrival. Forgetting by a factor φ would
//! multiply every older weight at each arrival. Instead, each new row gets a larger weight:
//!
//! ```text
//! stored weight = (the user's weight / unit) · φ^−(serial − epoch)
//! ```
//!
//! When that factor grows large, all weights are scaled back and the epoch moves up. A
//! [`WindowSummary`], such as a tree or a lattice, is told of every change to a row of weight above 0.

use kde_core::{Error, ErrorKind, Points, Result};
use kde_engine::online::{Centring, OnlineAccuracy, OnlineRow, WindowSummary};

use super::index::CoordinateIndex;
use super::responses::{self, ResponseRange};
use super::weights::{Ageing, TotalWeight, checked_unit};
use crate::online::table::RowTable;

/// Weights are scaled back once the log of the factor on a new one reaches this, at about 10²⁰.
const LARGEST_LOG_GROWTH: f64 = 46.0;
/// The number of rows among which a wider range of responses is sought.
const RANGE_PROBES: usize = 64;

/// Rows in the order of their arrival, with their weights and perhaps a response for each.
#[derive(Debug, Clone)]
pub struct Window {
    pub(crate) table: RowTable,
    pub(super) ageing: Ageing,
    /// −ln φ.
    pub(super) log_growth: f64,
    /// A row is dropped once more rows than this have come after it.
    oldest_age: u64,
    pub(super) next_serial: u64,
    /// The serial at which the factor of forgetting is 1.
    pub(super) epoch: u64,
    /// The first weight above 0, to which the others are relative.
    pub(super) unit: f64,
    /// The number of rows of weight above 0.
    pub(super) positive_rows: usize,
    pub(super) total: TotalWeight,
    pub(super) extremes: ResponseRange,
    /// Built when a row other than the oldest is sought, and dropped when long unused.
    index: Option<CoordinateIndex>,
    /// Scratch space for one row.
    point: Vec<f64>,
}

impl Window {
    /// An empty window.
    pub fn new(dimensions: usize, has_responses: bool, ageing: Ageing) -> Self {
        Self {
            table: RowTable::new(dimensions, has_responses.into(), 0),
            ageing,
            log_growth: ageing.log_growth(),
            oldest_age: ageing.oldest_age(),
            next_serial: 0,
            epoch: 0,
            unit: 1.0,
            positive_rows: 0,
            total: TotalWeight::default(),
            extremes: ResponseRange::default(),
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

    /// The sum of the stored weights.
    #[inline]
    pub fn total_weight(&self) -> f64 {
        self.total.get()
    }

    /// The log of the factor from a stored weight to the user's, after forgetting.
    pub fn log_weight_unit(&self) -> f64 {
        self.unit.ln() + self.log_forgotten()
    }

    /// Fails unless there is a row of weight above 0.
    #[inline]
    pub fn expect_rows(&self) -> Result<()> {
        let problem = "the model has no row of weight above 0; insert one first";
        if self.positive_rows > 0 {
            Ok(())
        } else {
            Err(Error::new(ErrorKind::TooFewRows, problem))
        }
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
        self.unit =
            checked_unit(weights.unwrap_or(ones), (self.positive_rows > 0).then_some(self.unit))?;
        Ok(())
    }

    /// Checks rows, and adds them in order.
    pub fn insert(
        &mut self,
        points: Points<'_>,
        weights: Option<&[f64]>,
        responses: Option<&[f64]>,
        follower: &mut dyn WindowSummary,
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
    pub fn push(
        &mut self,
        point: &[f64],
        weight: f64,
        response: f64,
        follower: &mut dyn WindowSummary,
    ) {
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
            self.compact_if_sparse();
        }
        let row = OnlineRow {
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
    pub fn remove(&mut self, points: Points<'_>, follower: &mut dyn WindowSummary) -> Result<()> {
        let points = points.expect_dimensions(self.dimensions())?;
        let columns = &self.table.columns;
        let is_at = |(point, position): (&[f64], usize)| {
            (0..).zip(point).all(|(axis, &x)| columns.get(axis, position) == x)
        };
        // A rolling window gives up its oldest rows, and needs no search for that.
        if points.len() <= self.len() && points.rows().zip(self.table.positions()).all(is_at) {
            for point in points.rows() {
                if let Some(index) = &mut self.index {
                    index.take(point);
                }
                self.vacate(self.table.span().start, follower);
                self.compact_if_sparse();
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
                // The index has already given up the earlier points' rows, which now stay.
                self.index.take_if(|_| row > 0);
                let problem =
                    "no row with these coordinates is left to remove; nothing was removed";
                return Err(Error::new(ErrorKind::NotFound, problem).at_row(row));
            };
            serials.push(serial);
        }
        for serial in serials {
            self.vacate(self.table.position_of(serial), follower);
            self.compact_if_sparse();
        }
        Ok(())
    }

    /// Shows each row of weight above 0 to `visit`, oldest first, until it returns false.
    pub fn all_rows(&self, mut visit: impl FnMut(OnlineRow<'_>) -> bool) -> bool {
        let mut point = self.point.clone();
        self.positive_positions().all(|position| visit(self.table.row(position, &mut point)))
    }

    /// The coordinates of up to `most` rows, spread evenly from the oldest to the newest.
    pub fn spread_rows(&self, most: usize) -> Vec<f64> {
        self.coordinates(self.spread_positions(most))
    }

    fn spread_positions(&self, most: usize) -> impl Iterator<Item = usize> {
        let span = self.table.span();
        let columns = &self.table.columns;
        let step = span.len().div_ceil(most).max(1);
        span.rev().step_by(step).filter(|&position| columns.weight(position) > 0.0)
    }

    fn positive_positions(&self) -> impl Iterator<Item = usize> {
        self.table.span().filter(|&position| self.table.columns.weight(position) > 0.0)
    }

    pub(super) fn coordinates(&self, positions: impl Iterator<Item = usize>) -> Vec<f64> {
        let columns = &self.table.columns;
        positions
            .flat_map(|position| {
                (0..columns.dimensions).map(move |axis| columns.get(axis, position))
            })
            .collect()
    }

    pub(super) fn log_forgotten(&self) -> f64 {
        -self.log_growth * (self.next_serial - self.epoch).saturating_sub(1) as f64
    }

    /// The factor on a new row's weight, which stands for a factor below 1 on all the others.
    #[inline]
    fn growth(&mut self, serial: u64, follower: &mut dyn WindowSummary) -> f64 {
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
        self.recompute_total();
        1.0
    }

    #[inline]
    pub(super) fn keep(&mut self, row: OnlineRow<'_>) {
        self.table.push(row);
        if let Some(index) = &mut self.index {
            index.insert(row.point, row.serial);
            index.idle += 1;
            self.index.take_if(|index| index.idle > self.table.len());
        }
        if row.weight > 0.0 {
            self.positive_rows += 1;
            self.total.add(row.weight);
            self.extremes.include(row);
        }
    }

    #[inline]
    fn vacate(&mut self, position: usize, follower: &mut dyn WindowSummary) {
        let row = self.table.row(position, &mut self.point);
        self.table.vacate(position);
        if row.weight > 0.0 {
            follower.remove(row);
            self.positive_rows -= 1;
            self.total.add(-row.weight);
            self.extremes.exclude(row.serial);
        }
    }

    #[inline]
    fn compact_if_sparse(&mut self) {
        self.table.compact_if_sparse();
        if self.total.has_lost_digits() {
            self.recompute_total();
        }
        self.index.take_if(|_| self.table.len() == 0);
    }

    #[cold]
    fn recompute_total(&mut self) {
        self.total =
            TotalWeight::of(self.table.span().map(|position| self.table.columns.weight(position)));
    }
}

impl Window {
    /// The least share of a regression's rtol that a summary is asked to meet. If it would need
    /// less, it is rebuilt about a new centre.
    pub const TIGHTEST_SHARE: f64 = 0.125;

    /// The middle of the responses, for a new summary.
    pub fn centring(&mut self) -> Centring {
        self.extremes = self.extremes_among(self.positive_positions());
        let (low, high) = self.extremes.ends();
        Centring { centre: 0.5 * (low + high), reach: 0.0 }
    }

    /// What a summary's reading must meet for its mean to be within `rtol` of the responses' range.
    /// `None` if the responses have moved so far from its centre that it should be made anew.
    pub fn accuracy_for_mean(&mut self, rtol: f64, centring: Centring) -> Option<OnlineAccuracy> {
        // The mean errs by at most 2·reach·bound/sum.
        let share = |extremes: ResponseRange| {
            let (low, high) = extremes.ends();
            if centring.reach == 0.0 { 1.0 } else { (0.5 * (high - low) / centring.reach).min(1.0) }
        };
        if share(self.extremes) < Self::TIGHTEST_SHARE {
            self.extremes = self.extremes_among(self.spread_positions(RANGE_PROBES));
        }
        let share = share(self.extremes);
        (share >= Self::TIGHTEST_SHARE).then_some(OnlineAccuracy { rtol: share * rtol, atol: 0.0 })
    }

    fn extremes_among(&self, positions: impl Iterator<Item = usize>) -> ResponseRange {
        let mut extremes = self.extremes;
        let mut point = self.point.clone();
        positions.for_each(|position| extremes.include(self.table.row(position, &mut point)));
        extremes
    }
}

impl Window {
    /// The coordinates of the `count` rows nearest to `point` in the data's units, nearest first.
    pub fn nearest(&mut self, point: &[f64], count: usize) -> Vec<f64> {
        let has_tree = CoordinateIndex::TREE_DIMENSIONS.contains(&self.dimensions());
        let positions = match has_tree
            .then(|| self.searched_index().nearest(point, count))
            .flatten()
        {
            Some(serials) => serials.iter().map(|&serial| self.table.position_of(serial)).collect(),
            None => self.nearest_by_scan(point, count),
        };
        self.coordinates(positions.into_iter())
    }

    fn nearest_by_scan(&self, point: &[f64], count: usize) -> Vec<usize> {
        let distance = |position: usize| {
            let gaps = point
                .iter()
                .enumerate()
                .map(|(axis, x)| self.table.columns.get(axis, position) - x);
            gaps.fold(0.0, f64::hypot)
        };
        let mut all: Vec<(f64, usize)> =
            self.table.positions().map(|position| (distance(position), position)).collect();
        all.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        all.iter().take(count).map(|&(_, position)| position).collect()
    }

    /// The index, built if need be and marked as just used.
    fn searched_index(&mut self) -> &mut CoordinateIndex {
        let index = self.index.get_or_insert_with(|| CoordinateIndex::new(&self.table));
        index.idle = 0;
        index
    }
}
