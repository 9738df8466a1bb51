//! Whether the sums of one target show that its fit keeps the promise.

use super::fits::Status;
use super::normal::Normal;
use super::{Smoother, Wanted};
use kde_engine::Answer;

/// What the promise allows beside rtol, per unit of a response's spread.
pub(super) const ROUNDING: f64 = 1e-10;
/// How much tighter the second sums are than the first.
pub(super) const SECOND_MARGIN: f64 = 1e3;
/// The share by which a variance from sums may be off.
const VARIANCE_RTOL: f64 = 2e-3;

/// The sums of one round, and which targets they are for if not all.
pub(super) struct Round<'a> {
    pub moments: Answer,
    pub squares: Option<Answer>,
    pub targets: Option<&'a [usize]>,
    pub wanted: Wanted<'a>,
    pub whitening: Vec<f64>,
}

impl Smoother<'_> {
    /// Writes one target's values, if its sums show that they keep the promise.
    #[inline(always)]
    pub(super) fn certify(
        &self,
        p: usize,
        round: &Round<'_>,
        index: usize,
        (normal, shrinks): (&mut Normal<'_>, &mut [f64]),
        values: &mut [f64],
    ) -> Status {
        let target = round.targets.map_or(index, |all| all[index]);
        let wanted = round.wanted;
        let (sums, bounds) = round.moments.of(index);
        let log_scale = round.moments.log_scale(index);
        if sums[0] == 0.0 && bounds[0] == 0.0 && self.kernel.kernel().is_compact() {
            values.fill(f64::NAN);
            return Status::Empty;
        }
        self.widths.shrinks(target, shrinks);
        let d = shrinks.len();
        let peak = shrinks.iter().product::<f64>();
        let skipped = wanted.skipped.row(target);
        let mut own = skipped.map_or(0.0, |row| self.sums.sample().copy_weight(row) * peak);
        if log_scale != 0.0 && own != 0.0 {
            own *= (-log_scale).exp();
        }
        // How many times too wide the bounds are.
        let verdict =
            |excess: f64| if excess < SECOND_MARGIN { Status::Loose } else { Status::Doubtful };
        let norm = normal.invert(p, (sums, bounds), own);
        let tolerance = self.rtol + ROUNDING;
        if !(norm < 0.5) {
            return verdict(norm / tolerance);
        }
        let width = wanted.width(d);
        let products = self.design.product_count();
        let mut excess = 0f64;
        for (response, values) in values.chunks_exact_mut(width).enumerate() {
            let first = products + response * p;
            let own = skipped.map_or(0.0, |row| own * self.responses.channels[response][row]);
            normal.set_right(p, (&sums[first..], &bounds[first..]), own);
            normal.solve(p);
            let mut check = |value: f64, error: f64| {
                let ratio = error / (tolerance * (value.abs() - error).max(1.0));
                excess = if ratio.is_nan() { f64::INFINITY } else { excess.max(ratio) };
            };
            values[0] = normal.coefficients[0];
            check(values[0], normal.errors[0]);
            for axis in 0..if wanted.slopes { d } else { 0 } {
                let along = |i: usize| round.whitening[i * d + axis] * shrinks[i];
                values[1 + axis] = (0..d).map(|i| along(i) * normal.coefficients[1 + i]).sum();
                let error: f64 = (0..d).map(|i| along(i).abs() * normal.errors[1 + i]).sum();
                let bandwidth = self.kernel.bandwidth().deviations()[axis] / shrinks[axis];
                check(values[1 + axis] * bandwidth, error * bandwidth);
            }
        }
        if wanted.errors.is_some() {
            let Some(squares) = &round.squares else { return Status::Doubtful };
            let (sums, bounds) = squares.of(index);
            let unit = peak * (squares.log_scale(index) - 2.0 * log_scale).exp();
            normal.solve_for_shares();
            for (response, values) in values.chunks_exact_mut(width).enumerate() {
                let first = 1 + response * products;
                let (variance, error) = normal.quadratic_form((&sums[first..], &bounds[first..]));
                values[width - 1] = (unit * variance).max(0.0).sqrt();
                let ratio = unit * error
                    / (VARIANCE_RTOL * unit * variance.max(0.0) + tolerance * tolerance);
                excess = if ratio.is_nan() { f64::INFINITY } else { excess.max(ratio) };
            }
        }
        if excess <= 1.0 { Status::Fitted } else { verdict(excess) }
    }
}
