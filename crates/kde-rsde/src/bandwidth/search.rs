//! A pattern search over the factors 2^(e/4), for whole exponents e.
//!
//! A trial solves a whole program, and its loss is not smooth in the factor. So the search keeps to
//! a fixed grid and fits no parabolas. A trial that keeps too many rows rules out every narrower
//! factor.

use std::collections::BTreeMap;

use kde_core::{Control, Result};

use super::trial::MOST_TRIAL_ROWS;

const STEPS_PER_DOUBLING: f64 = 4.0;
/// The factors run from ¼ to 64, and the search starts at 2.
pub(super) const LOWEST_EXPONENT: i32 = -8;
const FIRST_EXPONENT: i32 = 4;
const HIGHEST_EXPONENT: i32 = 24;
/// The offsets from an even exponent that are tried, in order. An odd exponent that is best ends
/// the search.
const PATTERN: [i32; 7] = [0, 2, -2, 4, -4, 1, -1];
/// For reports of progress.
const TYPICAL_TRIALS: usize = 12;

/// The factor on the bandwidth, and what the user should know about it.
pub(crate) struct ChosenFactor {
    pub factor: f64,
    pub note: Option<String>,
}

/// The factor that no other in its [`PATTERN`] beats, with an exponent of at least `lowest`. `loss`
/// gives `None` for a factor that keeps too many rows.
pub(super) fn best_factor(
    lowest: i32,
    control: &Control,
    loss: impl Fn(f64) -> Result<Option<f64>>,
) -> Result<ChosenFactor> {
    let factor = |exponent: i32| (f64::from(exponent) / STEPS_PER_DOUBLING).exp2();
    let mut losses = BTreeMap::new();
    let mut floor = lowest;
    let mut best = FIRST_EXPONENT;
    let task = control.task("bandwidth of the reduced set", TYPICAL_TRIALS);
    loop {
        let steps: &[i32] = if best % 2 == 0 { &PATTERN } else { &[0] };
        let is_open = |exponent: &i32| {
            (floor..=HIGHEST_EXPONENT).contains(exponent) && !losses.contains_key(exponent)
        };
        let Some(exponent) = steps.iter().map(|step| best + step).find(is_open) else { break };
        let found = loss(factor(exponent))?;
        control.explain(|| match found {
            Some(loss) => {
                format!("reduced set at {:.3} × the bandwidth: loss {loss:.7e}", factor(exponent))
            }
            None => {
                format!("reduced set at {:.3} × the bandwidth: too many rows", factor(exponent))
            }
        });
        task.advance(1)?;
        match found {
            Some(loss) => drop(losses.insert(exponent, loss)),
            None => floor = exponent + 1,
        }
        let allowed = losses.range(floor..).min_by(|a, b| a.1.total_cmp(b.1));
        best = allowed.map_or((exponent + 2).min(HIGHEST_EXPONENT), |(&exponent, _)| exponent);
    }
    let reason = match best {
        HIGHEST_EXPONENT => Some("the widest that is tried; start from a wider one".into()),
        _ if best > floor => None,
        _ if floor > lowest => Some(format!(
            "since a narrower one keeps over {MOST_TRIAL_ROWS} rows; compress to an error to keep \
             more detail"
        )),
        _ if lowest == 0 => Some("since rows repeat, and would favour spikes".into()),
        _ => Some("the narrowest that is tried; start from a narrower one".into()),
    };
    let factor = factor(best);
    let tell =
        |why: String| format!("the reduced set's bandwidth is {factor:.2} × the full one, {why}");
    Ok(ChosenFactor { factor, note: reason.map(tell) })
}
