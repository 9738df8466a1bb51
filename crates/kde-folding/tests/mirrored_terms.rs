//! Folded moments and gradients, against a plain sum over rows that are mirrored explicitly.

use std::sync::Arc;

use kde_core::{Control, ErrorKind, Grid, Points, Sample};
use kde_engine::{Direct, Moment, Request, Sums, Targets, Term};
use kde_folding::Folded;
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};
use kde_space::Edge;

const EDGES: [Edge; 2] = [Edge::Bounded(0.0, 1.0), Edge::Periodic(0.0, 2.0)];
const ROWS: [[f64; 2]; 4] = [[0.05, 0.1], [0.4, 1.9], [0.93, 1.0], [0.0, 0.6]];
const RESPONSES: [f64; 4] = [0.3, -1.0, 0.7, 0.1];
/// The cycles of images that the plain sum takes on each side.
const TURNS: i32 = 8;

fn direct(rows: &[[f64; 2]]) -> Direct {
    Direct::new(Arc::new(Sample::new(Points::from_rows(rows).unwrap(), None).unwrap()))
}

/// Every row under every map, with its response.
fn mirrored_rows() -> (Vec<[f64; 2]>, Vec<f64>) {
    let turns = || (-TURNS..=TURNS).map(|turn| 2.0 * f64::from(turn));
    let mut mirrored = (Vec::new(), Vec::new());
    for ([x, y], response) in ROWS.into_iter().zip(RESPONSES) {
        for x in turns().flat_map(|shift| [shift + x, shift - x]) {
            mirrored.extend(turns().map(|shift| ([x, y + shift], response)));
        }
    }
    mirrored
}

#[test]
fn every_term_equals_the_sum_over_mirrored_rows() {
    let (all_rows, all_responses) = mirrored_rows();
    let moment = |channel, powers: [u8; 2]| Moment { channel, powers: powers.to_vec() };
    let moments = &[
        moment(None, [1, 0]),
        moment(Some(0), [1, 1]),
        moment(None, [0, 1]),
        moment(Some(0), [2, 0]),
    ];
    let channels = [[&RESPONSES[..]], [&all_responses[..]]];
    let terms = [
        [Term::Gradient; 2],
        [0, 1].map(|side| Term::Moments { channels: &channels[side], moments }),
    ];
    let grid = Grid::even(&[(0.013, 0.98), (0.02, 1.97)], &[5, 4]).unwrap();
    let nodes = grid.coordinates();
    let control = &Control::new();
    for (profile, shape) in [
        (Kernel::Gaussian, Shape::Radial),
        (Kernel::Biweight, Shape::Radial),
        (Kernel::Logistic, Shape::Product),
    ] {
        let bandwidth = BandwidthMatrix::from_deviations(&[0.3, 0.4]).unwrap();
        let kernel =
            ScaledKernel::new(profile.clone(), shape, Metric::Euclidean, bandwidth).unwrap();
        for targets in [Targets::Grid(&grid), Targets::Points(Points::new(&nodes, 2).unwrap())] {
            for [own_term, mirrored_term] in terms {
                let mut request = Request::new(&kernel, targets, 1e-5);
                request.term = own_term;
                let folded = Folded { sums: &direct(&ROWS), edges: &EDGES };
                let found = folded.sums(&request, control).unwrap();
                request.term = mirrored_term;
                let exact = direct(&all_rows).sums(&request, control).unwrap();
                for slot in 0..exact.values.len() {
                    let target = slot / exact.outputs;
                    let unit = found.log_scale(target).exp();
                    let want = exact.values[slot] * exact.log_scale(target).exp();
                    let error = (found.values[slot] * unit - want).abs();
                    let bound = found.bounds[slot] * unit;
                    assert!(
                        error <= bound + 1e-13,
                        "{profile}, slot {slot}: {error:e} > {bound:e}"
                    );
                    assert!(bound <= 1e-4 * found.of(target).0[0] * unit, "{profile}, slot {slot}");
                }
            }
        }
    }
}

#[test]
fn moments_are_refused_where_a_tilt_would_mix_them() {
    let tilted = BandwidthMatrix::from_correlation(&[0.3, 0.4], &[1.0, 0.5, 0.5, 1.0]).unwrap();
    let kernel = ScaledKernel::radial(Kernel::Gaussian, tilted).unwrap();
    let moments = [Moment { channel: None, powers: vec![0, 1] }];
    let mut request =
        Request::new(&kernel, Targets::Points(Points::from_rows(&ROWS).unwrap()), 1e-6);
    request.term = Term::Moments { channels: &[], moments: &moments };
    let sums = |edges| Folded { sums: &direct(&ROWS), edges }.sums(&request, &Control::new());
    assert_eq!(sums(&EDGES).unwrap_err().kind(), ErrorKind::Unsupported);
    assert!(sums(&[Edge::Open, EDGES[1]]).is_ok());
}
