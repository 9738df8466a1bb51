//! The inverse of the cdf.

use kde_core::{Error, ErrorKind, Result};

use super::measure::Measure;
use crate::Kde;
use crate::model::Body;

impl Kde {
    /// The values at which the [`cdf`](Self::cdf) reaches each probability, in one dimension.
    /// 0 and 1 give the ends of the support, which may be infinite.
    pub fn quantile(&self, probabilities: &[f64]) -> Result<Vec<f64>> {
        if self.dimensions() != 1 {
            let problem = format!(
                "a quantile needs one axis, and the model has {}; take a marginal or a conditional",
                self.dimensions()
            );
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        self.expect_non_negative("quantiles")?;
        super::check_probabilities("the probability", probabilities)?;
        // A search takes a dozen masses or more.
        let measure = Measure::new(self, 12 * probabilities.len())?;
        let (bulk, support) = self.bulk_and_support();
        self.control().map("quantiles", probabilities, |&p| {
            let placed = match p {
                0.0 => support.0,
                1.0 => support.1,
                _ => self.solve(&measure, p, bulk)?.clamp(support.0, support.1),
            };
            Ok(self.model().space.to_user(0, placed))
        })
    }

    /// A finite range with nearly all the mass, and the range with all of it.
    fn bulk_and_support(&self) -> ((f64, f64), (f64, f64)) {
        let edge = self.model().space.edges()[0];
        let (bulk, support) = match &self.model().body {
            Body::Rows(rows) if rows.kernel.kernel().is_compact() => {
                (rows.ranges()[0], rows.ranges()[0])
            }
            Body::Rows(rows) => (rows.ranges()[0], edge.ends()),
            #[cfg(feature = "nufft")]
            Body::SelfConsistent(series) => (series.range()[0], series.support()[0]),
        };
        let (low, high) = edge.ends();
        let wraps =
            matches!(edge, kde_space::Edge::Periodic(..)) && (support.0 < low || support.1 > high);
        (bulk, if wraps { (low, high) } else { (support.0.max(low), support.1.min(high)) })
    }

    /// The Illinois form of false position, with a halving whenever it lags.
    fn solve(&self, measure: &Measure<'_>, p: f64, (mut low, mut high): (f64, f64)) -> Result<f64> {
        // From the nearer end, so that an upper tail keeps its digits.
        let excess = |x: f64| match p <= 0.5 {
            true => Ok(measure.of([(f64::NEG_INFINITY, x)], self.control())? - p),
            false => Ok::<_, Error>((1.0 - p) - measure.of([(x, f64::INFINITY)], self.control())?),
        };
        let mut below = excess(low)?;
        let mut above = excess(high)?;
        while below > 0.0 || above < 0.0 {
            let width = (high - low).max(f64::EPSILON * high.abs()).max(f64::MIN_POSITIVE);
            (low, high) = if below > 0.0 { (low - width, high) } else { (low, high + width) };
            if !(high - low).is_finite() {
                return Ok(if below > 0.0 { f64::NEG_INFINITY } else { f64::INFINITY });
            }
            (below, above) = (excess(low)?, excess(high)?);
        }
        let allowed = (1e-4 * self.tolerance().rtol()).max(1e-15) * p.min(1.0 - p);
        let mut last_side = 0.0;
        let mut width = high - low;
        for step in 1.. {
            let middle = 0.5 * low + 0.5 * high;
            let secant = low + (high - low) * (below / (below - above));
            let lags =
                step % 3 == 0 && high - low > 0.5 * std::mem::replace(&mut width, high - low);
            let x = if !lags && low < secant && secant < high { secant } else { middle };
            if x <= low || x >= high {
                break;
            }
            let found = excess(x)?;
            if found.abs() <= allowed {
                return Ok(x);
            }
            let damping = if found.signum() == last_side { 0.5 } else { 1.0 };
            match found < 0.0 {
                true => (low, below, above) = (x, found, damping * above),
                false => (high, above, below) = (x, found, damping * below),
            }
            last_side = found.signum();
        }
        Ok(high)
    }
}
