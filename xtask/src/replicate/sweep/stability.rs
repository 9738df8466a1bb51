//! What the paper does not test: large offsets, tied rows and gaps, with each of the ten kernels.

use std::sync::Arc;

use kde_core::{Control, Grid, Points, Sample};
use kde_engine::{Direct, Request, SumEngine, Targets};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
use kde_sweep::SweepEngine;
use kde_testkit::Random;

use super::super::Report;
use crate::Outcome;

pub fn run(report: &mut Report) -> Outcome {
    let normals = Random::new(3).normals(20_000);
    let is_swept = |kernel: &Kernel| !matches!(kernel, Kernel::Gaussian | Kernel::Logistic);
    let kernels: Vec<Kernel> =
        Kernel::NAMED.into_iter().map(|named| named.1).filter(is_swept).collect();
    for offset in [1e3, 1e6, 1e9] {
        // Half of the rows are rounded to tenths, as the nodes are, and lie across a gap.
        let place = |(row, z): (usize, &f64)| {
            offset + if row % 2 == 0 { *z } else { 12.0 + (10.0 * z).round() / 10.0 }
        };
        let rows: Vec<f64> = normals.iter().enumerate().map(place).collect();
        let sample = Arc::new(Sample::new(Points::from_values(&rows)?, None)?);
        let grid = Grid::even(&[(offset - 5.0, offset + 17.0)], &[221])?;
        let mut worst = 0f64;
        let mut false_zeros = 0;
        let mut certified = 0;
        for kernel in &kernels {
            let radius =
                ScaledKernel::radial(kernel.clone(), BandwidthMatrix::from_deviations(&[1.0])?)?
                    .radius();
            let kernel = ScaledKernel::radial(
                kernel.clone(),
                BandwidthMatrix::from_deviations(&[0.3 / radius])?,
            )?;
            let request = Request::new(&kernel, Targets::Grid(&grid), 1e-12);
            let control = Control::new();
            let found = SweepEngine::new(sample.clone()).answer(&request, &control)?;
            let exact = Direct::new(sample.clone()).answer(&request, &control)?;
            let open = found.uncertified(&request.accuracy);
            for node in (0..grid.len()).filter(|node| !open.contains(node)) {
                let got = found.values[node];
                let want = exact.values[node];
                false_zeros += usize::from((got == 0.0) != (want == 0.0));
                worst = worst.max(if want == 0.0 { 0.0 } else { (got / want - 1.0).abs() });
                certified += 1;
            }
        }
        let item = |what: &str| format!("Offset {offset:e}, ties and a gap: {what}");
        let share = 100.0 * f64::from(certified) / (kernels.len() * grid.len()) as f64;
        report.check(&item("% certified by the sweep"), "not tested", share, 95.0..);
        report.check(&item("their worst error"), "not tested", worst, ..=1e-12);
        report.check(&item("zeros that differ"), "not tested", false_zeros as f64, ..=0.0);
    }
    Ok(())
}
