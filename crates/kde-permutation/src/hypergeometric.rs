//! How many of a row's copies a random labelling gives to the first group.

use std::f64::consts::TAU;

/// From this variance on, a rounded normal variate stands in. Its skewness is then off by under 0.1,
/// and a statistic adds up many such rows.
const NORMAL_VARIANCE: f64 = 100.0;
/// Values that are less probable than this share of the mode are never drawn.
const NEGLIGIBLE: f64 = 1e-12;

/// The number of marked items among `drawn` of `total`, of which `marked` are. All are whole
/// numbers. `uniform` gives independent numbers in [0, 1).
pub fn draw(total: f64, marked: f64, drawn: f64, mut uniform: impl FnMut() -> f64) -> f64 {
    let least = (drawn + marked - total).max(0.0);
    let most = drawn.min(marked);
    if least == most {
        return least;
    }
    let share = marked / total;
    let variance = drawn * share * (1.0 - share) * (total - drawn) / (total - 1.0);
    if variance >= NORMAL_VARIANCE {
        let normal = (-2.0 * (1.0 - uniform()).ln()).sqrt() * (TAU * uniform()).cos();
        return (drawn * share + variance.sqrt() * normal).round().clamp(least, most);
    }
    // Inversion, with probabilities from the ratio P(k + 1)/P(k), which needs no factorials.
    let ratio =
        |k: f64| (marked - k) * (drawn - k) / ((k + 1.0) * (total - marked - drawn + k + 1.0));
    let mut first = ((drawn + 1.0) * (marked + 1.0) / (total + 2.0)).floor().clamp(least, most);
    let mut first_weight = 1.0;
    while first > least && first_weight > NEGLIGIBLE {
        first -= 1.0;
        first_weight /= ratio(first);
    }
    let weights = std::iter::successors(Some((first, first_weight)), |&(k, weight)| {
        let next = weight * ratio(k);
        (k < most && (next > weight || next > NEGLIGIBLE)).then_some((k + 1.0, next))
    });
    let mut rest = uniform() * weights.clone().map(|(_, weight)| weight).sum::<f64>();
    let passed = weights.take_while(|(_, weight)| {
        rest -= weight;
        rest >= 0.0
    });
    (first + passed.count() as f64).min(most)
}

#[cfg(test)]
mod tests {
    use kde_testkit::Random;

    #[test]
    fn the_mean_and_the_variance_are_the_closed_forms() {
        const DRAWS: usize = 20_000;
        let mut random = Random::new(1);
        for [total, marked, drawn] in [
            [10.0, 4.0, 7.0],
            [1e12, 3e11, 2.0],
            [1e9, 50.0, 9e8],
            [900.0, 400.0, 500.0],
            [1e7, 5e6, 1e4],
        ] {
            let share = marked / total;
            let variance = drawn * share * (1.0 - share) * (total - drawn) / (total - 1.0);
            let draw = |_| super::draw(total, marked, drawn, || random.uniform()) - drawn * share;
            let offsets: Vec<f64> = (0..DRAWS).map(draw).collect();
            let mean = offsets.iter().sum::<f64>() / DRAWS as f64;
            let square = offsets.iter().map(|offset| offset * offset).sum::<f64>() / DRAWS as f64;
            assert!(mean.abs() < 4.0 * (variance / DRAWS as f64).sqrt(), "{total}: {mean}");
            assert!((square / variance - 1.0).abs() < 0.05, "{total}: {square}, not {variance}");
        }
    }
}
