//! What needs no clock: errors, counts of work, and the choice of bandwidth.

use kde_dualtree::{At, Kernel, Tolerance};

use super::data::{Table, candidates};
use crate::Outcome;
use crate::replicate::report::{Report, log_log_slope};

/// The cases in which the paper's printed rule misses its tolerance.
pub fn per_point(report: &mut Report) -> Outcome {
    let sky = Table::sky(if report.quick { 12_500 } else { 50_000 });
    for (bandwidth, rtol) in [(0.002, 1e-6), (0.02, 1e-2), (0.02, 1e-6), (0.2, 1e-6)] {
        let radius = bandwidth * 6f64.sqrt();
        let tree = sky.tree(Kernel::Gaussian, radius)?.with_tolerance(Tolerance::new(rtol, None)?);
        let logs = tree.log_density(At::LeaveOneOut)?;
        let error = sky.worst_error(&sky.kernel(Kernel::Gaussian, radius)?, &logs, 60);
        let item =
            format!("Fig. 3: worst error over rtol, Gaussian, h = {bandwidth}, rtol {rtol:e}");
        report.check(&item, "claimed ≤ 1", error / rtol, ..=1.0);
    }
    Ok(())
}

pub fn work_and_best_bandwidth(report: &mut Report) -> Outcome {
    let mut pairs = Vec::new();
    let mut at_scott = Vec::new();
    let mut best = Vec::new();
    let sizes = if report.quick { [3_125, 6_250, 12_500] } else { [3_125, 12_500, 50_000] };
    for rows in sizes {
        let sky = Table::sky(rows);
        let count = rows as f64;
        let radii = candidates();
        // The unit square has a standard deviation of 1/√12.
        let scott = (6.0f64 / 12.0).sqrt() * count.powf(-1.0 / 6.0);
        for (radius, counts) in [(sky.sky_radius(), &mut pairs), (scott, &mut at_scott)] {
            let tree = sky.tree(Kernel::Epanechnikov, radius)?;
            tree.density(At::LeaveOneOut)?;
            counts.push((count, tree.counts().point_pairs as f64));
        }
        let logs = sky
            .tree(Kernel::Epanechnikov, 1.0)?
            .log_densities_by_bandwidth(At::LeaveOneOut, &radii)?;
        let scores = logs.iter().map(|logs| logs.iter().sum::<f64>()).zip(radii);
        best.extend(scores.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, radius)| (count, radius)));
    }
    report.check(
        "Table 1: exponent of the pairs evaluated",
        "1.07 (time)",
        log_log_slope(&pairs),
        0.9..=1.2,
    );
    report.tell(
        "Table 1: pairs evaluated for each row",
        "200 to 290 (by time)",
        pairs[2].1 / pairs[2].0,
    );
    report.tell(
        "Table 1: exponent of the pairs at Scott's bandwidth",
        "",
        log_log_slope(&at_scott),
    );
    report.tell(
        "Table 1: exponent of h*, the best of 28 in one traversal",
        "−0.52",
        log_log_slope(&best),
    );
    Ok(())
}
