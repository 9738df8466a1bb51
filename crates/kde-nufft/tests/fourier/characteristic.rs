use kde_core::{Control, ErrorKind};
use kde_nufft::CharacteristicFunction;
use kde_testkit::{Hard, Random};

use super::transform::{assert_near, exact_sums, modes};

#[test]
fn parts_add_merge_and_subtract() {
    let modes = modes(0.0, &[6, 8]);
    let control = Control::new();
    let scene = Hard::Clusters.scene(300, 2, 1);
    let weights = Random::new(2).uniforms(300);
    let rows =
        |range: std::ops::Range<usize>| (scene.points().slice(range.clone()), &weights[range]);
    let [mut whole, mut other] =
        [(); 2].map(|()| CharacteristicFunction::new(modes.clone(), 1e-10).unwrap());
    whole.add(rows(0..100).0, Some(rows(0..100).1), &control).unwrap();
    other.add(rows(100..300).0, Some(rows(100..300).1), &control).unwrap();
    whole.merge(&CharacteristicFunction::from_bytes(&other.to_bytes()).unwrap()).unwrap();
    whole.subtract(rows(0..50).0, Some(rows(0..50).1), &control).unwrap();

    let (left, weights) = rows(50..300);
    let total: f64 = weights.iter().sum();
    let exact: Vec<_> = exact_sums(&modes, left, weights, 1).iter().map(|s| s / total).collect();
    assert_near(&whole.values().unwrap(), &exact, 2e-10, "rows 50 to 300");
    let effective = total * total / weights.iter().map(|w| w * w).sum::<f64>();
    assert!((whole.effective_len() - effective).abs() < 1e-9);

    let before = whole.clone();
    let error = whole.subtract(scene.points(), None, &control).unwrap_err();
    assert_eq!((error.kind(), &whole), (ErrorKind::NotFound, &before));
    whole.subtract(left, Some(weights), &control).unwrap();
    assert_eq!(whole.values().unwrap_err().kind(), ErrorKind::TooFewRows);
}

#[test]
fn other_modes_and_damaged_bytes_are_refused() {
    let new = |centre: f64| CharacteristicFunction::new(modes(centre, &[2]), 1e-6).unwrap();
    assert_eq!(new(0.0).merge(&new(1.0)).unwrap_err().kind(), ErrorKind::Dimension);
    let bytes = new(0.0).to_bytes();
    for place in 0..bytes.len() {
        let mut altered = bytes.clone();
        altered[place] ^= 0x40;
        for damaged in [&altered, &bytes[..place]] {
            let error = CharacteristicFunction::from_bytes(damaged).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Format);
        }
    }
}
