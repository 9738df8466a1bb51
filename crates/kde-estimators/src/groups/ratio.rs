//! The density of one group over that of all the other rows, and where it is raised.

use std::sync::Arc;

use kde_core::{Error, Points, Result, summation};
use kde_density::RowDensity;
use kde_engine::At;
use kde_permutation::Test;

use super::Groups;
use super::compare::shared_kernel;
use crate::Kde;

impl Groups {
    /// ln of the density of the `case` group over that of all the other rows, at each place.
    ///
    /// All groups get one bandwidth for this: that of
    /// [`GroupBy::same_bandwidth`](crate::GroupBy::same_bandwidth). The log is right where both
    /// densities underflow, and infinite where one is 0. Where both are 0 it is NaN, and a note
    /// counts such places. [`At::LeaveOneOut`] takes each row out of its own group.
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
        let logs = self.with_one_bandwidth()?.log_densities_of_all(at, |_, _| Ok(()))?;
        let log_ratio = |logs: &[f64]| {
            let terms = logs.iter().zip(&log_shares).map(|(log, share)| log + share - log_total);
            logs[case] - terms.fold(f64::NEG_INFINITY, summation::log_add)
        };
        let is_empty = |logs: &&[f64]| logs.iter().all(|&log| log == f64::NEG_INFINITY);
        let empty = logs.chunks_exact(self.len()).filter(is_empty).count();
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
        if model.rows_to_permute()?.scales.is_some() {
            return Err(Error::unsupported(
                "the test of a ratio needs one bandwidth for all rows; leave out `adaptive` and \
                 `scales`, or `permutations`",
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
        let space = model.space();
        let inside: Vec<usize> =
            (0..points.len()).filter(|&place| space.contains_point(points.row(place))).collect();
        let targets = points.pick(inside.iter().copied());
        let targets = space.place_all(Points::trusted(&targets, points.dimensions()));

        let control = &self.control;
        let others: Vec<usize> = (0..self.len()).filter(|&group| group != case).collect();
        let pool = &self.pool([&[case], &others], control)?;
        let kernel = &shared_kernel(&self.models.iter().collect::<Vec<_>>())?;
        let test = Test { pool, kernel, edges: space.edges(), permutations, seed, control };
        let targets = Points::trusted(&targets, points.dimensions());
        let found = test.ratio(targets, matches!(at, At::Grid(_)))?;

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

    /// The same groups, all with their shared bandwidth.
    fn with_one_bandwidth(&self) -> Result<Self> {
        let covariance = self.models[0].covariance()?;
        if self.models.iter().all(|model| model.covariance().is_ok_and(|own| own == covariance)) {
            return Ok(self.clone());
        }
        let refuse = |_| {
            Error::unsupported(
                "a ratio needs one bandwidth, which these groups cannot be given afterwards; fit \
                 them with `same_bandwidth=True`",
            )
        };
        let kernel = shared_kernel(&self.models.iter().collect::<Vec<_>>()).map_err(refuse)?;
        let with_kernel = |model: &Kde| -> Result<Kde> {
            let own = model.rows("a ratio").map_err(refuse)?;
            if own.scales.is_some() {
                return Err(refuse(Error::unsupported("")));
            }
            let mut rows =
                RowDensity::new(own.sample().clone(), kernel.clone(), own.planner.forced());
            rows.given_rows.clone_from(&own.given_rows);
            Ok(Kde::from_model(
                model.as_model().with_density(Arc::new(rows), model.space().clone()),
            ))
        };
        Ok(self.with_models(self.models.iter().map(with_kernel).collect::<Result<_>>()?))
    }
}
