//! Entropy, and the share of mass at a lower density. Both are sums over [`Atoms`].

use kde_core::Result;
use kde_density::Model;

use crate::atoms::{Atoms, RankedAtom};
use crate::checks::expect_non_negative;
use crate::standardised::Standardised;

/// −∫ f·ln f.
pub fn entropy(model: &Model) -> Result<f64> {
    expect_non_negative(model, "entropy")?;
    if !model.density().has_unit_mass() {
        let problem = "the estimate's mass is not 1, so it has no entropy; use `edge=row`";
        return Err(kde_core::Error::unsupported(problem));
    }
    let atoms = Atoms::new(&Standardised::new(model)?)?;
    let terms = atoms.masses.iter().zip(&atoms.log_densities).filter(|(_, log)| log.is_finite());
    Ok(terms.map(|(mass, log)| -mass * log).sum())
}

/// P(f(X) < f(x)), for each ln f(x) that `log_densities` gives.
pub fn mass_below(model: &Model, log_densities: &dyn Fn() -> Result<Vec<f64>>) -> Result<Vec<f64>> {
    expect_non_negative(model, "shares of mass")?;
    let log_densities = log_densities()?;
    let table = model.mass_table(|| {
        let mut total = 0.0;
        let accumulate = |atom: RankedAtom| {
            total += atom.mass;
            (atom.log_density, f64::min(total, 1.0))
        };
        Ok(Atoms::new(&Standardised::new(model)?)?.ranked().into_iter().map(accumulate).collect())
    })?;
    let share = |&log_density: &f64| {
        let lower = table.partition_point(|&(own, _)| own < log_density);
        lower.checked_sub(1).map_or(0.0, |last| table[last].1)
    };
    Ok(log_densities.iter().map(share).collect())
}
