//! Highest-density intervals: the pieces of the smallest set that holds a mass, in one dimension.
//!
//! The density is taken as linear between nodes that are much closer than a bandwidth. The mass above
//! a level is then continuous in the level, and a bisection finds the level that holds the mass.

use kde_core::{Error, ErrorKind, Grid, Result, Scale, Tolerance};
use kde_density::Model;

use crate::checks::expect_non_negative;
use crate::cover::CellCover;
use crate::standardised::Standardised;

/// With so many nodes to a bandwidth, an end is off by about 1e-5 of one.
const NODES_PER_BANDWIDTH: f64 = 128.0;
const MOST_NODES: usize = 1 << 22;
/// The accuracy at each node. Where the density is nearly flat, a small error moves an end far.
const RTOL: f64 = 1e-8;

/// The density at closely spaced nodes, in the standardised coordinates.
struct Polyline {
    places: Vec<f64>,
    densities: Vec<f64>,
    /// The density in the user's coordinates, as a share of its peak.
    heights: Vec<f64>,
    /// Whether the step from each node to the next spans a gap, which no kernel reaches.
    is_gap: Vec<bool>,
}

/// The low and the high end of each piece of the smallest set that holds `mass`, from left to right.
pub fn intervals(model: &Model, mass: f64) -> Result<Vec<(f64, f64)>> {
    if !(mass > 0.0 && mass < 1.0) {
        return Err(Error::parameter(
            "the interval's mass",
            mass,
            "above 0 and below 1, as in 0.94",
        ));
    }
    if model.dimensions() != 1 {
        let problem = format!(
            "an interval needs one axis, and the model has {}; take a marginal, or ask for contours",
            model.dimensions()
        );
        return Err(Error::new(ErrorKind::Dimension, problem));
    }
    model.space().require_continuous("an interval")?;
    expect_non_negative(model, "intervals")?;
    let standard = Standardised::new(model)?;
    let line = Polyline::new(&standard)?;
    let wanted = mass * line.mass_above(0.0, |_, _| ());
    // Positive floats rise with their bits, so this finds the highest level that holds the mass.
    let mut holds = 0;
    let mut fails = 1f64.to_bits() + 1;
    while fails - holds > 1 {
        model.control().check()?;
        let middle = holds.midpoint(fails);
        match line.mass_above(f64::from_bits(middle), |_, _| ()) >= wanted {
            true => holds = middle,
            false => fails = middle,
        }
    }
    let mut pieces: Vec<(f64, f64)> = Vec::new();
    line.mass_above(f64::from_bits(holds), |low, high| match pieces.last_mut() {
        Some((_, end)) if *end == low => *end = high,
        _ => pieces.push((low, high)),
    });
    let (least, greatest) = model.space().axes()[0].edge.ends();
    let to_user = |place: f64| standard.to_user(0, place).clamp(least, greatest);
    Ok(pieces.into_iter().map(|(low, high)| (to_user(low), to_user(high))).collect())
}

impl Polyline {
    fn new(standard: &Standardised<'_>) -> Result<Self> {
        let model = &standard.model;
        let Some(cover) = CellCover::new(model, &|_| true)? else {
            let problem = "the data span too many bandwidths to find intervals; widen the bandwidth, \
                           or use a log axis (`log_axis`)";
            return Err(Error::new(ErrorKind::TooLarge, problem));
        };
        let borders = &cover.borders[0];
        let sizes = &cover.sizes[0];
        let narrowest = model.density().source_rows().map_or(1.0, |rows| rows.scale_range().0);
        let bandwidth = model
            .density()
            .kernel()
            .map_or(f64::INFINITY, |kernel| narrowest * kernel.bandwidth().deviations()[0]);
        let most_parts = (MOST_NODES / sizes.len()).max(1);
        let mut places = Vec::new();
        let mut is_gap = Vec::new();
        for (&border, &size) in borders.iter().zip(sizes) {
            let parts =
                ((NODES_PER_BANDWIDTH * size / bandwidth).ceil() as usize).clamp(1, most_parts);
            places.extend((0..parts).map(|part| border + size * part as f64 / parts as f64));
            is_gap.resize(places.len(), size == 0.0);
        }
        places.push(borders[sizes.len()]);

        let grid = Grid::from_axes(vec![places.clone()])?;
        let tolerance = Tolerance::new(RTOL, Some(0.0))?;
        let mut densities = model.evaluate_placed((&grid).into(), Scale::Plain, tolerance)?;
        densities.iter_mut().for_each(|density| *density = density.max(0.0));
        let log_height =
            |(density, &place): (&f64, &f64)| density.ln() - standard.log_jacobian(&[place]);
        let logs: Vec<f64> = densities.iter().zip(&places).map(log_height).collect();
        let log_peak = logs.iter().copied().fold(f64::MIN, f64::max);
        let heights = logs.into_iter().map(|log| (log - log_peak).exp()).collect();
        Ok(Self { places, densities, heights, is_gap })
    }

    /// The mass where the height is at least `level`. It calls `found` with the ends of each step, or
    /// part of one, that lies there.
    fn mass_above(&self, level: f64, mut found: impl FnMut(f64, f64)) -> f64 {
        let mut mass = 0.0;
        for (step, heights) in self.heights.windows(2).enumerate() {
            let crossing = || (level - heights[0]) / (heights[1] - heights[0]);
            let (from, to) = match (heights[0] >= level, heights[1] >= level) {
                _ if self.is_gap[step] => continue,
                (false, false) => continue,
                (true, true) => (0.0, 1.0),
                (true, false) => (0.0, crossing()),
                (false, true) => (crossing(), 1.0),
            };
            let at = |values: &[f64], share: f64| {
                (1.0 - share) * values[step] + share * values[step + 1]
            };
            let length = (to - from) * (self.places[step + 1] - self.places[step]);
            mass += length * at(&self.densities, 0.5 * (from + to));
            found(at(&self.places, from), at(&self.places, to));
        }
        mass
    }
}
