//! Rows judged by their leave-one-out density: the lowest ones, and the rank of a point among them.

mod ranking;
#[cfg(feature = "wide")]
mod search;

use kde_core::{Error, Result};
use kde_engine::At;

use crate::Kde;
pub(crate) use ranking::Ranking;

/// A share of the rows that exceeds a whole number by less than this part is that number, since
/// 0.01 × 900 is 9.000000000000002.
const SHARE_ROUNDING: f64 = 1e-12;

/// How many rows [`Kde::outliers`] gives.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Lowest {
    /// So many, or all if there are fewer.
    Count(usize),
    /// This share of the rows, rounded up. With counts, the fewest rows that hold this share of the
    /// copies.
    Share(f64),
}

impl Lowest {
    /// Fails on a count of 0, and on a share outside (0, 1].
    #[doc(hidden)]
    pub fn checked(self) -> Result<Self> {
        match self {
            Self::Count(0) => Err(Error::parameter("`count`", 0, "at least 1")),
            Self::Share(share) if !(share > 0.0 && share <= 1.0) => {
                Err(Error::parameter("`share`", share, "above 0 and at most 1, as 0.01 is for 1%"))
            }
            _ => Ok(self),
        }
    }

    /// The number that it stands for among so many rows.
    fn among(self, rows: f64) -> usize {
        match self {
            Self::Count(count) => count,
            Self::Share(share) => (share * rows * (1.0 - SHARE_ROUNDING)).ceil() as usize,
        }
    }
}

/// One of the rows of lowest density.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Outlier {
    /// Its place in the data, counted from 0.
    pub row: usize,
    /// The log of its density under all the other rows. It is −∞ unless that density is above 0.
    pub log_density: f64,
}

impl Kde {
    /// The rows of lowest leave-one-out density, lowest first.
    ///
    /// On a long table it finishes the sums of few other rows, and so is far faster than scoring them
    /// all. Rows whose densities are within `rtol` of one another may swap. A row with a count of 0 is
    /// never among them. Fails for a model that cannot leave a row out.
    ///
    /// ```
    /// # use kde_estimators::{Kde, Lowest, Points};
    /// let kde = Kde::builder().bandwidth(1.0).fit(Points::from_values(&[0.0, 0.5, 9.0, 1.0])?)?;
    /// assert_eq!(kde.outliers(Lowest::Count(1))?[0].row, 2);
    /// # Ok::<(), kde_estimators::Error>(())
    /// ```
    pub fn outliers(&self, lowest: Lowest) -> Result<Vec<Outlier>> {
        let lowest = lowest.checked()?;
        let counts = self.counts_of_rows();
        let wanted_of = |rows: usize| {
            lowest.among(counts.as_ref().map_or(rows as f64, |counts| counts.iter().sum()))
        };
        let (wanted, mut scored) = self.candidates(&wanted_of)?;

        let copies = |row: usize| counts.as_ref().map_or(1, |counts| counts[row] as usize);
        scored.retain(|&(row, _)| copies(row) > 0);
        let order = |a: &(usize, f64), b: &(usize, f64)| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0));
        if wanted < scored.len() {
            scored.select_nth_unstable_by(wanted, order);
            scored.truncate(wanted);
        }
        scored.sort_unstable_by(order);

        let mut outliers = Vec::new();
        let mut taken = 0;
        for (row, rank) in scored {
            if taken >= wanted {
                break;
            }
            taken += if let Lowest::Share(_) = lowest { copies(row) } else { 1 };
            let log_density = if self.can_be_negative() { rank.max(0.0).ln() } else { rank };
            outliers.push(Outlier { row, log_density });
        }
        Ok(outliers)
    }

    /// The share of the rows' weight whose leave-one-out density is at most the density at each place.
    ///
    /// At [`At::Data`] and [`At::LeaveOneOut`] alike, a row is judged by its own leave-one-out density,
    /// and counts itself. So a threshold of 0.01 flags 1% of the rows, and about 1% of new points from
    /// the same source, in any dimension. A row whose density is within `rtol` of a place's may count
    /// on either side.
    ///
    /// The first call scores every row, and the model keeps those scores. Fails for a model that
    /// keeps no rows.
    pub fn rows_below<'a>(&self, at: impl Into<At<'a>>) -> Result<Vec<f64>> {
        self.shares_below(at.into())
    }

    fn shares_below(&self, at: At<'_>) -> Result<Vec<f64>> {
        // Points come first, so that bad ones fail before the long work.
        let at_places = match at {
            At::Data | At::LeaveOneOut => None,
            _ => Some(self.ranks(at)?),
        };
        let ranking = match self.ranking.get() {
            Some(known) => known,
            None => {
                let built = Ranking::of(self)?;
                self.ranking.get_or_init(|| built)
            }
        };
        let ranks = at_places.as_deref().unwrap_or(ranking.of_rows());
        Ok(ranks.iter().map(|&rank| ranking.share_up_to(rank)).collect())
    }

    /// The number that is wanted of the model's rows, and some rows with their [`ranks`](Self::ranks)
    /// that include so many of the lowest.
    fn candidates(&self, wanted_of: &dyn Fn(usize) -> usize) -> Result<(usize, Vec<(usize, f64)>)> {
        #[cfg(feature = "wide")]
        if let Some(wanted) = self.row_count().map(wanted_of)
            && let Some(found) = self.search_lowest(wanted)?
        {
            return Ok((wanted, found));
        }
        let all = self.ranks(At::LeaveOneOut)?;
        Ok((wanted_of(all.len()), all.into_iter().enumerate().collect()))
    }

    /// Values in the order of the densities: their logs, unless the kernel can be negative.
    fn ranks(&self, at: At<'_>) -> Result<Vec<f64>> {
        if self.can_be_negative() { self.density(at) } else { self.log_density(at) }
    }

    fn can_be_negative(&self) -> bool {
        self.kernel().is_ok_and(|kernel| !kernel.kernel().is_decreasing())
    }

    fn counts_of_rows(&self) -> Option<Vec<f64>> {
        self.weighted_rows("the counts").ok()?.sample().input_counts()
    }
}
