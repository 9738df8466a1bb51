//! Densities at points, at the rows and on grids, one combination of the targets at a time.
//!
//! Each combination is one request for sums with a relative tolerance, and the tiers of a sum are all
//! positive, so the promise carries over. An absolute tolerance is shared among the tiers. Everything
//! is in logs until the end.

use kde_core::simd::{exp_in_place, ln_in_place};
use kde_core::summation::{self, log_add};
use kde_core::{Control, Grid, Points, Result, Scale};
use kde_density::Context;
use kde_engine::{At, Engine, Request, Scales, Skipped, Sources, Sums, Targets};
use kde_folding::Folded;
use kde_space::harmless_shift;

use crate::combinations::Combinations;
use crate::density::MixedDensity;
use crate::pairs::WhitenedRows;
use crate::reweighted::Tier;

/// A combination with no more targets is summed pair by pair, since a reweighted sample and its plan
/// cost as much as about this many targets. Such combinations run side by side.
const FEW_TARGETS: usize = 48;
/// On a grid, the default atol is this share of the largest value.
const GRID_ATOL_SHARE: f64 = 1e-8;

/// The plain sums of one call.
#[derive(Clone, Copy)]
struct MixedSums<'a> {
    density: &'a MixedDensity,
    rtol: f64,
    /// ln atol, in the unit of the model's plain sums.
    log_atol: f64,
    /// The atol as a share of each combination's largest sum.
    share_of_peak: f64,
    control: &'a Control,
}

impl MixedDensity {
    /// The density or its log in the kernel's coordinates.
    pub(crate) fn densities(
        &self,
        at: At<'_>,
        scale: Scale,
        context: Context<'_>,
    ) -> Result<Vec<f64>> {
        let Context { tolerance, control, .. } = context;
        let sample = self.sample();
        let log_peak =
            if self.is_all_discrete() { 0.0 } else { self.continuous_rows().kernel.log_peak() };
        let log_normaliser = log_peak - sample.total_weight().ln();
        let atol = tolerance.atol().filter(|_| scale == Scale::Plain).unwrap_or(0.0);
        let has_default_atol = matches!(at, At::Grid(_))
            && scale == Scale::Plain
            && tolerance.atol().is_none()
            && tolerance.rtol() > 0.0;
        let sums = MixedSums {
            density: self,
            rtol: tolerance.rtol(),
            log_atol: atol.ln() - log_normaliser,
            share_of_peak: if has_default_atol { GRID_ATOL_SHARE } else { 0.0 },
            control,
        };
        let mut values = match at {
            At::Points(points) => {
                let (continuous, discrete) = self.columns.split(points);
                let combinations =
                    Combinations::new(Points::trusted(&discrete, self.columns.axes.len()));
                sums.at_points(
                    Points::trusted(&continuous, sample.dimensions()),
                    &combinations,
                    false,
                )?
            }
            At::Grid(grid) => sums.on_grid(grid)?,
            _ => at.evaluate(Sources::Rows(sample), |targets, skipped| {
                sums.at_rows(targets, skipped)
            })?,
        };
        values.iter_mut().for_each(|log| *log += log_normaliser);
        if scale == Scale::Plain {
            values.iter_mut().for_each(|value| *value = value.exp());
        }
        Ok(values)
    }
}

