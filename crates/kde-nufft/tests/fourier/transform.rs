use kde_core::{Control, ErrorKind, Points};
use kde_nufft::{Complex64, Modes, Nufft};
use kde_testkit::{Hard, Random, Seed, check_law, controls};

const HIGHEST: [&[usize]; 4] = [&[40], &[9, 6], &[2, 5, 4], &[2, 1, 3, 2]];

pub fn modes(centre: f64, highest: &[usize]) -> Modes {
    let d = highest.len();
    Modes::new(&vec![centre; d], &[7.0, 3.0, 11.0, 5.0][..d], highest).unwrap()
}

fn wave(modes: &Modes, frequency: &[f64], point: &[f64]) -> Complex64 {
    let terms = frequency.iter().zip(point).zip(modes.centre());
    Complex64::cis(terms.map(|((t, x), centre)| t * (x - centre)).sum())
}

pub fn exact_sums(modes: &Modes, points: Points, strengths: &[f64], step: usize) -> Vec<Complex64> {
    let sum = |t: &[f64]| points.rows().zip(strengths).map(|(x, s)| s * wave(modes, t, x)).sum();
    modes.frequencies().chunks(points.dimensions()).step_by(step).map(sum).collect()
}

pub fn assert_near(found: &[Complex64], exact: &[Complex64], allowed: f64, case: &str) {
    assert_eq!(found.len(), exact.len());
    for (mode, (found, exact)) in found.iter().zip(exact).enumerate() {
        assert!((found - exact).norm() <= allowed, "{case}, mode {mode}: {found}, not {exact}");
    }
}

#[test]
fn type_1_keeps_its_accuracy_on_hard_data() {
    for highest in HIGHEST {
        for kind in [Hard::Clusters, Hard::Ties, Hard::Offset, Hard::WideWeights] {
            let scene = kind.scene(150, highest.len(), 1);
            let modes = modes(if kind == Hard::Offset { 1e9 } else { 0.3 }, highest);
            let strengths = scene.weights.clone().unwrap_or_else(|| Random::new(2).normals(150));
            let exact = exact_sums(&modes, scene.points(), &strengths, 1);
            let total: f64 = strengths.iter().map(|s| s.abs()).sum();
            for accuracy in [1e-1, 1e-3, 1e-6, 1e-9, 1e-13, 0.0] {
                let plan = Nufft::new(&modes, accuracy).unwrap();
                assert_eq!(format!("{plan:?}").contains("width: Some"), accuracy > 0.0);
                for (level, control) in controls() {
                    let found = plan.type1(scene.points(), Some(&strengths), &control).unwrap();
                    let case = format!("{kind:?}, {plan:?}, {level}");
                    assert_near(&found, &exact, (accuracy + 1e-13) * total, &case);
                }
            }
        }
    }
}

/// Nothing cancels for a single point, so this is the worst case.
#[test]
fn one_point_anywhere_is_within_the_accuracy() {
    fn law(Seed(seed): Seed) {
        let mut random = Random::new(seed);
        let modes = modes(0.0, &[64]);
        let point = random.normals(1);
        let accuracy = 10f64.powf(-1.0 - 11.0 * random.uniform());
        let point = Points::from_values(&point).unwrap();
        let found = Nufft::new(&modes, accuracy).unwrap().type1(point, None, &Control::new());
        assert_near(&found.unwrap(), &exact_sums(&modes, point, &[1.0], 1), accuracy, "one point");
    }
    check_law(2000, law as fn(Seed));
}

#[test]
fn type_2_keeps_its_accuracy() {
    for highest in HIGHEST {
        let modes = modes(-0.7, highest);
        let mut random = Random::new(3);
        let scene = Hard::Ties.scene(70, highest.len(), 4);
        let coefficients: Vec<_> =
            (0..modes.len()).map(|_| Complex64::new(random.normal(), random.normal())).collect();
        let terms: Vec<_> =
            coefficients.iter().zip(modes.multiplicities()).map(|(c, m)| c * m).collect();
        let frequencies = modes.frequencies();
        let total = terms.iter().map(|c| c.norm()).sum::<f64>();
        let value = |x: &[f64]| {
            let each = frequencies.chunks(highest.len()).zip(&terms);
            each.map(|(t, c)| (c * wave(&modes, t, x).conj()).re).sum::<f64>().into()
        };
        let exact: Vec<Complex64> = scene.points().rows().map(value).collect();
        for accuracy in [1e-2, 1e-6, 1e-12, 0.0] {
            let plan = Nufft::new(&modes, accuracy).unwrap();
            for (level, control) in controls() {
                let found = plan.type2(&coefficients, scene.points(), &control).unwrap();
                let found: Vec<Complex64> = found.iter().map(Complex64::from).collect();
                assert_near(
                    &found,
                    &exact,
                    (accuracy + 1e-13) * total,
                    &format!("{plan:?}, {level}"),
                );
            }
        }
    }
}

#[test]
fn large_grids_and_many_rows_give_the_same_bits_on_any_number_of_threads() {
    let shapes: [&[usize]; 5] = [&[30], &[140_000], &[190, 200], &[21, 19, 20], &[6, 5, 6, 5]];
    for highest in shapes {
        let modes = modes(0.0, highest);
        let scene = Hard::Normal.scene(20_000, highest.len(), 5);
        let plan = Nufft::new(&modes, 1e-5).unwrap();
        let strengths = Random::new(6).uniforms(20_000);
        let [one, three] = [1, 3].map(|threads| {
            plan.type1(scene.points(), Some(&strengths), &Control::new().threads(threads)).unwrap()
        });
        assert!(one == three, "{plan:?}");
        let step = modes.len() / 11;
        let found: Vec<_> = one.into_iter().step_by(step).collect();
        let exact = exact_sums(&modes, scene.points(), &strengths, step);
        assert_near(&found, &exact, 1e-5 * 1e4, &format!("{plan:?}"));
    }
}

#[test]
fn bad_input_is_refused() {
    let kind = |highest: &[usize], period: f64| {
        let d = highest.len();
        Modes::new(&vec![0.0; d], &vec![period; d], highest).unwrap_err().kind()
    };
    assert_eq!(kind(&[1; 5], 1.0), ErrorKind::Dimension);
    assert_eq!(kind(&[usize::MAX], 1.0), ErrorKind::TooLarge);
    assert_eq!(kind(&[1], f64::NAN), ErrorKind::Parameter);
    assert_eq!(Nufft::new(&modes(0.0, &[30; 4]), 1e-6).unwrap_err().kind(), ErrorKind::TooLarge);
    assert_eq!(Nufft::new(&modes(0.0, &[3]), 1e-15).unwrap_err().kind(), ErrorKind::Parameter);

    let plan = Nufft::new(&modes(-1e308, &[3]), 1e-6).unwrap();
    let control = Control::new();
    let far = Points::from_values(&[1e308]).unwrap();
    assert_eq!(plan.type1(far, None, &control).unwrap_err().kind(), ErrorKind::NotFinite);
    assert_eq!(plan.type1(far, Some(&[]), &control).unwrap_err().kind(), ErrorKind::Dimension);
    assert_eq!(plan.type2(&[], far, &control).unwrap_err().kind(), ErrorKind::Dimension);
    control.cancel();
    assert_eq!(plan.type1(far, None, &control).unwrap_err().kind(), ErrorKind::Cancelled);
}
