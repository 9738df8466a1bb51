//! A saved on-line model goes on as the one that was saved.

use kde_estimators::{Domain, Engine, Kernel, OnlineBuilder, OnlineKde, OnlineRegression, Points};
use kde_testkit::{Exact, Random, assert_logs};

use crate::plane;

fn builders<Model: Clone>() -> [OnlineBuilder<Model>; 7] {
    let builder = || OnlineBuilder::default().bandwidth([0.4, 0.7]).rtol(1e-3);
    [
        builder().window(1500),
        builder().forgetting(0.98).engine(Engine::Nufft),
        builder().forgetting(0.99).engine(Engine::Multipole),
        builder().window(2000).kernel(Kernel::Logistic).engine(Engine::Multipole),
        builder().bandwidth(0.05).kernel(Kernel::Biweight),
        builder().window(700).engine(Engine::Direct),
        builder().window(1000).domain(Domain::new().periodic(0, -2.0, 2.0)),
    ]
}

/// Takes two copies through the same calls, and reloads one of them before each round.
macro_rules! assert_same_bits {
    ($model:ident, $insert:expr, $evaluate:ident) => {
        for (index, builder) in builders::<$model>().iter().enumerate() {
            let mut models = [(); 2].map(|()| builder.build(2).unwrap());
            let mut random = Random::new(1);
            for round in 0..12 {
                let bytes = models[1].to_bytes().unwrap();
                models[1] = $model::from_bytes(&bytes).unwrap();
                assert!(bytes == models[0].to_bytes().unwrap(), "model {index}, round {round}");
                let rows: Vec<f64> =
                    random.normals(2 * 400).iter().map(|x| x + 0.2 * f64::from(round)).collect();
                let weights: Vec<f64> =
                    random.normals(400).iter().map(|x| (x + 1.0).max(0.0)).collect();
                let responses = random.normals(400);
                let mut places = random.normals(2 * 60);
                places[0] = 30.0;
                let gone = plane(&rows).pick((0..400).step_by(7));
                let values = models.each_mut().map(|model| {
                    let mut values = model.$evaluate(plane(&places)).unwrap_or_default();
                    $insert(model, plane(&rows), &responses[..], &weights[..]);
                    model.remove(plane(&gone)).unwrap();
                    if round == 6 {
                        model.set_bandwidth(1.25 * model.bandwidth().unwrap()[0]).unwrap();
                    }
                    values.extend(model.$evaluate(plane(&places)).unwrap());
                    values.into_iter().map(f64::to_bits).collect::<Vec<_>>()
                });
                assert_eq!(values[0], values[1], "model {index}, round {round}");
            }
        }
    };
}

#[test]
fn a_reloaded_density_gives_the_same_bits_through_later_changes() {
    let insert = |model: &mut OnlineKde, rows: Points<'_>, _: &[f64], weights: &[f64]| {
        model.insert(rows, Some(weights)).unwrap()
    };
    assert_same_bits!(OnlineKde, insert, log_density);
}

#[test]
fn a_reloaded_regression_gives_the_same_bits_through_later_changes() {
    let insert = |model: &mut OnlineRegression, rows: Points<'_>, y: &[f64], weights: &[f64]| {
        model.insert(rows, y, Some(weights)).unwrap()
    };
    assert_same_bits!(OnlineRegression, insert, predict);
}

fn with_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.truncate(bytes.len() - 4);
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

#[test]
fn the_state_of_another_release_is_set_aside_and_a_wrong_one_does_no_harm() {
    let rows = Random::new(2).normals(2 * 300);
    let places = Random::new(3).normals(2 * 10);
    for engine in [Engine::Nufft, Engine::Multipole] {
        let builder = OnlineKde::builder().bandwidth(3.0).rtol(1e-2).engine(engine);
        let mut model = builder.forgetting(0.999).build(2).unwrap();
        model.insert(plane(&rows), None).unwrap();
        model.remove(plane(&rows[20..40])).unwrap();
        model.density(plane(&rows)).unwrap();
        let bytes = model.to_bytes().unwrap();
        let data = model.data();
        let weights = model.weights();
        let exact =
            Exact { data: plane(&data), weights: Some(&weights), kernel: model.kernel().unwrap() };

        let mut foreign = bytes.clone();
        let key = b"\"state_of\":\"";
        foreign[bytes.windows(key.len()).position(|window| window == key).unwrap() + key.len()] =
            b'x';
        foreign.iter_mut().rev().take(100).for_each(|byte| *byte = 0x40);
        let mut rebuilt = OnlineKde::from_bytes(&with_checksum(foreign)).unwrap();
        let found = rebuilt.log_density(plane(&places)).unwrap();
        assert_logs(&found, &exact.log_densities(plane(&places)), 1e-2, "rebuilt");

        let header = u64::from_le_bytes(bytes[12..20].try_into().unwrap());
        let end = bytes.len() - 4;
        let state = 28 + header as usize + 8 * 4 * model.len();
        let numbers = (state..end).step_by(8).filter(|at| (at - state) / 8 < 30 || at % 56 < 8);
        for (at, wrong) in numbers.zip([0.0, 1.0, 3.0, 1e15, -1.0, f64::NAN].into_iter().cycle()) {
            let mut altered = bytes.clone();
            altered[at..at + 8].copy_from_slice(&wrong.to_le_bytes());
            let mut model = OnlineKde::from_bytes(&with_checksum(altered)).unwrap();
            model.density(plane(&places)).unwrap();
            model.remove(plane(&data[2..])).unwrap();
            assert_eq!(model.data(), data[..2]);
        }
    }
}
