//! The probability of each group at a point, by Bayes' rule:
//!
//! ```text
//! P(g | x) = π_g·f_g(x) / Σ π_h·f_h(x)
//! ```
//!
//! It is taken in logs, so a point at which every density underflows still has an answer.

use std::str::FromStr;

use kde_core::{Error, ErrorKind, Points, Result};
use kde_engine::At;

use super::Groups;
use crate::Kde;

/// The probability of each group before a point is seen.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Priors {
    /// Its share of the table's weight.
    #[default]
    Shares,
    /// The same for all.
    Equal,
}

impl FromStr for Priors {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Error::look_up("`priors`", name, &[("shares", Self::Shares), ("equal", Self::Equal)])
    }
}

impl Groups {
    /// The probability of each group at each place: all those of the first place, then those of
    /// the second, and so on.
    ///
    /// [`At::LeaveOneOut`] takes each row out of its group's density and share. Where no group has
    /// any density the probabilities are NaN, and a note counts such places.
    pub fn probabilities<'a>(&self, at: impl Into<At<'a>>, priors: Priors) -> Result<Vec<f64>> {
        self.require_several("a classification")?;
        let mut values = self.log_joint_densities(at.into(), priors)?;
        let mut undecided = 0;
        for logs in values.chunks_exact_mut(self.len()) {
            let greatest = logs.iter().copied().fold(f64::NAN, f64::max);
            undecided += usize::from(greatest == f64::NEG_INFINITY);
            logs.iter_mut().for_each(|log| *log = (*log - greatest).exp());
            let total: f64 = logs.iter().sum();
            logs.iter_mut().for_each(|probability| *probability /= total);
        }
        if undecided > 0 {
            self.control.note(&format!(
                "no group has any density at {undecided} of the points, so they get no class; a \
                 wider `bandwidth` or `kernel=gaussian` reaches all points within the domain"
            ));
        }
        Ok(values)
    }

    /// The number of the most probable group at each place, or `None` where no group has any
    /// density. Of equally probable groups it is the first.
    pub fn classify<'a>(
        &self,
        at: impl Into<At<'a>>,
        priors: Priors,
    ) -> Result<Vec<Option<usize>>> {
        Ok(self.most_probable(&self.probabilities(at, priors)?))
    }

    /// The classes that follow from these [`probabilities`](Self::probabilities).
    #[doc(hidden)]
    pub fn most_probable(&self, probabilities: &[f64]) -> Vec<Option<usize>> {
        let best = |each: &[f64]| {
            let greatest = each.iter().copied().fold(0.0, f64::max);
            each.iter().position(|&probability| probability == greatest)
        };
        probabilities.chunks_exact(self.len()).map(best).collect()
    }

    /// ln(π_g·f_g) with the group fastest, up to a constant for each place.
    fn log_joint_densities(&self, at: At<'_>, priors: Priors) -> Result<Vec<f64>> {
        let groups = self.len();
        let log_priors: Vec<f64> = match priors {
            Priors::Shares => self.shares().into_iter().map(f64::ln).collect(),
            Priors::Equal => vec![0.0; groups],
        };
        let mut logs = self.log_densities_of_all(at, |model, logs| {
            // The share of its group's weight that is left without a row.
            if priors == Priors::Shares {
                let sample = model.weighted_rows("leave-one-out")?.sample();
                for (row, rest) in sample.input_rows().zip(sample.weights_of_others()) {
                    logs[row] += (rest / sample.total_weight()).ln();
                }
            }
            Ok(())
        })?;
        logs.iter_mut().zip(log_priors.iter().cycle()).for_each(|(log, prior)| *log += prior);
        Ok(logs)
    }

    /// The log density of every group at every place, with the group fastest. At the data too, each
    /// row is a place for all groups, and one that is in no group gets NaN.
    ///
    /// With [`At::LeaveOneOut`], `amend` may change each group's values at its own rows.
    pub(super) fn log_densities_of_all(
        &self,
        at: At<'_>,
        amend: impl Fn(&Kde, &mut [f64]) -> Result<()> + Sync,
    ) -> Result<Vec<f64>> {
        let groups = self.len();
        if let At::Points(_) | At::Grid(_) = at {
            let by_group = self.log_density(at)?;
            let count = by_group.len() / groups;
            let entry = |k: usize| by_group[k % groups * count + k / groups];
            return Ok((0..by_group.len()).map(entry).collect());
        }
        self.check_size(self.by.rows)?;
        let (coordinates, places) = self.grouped_rows()?;
        let points = Points::trusted(&coordinates, self.dimensions());
        let by_group = self.each(|group, model| {
            let mut logs = model.log_density(points)?;
            if let At::LeaveOneOut = at {
                let own = match model.log_density(at) {
                    Ok(mut own) => amend(model, &mut own).map(|()| own)?,
                    // Nothing is left of a group without its only row.
                    Err(error) if error.kind() == ErrorKind::TooFewRows => {
                        vec![f64::NEG_INFINITY; places[group].len()]
                    }
                    Err(error) => return Err(error),
                };
                places[group].iter().zip(own).for_each(|(&place, log)| logs[place] = log);
            }
            Ok(logs)
        })?;
        let mut all = vec![f64::NAN; self.by.rows * groups];
        for (&row, &place) in self.by.members.iter().flatten().zip(places.iter().flatten()) {
            let slots = all[row * groups..].iter_mut();
            slots.zip(&by_group).for_each(|(slot, logs)| *slot = logs[place]);
        }
        Ok(all)
    }
}
