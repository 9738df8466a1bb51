//! Entropy, and the share of mass at a lower density. Both are sums over [`Atoms`].

use kde_core::Result;
use kde_density::Model;

use crate::atoms::Atoms;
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
    let mut cumulative = Atoms::new(&Standardised::new(model)?)?.ranked();
    let mut total = 0.0;
    for atom in &mut cumulative {
        total += atom.mass;
        atom.mass = total.min(1.0);
    }
    let share = |&log_density: &f64| {
        let lower = cumulative.partition_point(|atom| atom.log_density < log_density);
        lower.checked_sub(1).map_or(0.0, |last| cumulative[last].mass)
    };
    Ok(log_densities.iter().map(share).collect())
}
