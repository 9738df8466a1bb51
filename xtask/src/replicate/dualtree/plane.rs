//! Tables 1 to 4: the sky in two dimensions.

use kde_dualtree::{At, DualTree, Kernel, Result, ScoreTolerance, Tolerance, Traversal, TreeKind};

use super::data::Table;
use crate::Outcome;
use crate::replicate::report::{Report, log_log_slope, seconds};

/// The numbers of rows in Table 1 and Fig. 4.
fn sizes(report: &Report) -> impl Iterator<Item = usize> + use<> {
    (0..if report.quick { 5 } else { 8 }).map(|doublings| 12_500 << doublings)
}

/// Fig. 4 by the search's own counts. An exponent of the time also measures the caches, and the
/// noise of runs that last milliseconds, so [`scaling`] only reports it.
pub fn growth_of_work(report: &mut Report) -> Outcome {
    let mut points = Vec::new();
    let mut nodes = Vec::new();
    for rows in sizes(report) {
        let sky = Table::sky(rows);
        let tree = sky.tree(Kernel::Epanechnikov, sky.sky_radius())?;
        tree.log_density(At::LeaveOneOut)?;
        points.push((rows as f64, tree.counts().point_pairs as f64));
        nodes.push((rows as f64, tree.counts().node_pairs as f64));
    }
    for (what, counts) in [("points evaluated", points), ("nodes bounded", nodes)] {
        let item = format!("Fig. 4: exponent of the pairs of {what}");
        report.check(&item, "1.07 (time)", log_log_slope(&counts), 0.9..=1.2);
    }
    Ok(())
}

pub fn scaling(report: &mut Report) -> Outcome {
    let mut searches = Vec::new();
    let mut builds = Vec::new();
    for rows in sizes(report) {
        let sky = Table::sky(rows);
        let tree = || sky.tree(Kernel::Epanechnikov, sky.sky_radius());
        let (build, built) = seconds(|| sky.built(tree()?));
        let search = sky.search_seconds(built?)?;
        builds.push((rows as f64, build));
        searches.push((rows as f64, search));
        for (_, paper) in
            [(100_000, 494.0), (1_600_000, 5_500.0)].into_iter().filter(|row| row.0 == rows)
        {
            let ratio = sky.naive_seconds(sky.sky_radius(), 32) / search;
            report.check(
                &format!("Table 1: naive over dual, {rows} rows"),
                &paper.to_string(),
                ratio,
                paper / 3.0..,
            );
        }
        if rows == 100_000 {
            let single =
                sky.search_seconds(tree()?.with_method(TreeKind::Kd, Traversal::Single))?;
            report.check("Table 1: single over dual", "3.8 to 5.5", single / search, 1.5..);
            report.tell("Table 2: build over search", "1.9 to 3.3", build / search);
        }
    }
    let naive =
        [1_500, 3_000, 6_000].map(|rows| (rows as f64, Table::sky(rows).naive_seconds(0.01, rows)));
    report.tell("Fig. 4: exponent of the naive time", "2.04", log_log_slope(&naive));
    report.tell("Fig. 4: exponent of the dual time", "1.07", log_log_slope(&searches));
    report.tell("Table 2: exponent of the build's time", "1.15", log_log_slope(&builds));
    Ok(())
}

pub fn kernels(report: &mut Report) -> Outcome {
    let sky = Table::sky(100_000);
    let tolerance = Tolerance::new(1e-3, None)?;
    let time =
        |kernel| sky.search_seconds(sky.tree(kernel, sky.sky_radius())?.with_tolerance(tolerance));
    let base = time(Kernel::Epanechnikov)?;
    report.check(
        "Table 2: Gaussian over Epanechnikov",
        "2.0 to 2.7",
        time(Kernel::Gaussian)? / base,
        1.0..=6.0,
    );
    report.check(
        "Table 2: spherical over Epanechnikov",
        "1",
        time(Kernel::Uniform)? / base,
        0.5..=1.5,
    );
    Ok(())
}

pub fn bandwidths(report: &mut Report) -> Outcome {
    let sky = Table::sky(if report.quick { 50_000 } else { 200_000 });
    let time = |factor: f64| {
        sky.search_seconds(sky.tree(Kernel::Epanechnikov, factor * sky.sky_radius())?)
    };
    let base = time(1.0)?;
    for (factor, paper) in [(1e-3, 9), (1e-2, 9), (0.1, 10), (10.0, 18), (100.0, 2), (1e3, 1)] {
        let item = format!("Table 3: time at {factor} h* over time at h*");
        let paper = format!("{:.2}", f64::from(paper) / 23.0);
        let ratio = time(factor)? / base;
        // In between, the paper's tolerance hides the leaves that the kernel's edge cuts.
        match factor < 1.0 || factor * sky.sky_radius() > 1.5 {
            true => report.check(&item, &paper, ratio, ..=1.2),
            false => report.tell(&item, &paper, ratio),
        }
    }
    Ok(())
}

pub fn approximation(report: &mut Report) -> Outcome {
    let sky = Table::sky(if report.quick { 25_000 } else { 200_000 });
    let tree: DualTree =
        sky.built(sky.tree(Kernel::Gaussian, sky.sky_radius())?.with_tolerance(Tolerance::EXACT))?;
    let exact: f64 = tree.log_density(At::LeaveOneOut)?.iter().sum();
    let mut times = Vec::new();
    for asked in [0.000_845_95, 0.014_980_8, 0.075_352_3, 0.155_863] {
        let score =
            || -> Result<_> { tree.score_bounds(At::LeaveOneOut, ScoreTolerance::Relative(asked)) };
        let (time, bounds) = if report.timings { seconds(score) } else { (0.0, score()) };
        let (lower, upper) = bounds?;
        let error = (0.5 * (lower + upper) / exact - 1.0).abs();
        report.check(
            &format!("Table 4: true error over a bound of {asked}"),
            "about 0.01",
            error / asked,
            ..=1.0,
        );
        times.push(time);
    }
    if report.timings {
        let rise = times.windows(2).map(|pair| pair[1] / pair[0]).fold(0.0, f64::max);
        // Two bounds can take the very same work, so the band leaves room for the clock's noise.
        report.check(
            "Table 4: greatest rise in time from one bound to the next",
            "0.80",
            rise,
            ..=1.25,
        );
        report.check(
            "Table 4: time at the first bound over the last",
            "2.4",
            times[0] / times[3],
            1.1..=4.0,
        );
    }
    Ok(())
}
