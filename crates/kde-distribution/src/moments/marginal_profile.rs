//! A radial profile with some of its axes integrated out.
//!
//! In the p-norm, with q axes gone, the rest have the profile ∫ k((rᵖ + sᵖ)^(1/p))·s^(q−1) ds of
//! their own norm r, up to a factor. Its log is tabulated against ln r, or against ln(r/(1 − r))
//! for a compact kernel, in which it is smooth at the centre, at the edge and far into a tail.

use kde_kernels::ScaledKernel;

/// The table's step, and the nodes of one interpolation, which then errs by about 1e-9.
const STEP: f64 = 1.0 / 16.0;
const NODES: usize = 6;
/// The table covers e⁻¹⁶ to e¹⁶ of the profile's unit, or as near to a compact kernel's edge.
const TABLE_END: f64 = 16.0;
/// The same for the variable of integration, whose ends then hold less than 1e-10.
const INTEGRAL_END: f64 = 24.0;
/// The integrand is one hump, about 1/√q wide. The rule's step is this share of that, up to a
/// limit.
const STEP_PER_WIDTH: f64 = 0.6;
const LONGEST_STEP: f64 = 0.3;

pub(super) struct MarginalProfile {
    is_compact: bool,
    /// Relative to the value at the centre. It stops where the profile underflows.
    logs: Vec<f64>,
}

impl MarginalProfile {
    pub fn new(kernel: &ScaledKernel, axes_gone: usize) -> Self {
        let is_compact = kernel.kernel().is_compact();
        let log_at_node = |node: usize| {
            let v = node as f64 * STEP - TABLE_END;
            log_integral(kernel, axes_gone as f64, if is_compact { logistic(v) } else { v.exp() })
        };
        let centre = log_at_node(0);
        let logs = (0..=(2.0 * TABLE_END / STEP) as usize).map(|node| log_at_node(node) - centre);
        Self { is_compact, logs: logs.take_while(|log| log.is_finite()).collect() }
    }

    /// The log of the profile at the distance `r`.
    pub fn log_at(&self, r: f64) -> f64 {
        let v = if self.is_compact { (r / (1.0 - r)).ln().min(TABLE_END) } else { r.ln() };
        let along = (v + TABLE_END).max(0.0) / STEP;
        if self.logs.len() < NODES || along > (self.logs.len() - 1) as f64 {
            return f64::NEG_INFINITY;
        }
        let first = (along as usize).saturating_sub(NODES / 2 - 1).min(self.logs.len() - NODES);
        // Newton's forward differences, in Horner's form.
        let mut differences: [f64; NODES] = std::array::from_fn(|k| self.logs[first + k]);
        for order in 1..NODES {
            (order..NODES).rev().for_each(|k| differences[k] -= differences[k - 1]);
        }
        let t = along - first as f64;
        (0..NODES)
            .rev()
            .fold(0.0, |rest, k| differences[k] + rest * (t - k as f64) / (k + 1) as f64)
    }
}

fn logistic(v: f64) -> f64 {
    (1.0 + (-v).exp()).recip()
}

/// The trapezoid rule, in a variable that sends both ends of a range to infinity. The range is cut
/// at s = r, where a high p has a corner.
fn log_integral(kernel: &ScaledKernel, q: f64, r: f64) -> f64 {
    let profile = kernel.kernel();
    let end = if profile.is_compact() { half_chord(kernel, r) } else { f64::INFINITY };
    let step = (STEP_PER_WIDTH / q.sqrt()).min(LONGEST_STEP);
    let mut logs = Vec::new();
    for (low, high) in [(0.0, r.min(end)), (r, end)].into_iter().filter(|(low, high)| low < high) {
        for node in 0..=(2.0 * INTEGRAL_END / step) as usize {
            let v = node as f64 * step - INTEGRAL_END;
            let past_low = if high.is_finite() { (high - low) * logistic(v) } else { v.exp() };
            let slope = if high.is_finite() { past_low * logistic(-v) } else { past_low };
            let s = low + past_low;
            let (log_profile, _sign) =
                profile.log_at_squared(kernel.metric().squared_norm(&[r, s]));
            logs.push(log_profile + (q - 1.0) * s.ln() + slope.ln());
        }
    }
    let largest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    largest + logs.iter().map(|log| (log - largest).exp()).sum::<f64>().ln()
}

/// How far the unit ball of the kernel's norm reaches along one axis, at `r` along another.
pub(super) fn half_chord(kernel: &ScaledKernel, r: f64) -> f64 {
    match kernel.metric().power() {
        f64::INFINITY => 1.0,
        power => (1.0 - r.powf(power)).max(0.0).powf(power.recip()),
    }
}
