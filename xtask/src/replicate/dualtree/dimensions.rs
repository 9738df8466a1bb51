//! Tables 5 and 6: more dimensions, and other data.

use kde::{Engine, Kde};
use kde_dualtree::{At, Control, Kernel, Result, Traversal, TreeKind};

use super::data::{Table, candidates};
use crate::Outcome;
use crate::replicate::report::{Report, seconds};

/// The least of the paper's radii that leaves no row without a neighbour. Any less has a
/// likelihood of 0, and on even data any more has a lower one or nearly the same.
fn least_radius(table: &Table) -> Result<f64> {
    let start = table.neighbour_distance(1);
    for radius in candidates().into_iter().filter(|&radius| radius > start) {
        if table
            .tree(Kernel::Uniform, radius)?
            .density(At::LeaveOneOut)?
            .iter()
            .all(|&density| density > 0.0)
        {
            return Ok(radius);
        }
    }
    Ok(f64::INFINITY)
}

pub fn growth(report: &mut Report) -> Outcome {
    let rows = if report.quick { 20_000 } else { 100_000 };
    let mut times = Vec::new();
    for (d, paper) in [(2, 494.0), (3, 90.0), (4, 32.0), (8, 23.0), (16, 33.0), (32, 58.0)] {
        let table = Table::surface(rows, d);
        let radius = least_radius(&table)?;
        let time_with = |kind| {
            let tree = table.tree(Kernel::Epanechnikov, radius)?;
            table.search_seconds(tree.with_method(kind, Traversal::Dual))
        };
        let time = time_with(if d > 10 { TreeKind::Ball } else { TreeKind::Kd })?;
        // A speed-up grows with the rows, and the paper's is for 100,000.
        let least = 0.5 * paper * rows as f64 / 1e5;
        let item = format!("Table 5: naive over dual, {rows} rows, d = {d}, h = {radius:.3}");
        report.check(&item, &paper.to_string(), table.naive_seconds(radius, 32) / time, least..);
        match d {
            8 => times.push([time_with(TreeKind::Ball)?, time]),
            32 => times.push([time, time_with(TreeKind::Kd)?]),
            _ => {}
        }
    }
    // The paper has ball trees at both ends. A change of tree would be counted as growth.
    for (index, (trees, paper)) in [("ball trees", "1.4"), ("kd-trees", "")].iter().enumerate() {
        let item = format!("Fig. 7: time at d = 32 over d = 8, {trees}");
        report.check(&item, paper, times[1][index] / times[0][index], ..=6.0);
    }
    Ok(())
}

pub fn data_sets(report: &mut Report) -> Outcome {
    let divisor = if report.quick { 10 } else { 1 };
    type Make = fn(usize, usize) -> Table;
    let sets: [(&str, Make, usize, usize); 4] = [
        ("BIO5", Table::measurements, 103_016, 5),
        ("CovType", Table::surface, 136_081, 38),
        ("MNIST", Table::surface, 10_000, 784),
        ("PSF2d", |rows, _| Table::sky(rows), 3_056_092, 2),
    ];
    for (name, make, rows, d) in sets {
        let rows = rows / divisor;
        let table = make(rows, d);
        let kernel = table.kernel(Kernel::Epanechnikov, table.neighbour_distance(30))?;
        let score = |engine: Engine, at: At<'_>| {
            let builder = Kde::builder()
                .kernel(Kernel::Epanechnikov)
                .engine(engine)
                .control(Control::new().threads(1));
            builder
                .bandwidth(kernel.bandwidth().deviations()[0])
                .fit(table.points())?
                .log_density(at)
        };
        let search = || score(Engine::DualTree, At::LeaveOneOut);
        let (time, logs) = if report.timings { seconds(search) } else { (0.0, search()) };
        let checked = (200_000_000 / (divisor * divisor * rows * (d + 8))).clamp(16, 1000);
        let item = format!("Table 6: worst error over rtol on {checked} rows, like {name}");
        report.check(&item, "", table.worst_error(&kernel, &logs?, checked) / 1e-6, ..=1.0);
        if report.timings {
            let direct = |count| {
                seconds(|| score(Engine::Direct, At::Points(table.points().slice(0..count)))).0
            };
            let ratio = (direct(512) - direct(256)) * rows as f64 / 256.0 / time;
            let item = format!("Table 6: vector direct sum over dual with its build, like {name}");
            report.check(&item, "", ratio, if d == 2 { 100.0 } else { 1.0 / 1.3 }..);
        }
    }
    Ok(())
}
