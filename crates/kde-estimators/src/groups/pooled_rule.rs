//! The bandwidth of the permutation test of two groups.
//!
//! The level of that test is exact only if all labellings get the same bandwidth, whichever was
//! observed. A mean of the two groups' own bandwidths does not do: it is narrow when the observed
//! labels happen to form clumps, which is also when the distance is large. So the rule is applied
//! to the rows of both groups together.

use kde_bandwidth::{Rule, Serial};
use kde_core::{Control, ErrorKind, Points, Result};
use kde_density::FitOptions;
use serde::{Deserialize, Serialize};

use super::pool::{LEAST_TIME, autocorrelation_time};
use super::shared::under_one_bandwidth;
use crate::Kde;

/// The rule that chose the groups' bandwidths, with those of its options that a model does not keep.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct RuleOptions {
    name: String,
    adjust: f64,
    diagonal: bool,
    isotropic: bool,
}

impl RuleOptions {
    /// `None` if the bandwidth is given in numbers.
    pub fn of(options: &FitOptions<'_>) -> Option<Self> {
        options.rule().map(|rule| Self {
            name: rule.to_string(),
            adjust: options.adjust.unwrap_or(1.0),
            diagonal: options.diagonal,
            isotropic: options.isotropic,
        })
    }

    pub fn is_auto(&self) -> bool {
        self.name.parse().is_ok_and(|rule: Rule| rule == Rule::Auto)
    }

    /// The plain estimate of the rows of both `models` together, under this rule.
    fn fit_together(&self, models: [&Kde; 2], control: &Control) -> Result<Kde> {
        let first = models[0];
        let rows = [first.data()?, models[1].data()?].concat();
        let has_counts =
            |model: &&Kde| model.summed_rows().is_some_and(|rows| rows.sample().counts().is_some());
        let is_counted = models.iter().any(has_counts);
        let mut weights = Vec::new();
        let mut serial = Serial::No;
        for model in models {
            let own = model.weights()?;
            weights.extend(if is_counted { own } else { with_mean_of_one(own) });
            // `Serial::Auto` would take a step between the two groups for dependence.
            if autocorrelation_time(model)? >= LEAST_TIME {
                serial = Serial::Yes;
            }
        }
        let weights = weights.iter().any(|&weight| weight != 1.0).then_some(&weights[..]);
        let kernel = first.continuous_model().kernel()?;
        Kde::builder()
            .bandwidth(self.name.parse::<Rule>()?)
            .adjust(self.adjust)
            .diagonal(self.diagonal)
            .isotropic(self.isotropic)
            .kernel(kernel.kernel().clone())
            .shape(kernel.shape())
            .metric(kernel.metric())
            .domain(first.domain())
            .region(first.region().cloned())
            .edge(first.edge())
            .weights(weights.filter(|_| !is_counted))
            .counts(weights.filter(|_| is_counted))
            .serial(serial)
            // The groups' own fits have given the rule's notes.
            .control(control.quiet())
            .fit(Points::trusted(&rows, first.dimensions()))
    }
}

/// The plain estimates of two `models`, under the bandwidth of their test.
pub(super) fn under_test_bandwidth(
    models: [&Kde; 2],
    rule: Option<&RuleOptions>,
    control: &Control,
) -> Result<Vec<Kde>> {
    match rule.map(|rule| rule.fit_together(models, control)) {
        Some(Ok(pooled)) => {
            let bandwidth = pooled.bandwidth()?;
            control.explain(|| format!("bandwidth of the test: {bandwidth:?}"));
            let kernel = &pooled.rows_to_permute()?.kernel;
            let lambdas = pooled.lambdas();
            models.iter().map(|model| model.with_smoothing(kernel.clone(), &lambdas)).collect()
        }
        Some(Err(error)) if matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::TooLarge) => {
            Err(error)
        }
        // A rule declines a pair that is too small or too flat, whose bandwidth is then borrowed from
        // other groups, and `href` declines a marginal.
        Some(Err(refusal)) => {
            if models[0].bandwidth()? != models[1].bandwidth()? {
                control.note(&format!(
                    "the test takes a mean of the two groups' bandwidths, so its p-value may be \
                     somewhat too small; give a `bandwidth` in numbers, since the rule declines \
                     their pooled rows: {}",
                    refusal.problem()
                ));
            }
            under_one_bandwidth(&models, None)
        }
        None => under_one_bandwidth(&models, None),
    }
}

/// The `weights` in the unit in which those above 0 have a mean of 1, as the test permutes them.
fn with_mean_of_one(mut weights: Vec<f64>) -> Vec<f64> {
    // Their sum may overflow in the user's unit.
    let heaviest = weights.iter().copied().fold(0.0, f64::max);
    weights.iter_mut().for_each(|weight| *weight /= heaviest);
    let count = weights.iter().filter(|&&weight| weight > 0.0).count();
    let mean = weights.iter().sum::<f64>() / count as f64;
    weights.iter_mut().for_each(|weight| *weight /= mean);
    weights
}