/// Each method gives the logs of plain sums.
impl MixedSums<'_> {
    /// At the rows of the sample, or at those of weight 0. A sum that leaves a row out is scaled up
    /// to the weight of all the rows.
    fn at_rows(self, targets: Targets<'_>, skipped: Skipped<'_>) -> Result<Vec<f64>> {
        let sample = self.density.sample();
        let columns = &self.density.columns;
        if let Targets::Points(weightless) = targets {
            let values = columns.values().pick(sample.weightless().0.iter().copied());
            let combinations = Combinations::new(Points::trusted(&values, columns.axes.len()));
            return self.at_points(weightless, &combinations, false);
        }
        if skipped == Skipped::None {
            return self.at_points(sample.points(), &columns.combinations, false);
        }
        let mut log_shares = sample.weights_of_others();
        log_shares.iter_mut().for_each(|weight| *weight /= sample.total_weight());
        ln_in_place(self.control.level(), &mut log_shares);
        let log_atol = self.log_atol + log_shares.iter().copied().fold(0.0, f64::min);
        let mut logs =
            Self { log_atol, ..self }.at_points(sample.points(), &columns.combinations, true)?;
        logs.iter_mut().zip(log_shares).for_each(|(log, log_share)| *log -= log_share);
        Ok(logs)
    }

    /// At `points` of the continuous axes, whose discrete values are in `combinations`. With
    /// `leaves_out`, they are the sample's rows, and each leaves out one copy of itself.
    fn at_points(
        self,
        points: Points<'_>,
        combinations: &Combinations,
        leaves_out: bool,
    ) -> Result<Vec<f64>> {
        let members = combinations.members();
        let (few, many): (Vec<usize>, Vec<usize>) = (0..members.len()).partition(|&combination| {
            members[combination].len() <= FEW_TARGETS || self.density.is_all_discrete()
        });
        let whitened = if few.is_empty() { None } else { self.whitened_rows() };
        let of_combination = |sums: MixedSums<'_>,
                              combination: usize,
                              whitened: Option<&WhitenedRows>| {
            let log_factors = self.density.columns.log_factors(&combinations.values(combination));
            let own = &members[combination];
            let skipped = leaves_out.then_some(&own[..]);
            if self.density.is_all_discrete() {
                return Ok(sums.by_weights(&log_factors, own.len(), skipped));
            }
            let coordinates = points.pick(own.iter().copied());
            let targets = Points::trusted(&coordinates, points.dimensions());
            match whitened {
                Some(whitened) => sums.by_pairs(whitened, &log_factors, targets, skipped),
                None => sums.by_engines(&log_factors, Targets::Points(targets), skipped),
            }
        };
        let quiet = self.control.quiet();
        let mut parts = self.control.map("categories", &few, |&combination| {
            of_combination(MixedSums { control: &quiet, ..self }, combination, whitened)
        })?;
        for &combination in &many {
            parts.push(of_combination(self, combination, None)?);
        }
        let mut logs = vec![0.0; points.len()];
        for (&combination, part) in few.iter().chain(&many).zip(parts) {
            members[combination].iter().zip(part).for_each(|(&target, log)| logs[target] = log);
        }
        Ok(logs)
    }

    /// The grid of the continuous axes, once for each node of the grid of the discrete ones.
    fn on_grid(self, grid: &Grid) -> Result<Vec<f64>> {
        let columns = &self.density.columns;
        let part = |axes: &[usize]| {
            Grid::from_axes(axes.iter().map(|&axis| grid.axes()[axis].clone()).collect())
        };
        let discrete = part(&columns.axes)?;
        let continuous = (!self.density.is_all_discrete())
            .then(|| part(&columns.continuous_axes))
            .transpose()?;
        let continuous_places = places_of_nodes(grid, &columns.continuous_axes);
        let mut logs = vec![0.0; grid.len()];
        for (node, start) in places_of_nodes(grid, &columns.axes).into_iter().enumerate() {
            self.control.check()?;
            let log_factors = columns.log_factors(&discrete.pick(node..node + 1));
            let part = match &continuous {
                Some(continuous) => {
                    self.by_engines(&log_factors, Targets::Grid(continuous), None)?
                }
                None => self.by_weights(&log_factors, 1, None),
            };
            continuous_places.iter().zip(part).for_each(|(place, log)| logs[start + place] = log);
        }
        Ok(logs)
    }

    /// Without continuous axes, the sum is over the weights of the combinations. Each of the
    /// `skipped` rows is left out in turn, and they are all those of one combination.
    fn by_weights(
        self,
        log_factors: &[f64],
        targets: usize,
        skipped: Option<&[usize]>,
    ) -> Vec<f64> {
        let sample = self.density.sample();
        let weights = &self.density.combination_weights;
        let mut terms = weights.clone();
        ln_in_place(self.control.level(), &mut terms);
        terms.iter_mut().zip(log_factors).for_each(|(term, log_factor)| *term += log_factor);
        let Some(skipped) = skipped else { return vec![self.log_sum(terms); targets] };

        let own = self.density.columns.combinations.of_rows()[skipped[0]];
        terms[own] = f64::NEG_INFINITY;
        let log_others = self.log_sum(terms);
        let without = |&row: &usize| {
            // Subtracting a dominant weight would cancel.
            let rest = if sample.copy_weight(row) > 0.5 * weights[own] {
                skipped
                    .iter()
                    .filter(|&&other| other != row)
                    .map(|&other| sample.weight(other))
                    .sum()
            } else {
                weights[own] - sample.copy_weight(row)
            };
            log_add(log_others, log_factors[own] + rest.ln())
        };
        skipped.iter().map(without).collect()
    }

    /// ln Σ exp(log).
    fn log_sum(self, mut logs: Vec<f64>) -> f64 {
        let largest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        if largest == f64::NEG_INFINITY {
            return largest;
        }
        logs.iter_mut().for_each(|log| *log -= largest);
        exp_in_place(self.control.level(), &mut logs);
        largest + summation::sum(&logs).ln()
    }

    /// The rows for sums pair by pair, if the kernel is a plain Gaussian and whitening them costs no
    /// digits that the promise needs.
    fn whitened_rows(&self) -> Option<&WhitenedRows> {
        let density = self.density;
        let rows = density.continuous_rows();
        let is_plain = rows.kernel.is_gaussian()
            && rows.scales.is_none()
            && !density.continuous().space().has_images()
            && matches!(rows.planner.forced(), Engine::Auto | Engine::Direct);
        if !is_plain {
            return None;
        }
        let (whitened, reach) = density.whitened.get_or_init(|| {
            let whitened = WhitenedRows::new(rows.sample().points(), &rows.kernel);
            let reach = whitened.reach();
            (whitened, reach)
        });
        // Whitening by a thin, tilted kernel cancels, which magnifies its rounding.
        let thinness = rows.kernel.bandwidth().least_free_share().0.sqrt();
        let shift = f64::EPSILON * reach * (rows.kernel.dimensions() as f64).sqrt() / thinness;
        (shift <= harmless_shift(self.rtol)).then_some(whitened)
    }

    fn by_pairs(
        self,
        whitened: &WhitenedRows,
        log_factors: &[f64],
        targets: Points<'_>,
        skipped: Option<&[usize]>,
    ) -> Result<Vec<f64>> {
        let rows = self.density.continuous_rows();
        let mut log_weights = whitened.padded(self.density.log_weights_under(log_factors));
        let mut terms = vec![0.0; whitened.padded_len];
        let mut offset = vec![0.0; targets.dimensions()];
        let mut logs = Vec::with_capacity(targets.len());
        for (target, point) in targets.rows().enumerate() {
            self.control.check()?;
            rows.kernel.offset(point, &whitened.centre, &mut offset);
            let left_out = skipped.map(|skipped| (skipped[target], log_weights[skipped[target]]));
            if let Some((row, _)) = left_out {
                log_weights[row] += (-rows.sample().count(row).recip()).ln_1p();
            }
            // An offset that overflows is beyond the reach of every row.
            logs.push(match offset.iter().all(|z| z.is_finite()) {
                true => whitened.sum(self.control.level(), &log_weights, &offset, &mut terms).ln(),
                false => f64::NEG_INFINITY,
            });
            if let Some((row, log_weight)) = left_out {
                log_weights[row] = log_weight;
            }
        }
        Ok(logs)
    }

    /// Through the planner. Each target leaves out its entry of `skipped`, if there are any.
    fn by_engines(
        self,
        log_factors: &[f64],
        targets: Targets<'_>,
        skipped: Option<&[usize]>,
    ) -> Result<Vec<f64>> {
        let tiers =
            self.density.tiers(&self.density.log_weights_under(log_factors), self.control)?;
        let count = tiers.len() as f64;
        let shared = Self {
            log_atol: self.log_atol - count.ln(),
            share_of_peak: self.share_of_peak / count,
            ..self
        };
        let mut totals: Option<Vec<f64>> = None;
        for tier in &tiers {
            let logs = match skipped {
                Some(skipped) => shared.of_tier_leaving_out(tier, targets, skipped)?,
                None => shared.of_tier(tier, targets, Skipped::None)?,
            };
            match &mut totals {
                Some(totals) => totals
                    .iter_mut()
                    .zip(logs)
                    .for_each(|(total, log)| *total = log_add(*total, log)),
                None => totals = Some(logs),
            }
        }
        Ok(totals.unwrap_or_else(|| vec![f64::NEG_INFINITY; targets.count()]))
    }

    /// A target whose own row is in another tier leaves nothing out of this one.
    fn of_tier_leaving_out(
        self,
        tier: &Tier,
        targets: Targets<'_>,
        skipped: &[usize],
    ) -> Result<Vec<f64>> {
        let places: Vec<Option<usize>> =
            skipped.iter().map(|row| tier.members.binary_search(row).ok()).collect();
        let own_rows: Vec<usize> = places.iter().flatten().copied().collect();
        let (inside, outside): (Vec<usize>, Vec<usize>) =
            (0..places.len()).partition(|&target| places[target].is_some());
        let mut logs = vec![0.0; places.len()];
        for (some, skipped) in [(inside, Skipped::Rows(&own_rows)), (outside, Skipped::None)] {
            if !some.is_empty() {
                let coordinates = targets.pick(some.iter().copied());
                let points = Points::trusted(&coordinates, tier.rows.kernel.dimensions());
                let part = self.of_tier(tier, Targets::Points(points), skipped)?;
                some.into_iter().zip(part).for_each(|(target, log)| logs[target] = log);
            }
        }
        Ok(logs)
    }

    fn of_tier(self, tier: &Tier, targets: Targets<'_>, skipped: Skipped<'_>) -> Result<Vec<f64>> {
        let mut request = Request::new(&tier.rows.kernel, targets, self.rtol);
        request.skipped = skipped;
        request.scales = tier.rows.scales.as_deref().map_or(Scales::Fixed, Scales::PerSource);
        request.accuracy.log_atol = self.log_atol - tier.log_unit;
        request.accuracy.share_of_peak = self.share_of_peak;
        let edges = self.density.continuous().space().edges();
        let mut answer = Folded { sums: tier.rows.sums(), edges }.sums(&request, self.control)?;
        // With an atol, an engine may stray below 0.
        answer.values.iter_mut().for_each(|sum| *sum = sum.max(0.0));
        Ok(kde_engine::normalise(answer, tier.log_unit, Scale::Log, self.control))
    }
}

/// For each node of the grid of some `axes`, how far it moves the place in the whole `grid`.
fn places_of_nodes(grid: &Grid, axes: &[usize]) -> Vec<usize> {
    axes.iter().fold(vec![0], |places, &axis| {
        let stride: usize = grid.axes()[axis + 1..].iter().map(Vec::len).product();
        let nodes = grid.axes()[axis].len();
        places.iter().flat_map(|place| (0..nodes).map(move |node| place + node * stride)).collect()
    })
}
