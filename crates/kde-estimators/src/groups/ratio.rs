//! The density of one group over that of all the other rows, and where it is raised.

use kde_core::{Error, Points, Result, summation};
use kde_engine::At;

use super::Groups;
use super::pool::with_test;
use super::pooled_rule::RuleOptions;
use super::shared::{effective_rows, under_one_bandwidth};
use crate::Kde;

impl Groups {
    /// ln of the density of the `case` group over that of all the other rows, at each place.
    ///
    /// All groups get one bandwidth for this, a mean of their own. Under a named rule it is that of
    /// [`GroupBy::same_bandwidth`](crate::GroupBy::same_bandwidth). Under `auto` the side with fewer
    /// rows counts more in its size, since the ratio is as noisy as that side. The log is right where
    /// both densities underflow, and infinite where one is 0. Where both are 0 it is NaN, and a
    /// note counts such places. [`At::LeaveOneOut`] takes each row out of its own group.
    pub fn ratio<'a>(&self, case: &str, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        let at = at.into();
        self.require_several("a ratio")?;
        let case = self.position(case)?;
        let mut log_shares: Vec<f64> =
            self.table.weights.iter().map(|weight| weight.ln()).collect();
        log_shares[case] = f64::NEG_INFINITY;
        let log_total = log_shares.iter().copied().fold(f64::NEG_INFINITY, summation::log_add);
        if matches!(at, At::LeaveOneOut) && self.len() > 2 {
            return Err(Error::unsupported(
                "a ratio can leave a row out only of two groups; give all other rows one label",
            ));
        }
        let logs = self.with_one_bandwidth(case)?.log_densities_of_all(at, |_, _| Ok(()))?;
        let log_ratio = |logs: &[f64]| {
            let terms = logs.iter().zip(&log_shares).map(|(log, share)| log + share - log_total);
            logs[case] - terms.fold(f64::NEG_INFINITY, summation::log_add)
        };
        // A map is expected to have no values outside its region.
        let on_map = if let At::Grid(_) = at { self.models[0].in_region(at)? } else { Vec::new() };
        let is_empty = |(place, logs): &(usize, &[f64])| {
            on_map.get(*place) != Some(&false) && logs.iter().all(|&log| log == f64::NEG_INFINITY)
        };
        let empty = logs.chunks_exact(self.len()).enumerate().filter(is_empty).count();
        if empty > 0 {
            self.control.note(&format!(
                "neither the cases nor the other rows have any density at {empty} of the points, \
                 so the ratio has no value there; a wider `bandwidth` or `kernel=gaussian` reaches \
                 all points within the domain"
            ));
        }
        Ok(logs.chunks_exact(self.len()).map(log_ratio).collect())
    }

    /// At each place, the p-value for a raised [`ratio`](Self::ratio): (1 + k)/(1 + N), where k of N
    /// `permutations` of the labels give a ratio that is as large. It is NaN where the ratio is.
    ///
    /// Serial rows are permuted in blocks. Each place is tested by itself, so 5% of a map lies
    /// under 0.05 by chance alone.
    pub fn ratio_p_values<'a>(
        &self,
        case: &str,
        at: impl Into<At<'a>>,
        permutations: usize,
        seed: u64,
    ) -> Result<Vec<f64>> {
        self.require_several("a ratio")?;
        let case = self.position(case)?;
        if permutations == 0 {
            return Err(Error::parameter("`permutations`", 0, "at least 1 for a p-value"));
        }
        let model = &self.models[0];
        model.rows_to_permute()?;
        if !model.is_plain() {
            return Err(Error::unsupported(
                "the test of a ratio needs plain estimates; leave out `permutations`, or else \
                 `adaptive`, `scales`, `correct_bias` and `boundary`",
            ));
        }
        let at = at.into();
        let coordinates = match at {
            At::Points(points) => {
                points.expect_dimensions(self.dimensions())?.coordinates().to_vec()
            }
            At::Grid(grid) => {
                Points::trusted(&[], grid.dimensions()).expect_dimensions(self.dimensions())?;
                grid.coordinates()
            }
            At::Data => self.grouped_rows()?.0,
            _ => return Err(Error::unsupported("the test of a ratio cannot leave a row out")),
        };
        let points = Points::trusted(&coordinates, self.dimensions());
        let (inside, targets) = model.tested_points(points)?;
        let targets = Points::trusted(&targets, model.tested_dimensions());

        let models = self.with_one_bandwidth(case)?.models;
        let mut others: Vec<_> = models.iter().zip(self.table.weights.iter().copied()).collect();
        let cases = others.remove(case);
        let found = with_test([&[cases], &others], permutations, seed, &self.control, |test| {
            test.ratio(targets, matches!(at, At::Grid(_)))
        })?;

        // The points at the data are the rows that are in some group.
        let (count, places): (usize, Vec<usize>) = match at {
            At::Data => (self.by.rows, self.by.grouped()),
            _ => (points.len(), (0..points.len()).collect()),
        };
        let mut p_values = vec![f64::NAN; count];
        inside
            .into_iter()
            .zip(found)
            .for_each(|(point, p_value)| p_values[places[point]] = p_value);
        Ok(p_values)
    }

    /// The same groups, all with the bandwidth of the ratio for a `case` group.
    fn with_one_bandwidth(&self, case: usize) -> Result<Self> {
        let covariance = self.models[0].covariance()?;
        if self.models.iter().all(|model| model.covariance().is_ok_and(|own| own == covariance)) {
            return Ok(self.clone());
        }
        if !self.models.iter().all(Kde::is_plain) {
            return Err(Error::unsupported(
                "a ratio needs one bandwidth, which adaptive or corrected estimates cannot be given \
                 afterwards; fit them with `same_bandwidth=True`",
            ));
        }
        let models: Vec<&Kde> = self.models.iter().collect();
        let is_auto = self.table.rule.as_ref().is_some_and(RuleOptions::is_auto);
        let weights = is_auto.then(|| shares_of_variance(&models, case)).transpose()?;
        let shared = under_one_bandwidth(&models, weights.as_deref())?;
        let bandwidth = shared[0].bandwidth()?;
        self.control.explain(|| format!("bandwidth of the ratio: {bandwidth:?}"));
        Ok(self.with_models(shared))
    }
}

/// What each of the `models` adds to the variance of the log ratio. A side of n rows adds 1/n, and
/// the groups other than the `case` share their side's part by their rows.
fn shares_of_variance(models: &[&Kde], case: usize) -> Result<Vec<f64>> {
    let mut shares = effective_rows(models)?;
    let cases = std::mem::take(&mut shares[case]);
    let others: f64 = shares.iter().sum();
    shares.iter_mut().for_each(|rows| *rows /= others * others);
    shares[case] = cases.recip();
    Ok(shares)
}
