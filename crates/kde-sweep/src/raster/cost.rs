//! The predicted time of a raster. The chords are counted on a subsample of the rows.

use kde_engine::{Cost, Direct, Price, Request};

use super::chords::Surface;
use super::layout::RasterLayout;
use super::running::RUN_LENGTH;

const SET_UP: Price = Price::new("a raster", 2e4);
const SORTED_SOURCE: Price = Price::new("a source sorted into a raster's strips", 20.0);
const BUCKET: Price = Price::new("a bucket of a raster's strip", 3.0);
const CHORD: Price = Price::new("a chord on the plane", 3.0);
const SPHERE_CHORD: Price = Price::new("a chord on the sphere", 5.0);
const RUN: Price = Price::new("a run of chords", 100.0);
const SLOT: Price = Price::new("a column in a run's window", 2.0);
const NODE: Price = Price::new("a node of a raster, with its bound", 6.0);
const POLAR_NODE: Price = Price::new("a node near a pole, left to another engine", 300.0);
const REFINED_PAIR: Price = Price::new("a nanosecond of the direct sum, for a tight rtol", 1.0);

const SAMPLED_ROWS: usize = 128;
/// The bound is about this share of a sum, for each addition in a run. It is empirical.
const ERROR_PER_ADDITION: f64 = 1e-13;

impl RasterLayout<'_> {
    /// The predicted work, with that of refining what it will not certify.
    pub fn price(&self, request: &Request<'_>) -> Cost {
        let sources = self.sample.len() as f64;
        let lines = self.lines.len() as f64;
        let columns = self.columns.len() as f64;
        let chords = self.chords();
        let runs = chords.min(lines * self.strips.count as f64).max(chords / RUN_LENGTH as f64);
        let window = (self.strips.width + 2.0 * self.surface.half_chord_range().0) / self.step;
        let is_polar = |x: &&f64| self.surface.line(**x).is_none() && self.is_in_reach_of_rows(**x);
        let polar_lines = self.lines.iter().filter(is_polar).count() as f64;
        let chord = if let Surface::Plane(_) = self.surface { CHORD } else { SPHERE_CHORD };
        let cost = SORTED_SOURCE * sources
            + BUCKET * (self.strips.count * self.buckets.count) as f64
            + chord * chords
            + RUN * runs
            + SLOT * (runs * window.min(columns))
            + NODE * (lines * columns)
            + POLAR_NODE * (polar_lines * columns)
            + SET_UP;

        let accuracy = request.accuracy;
        let rounding = ERROR_PER_ADDITION * (chords / runs.max(1.0) + window.min(columns));
        let is_certified = self.surface.relative_error() <= 0.5 * accuracy.rtol
            && rounding <= accuracy.rtol.max(accuracy.share_of_peak);
        match is_certified {
            true => cost,
            false => cost + REFINED_PAIR * (sources * lines * columns * Direct::pair_cost(request)),
        }
    }

    /// Estimates the pairs of a source and a line in its reach.
    fn chords(&self) -> f64 {
        let points = self.sample.points();
        let reach = self.surface.reach();
        let lines_met = |row: usize| {
            let [x, y] = [0, 1].map(|axis| points.row(row)[axis]);
            let may_wrap = self.surface.most_turns() > 0;
            if !may_wrap && self.strips.part(self.level(x, y)).is_none() {
                return 0;
            }
            let lines_below = |end: f64| self.lines.partition_point(|&line| line < end);
            lines_below(x + reach) - lines_below(x - reach)
        };
        let rows = points.spread_rows(SAMPLED_ROWS);
        let sampled = rows.len() as f64;
        rows.map(lines_met).sum::<usize>() as f64 * points.len() as f64 / sampled
    }
}
