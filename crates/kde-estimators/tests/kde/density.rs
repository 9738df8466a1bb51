use std::sync::{Arc, Mutex};

use kde_estimators::{
    At, Bandwidth, Control, Engine, ErrorKind, Event, Grid, Kde, Kernel, Points, Rule,
    SelfConsistentOptions,
};
use kde_testkit::{Exact, Hard, Random, Seed, assert_densities, assert_logs, check_law, controls};

use crate::{assert_near, fixed, line, normal, plane};

const ENGINES: [Engine; 4] = [Engine::Auto, Engine::Direct, Engine::DualTree, Engine::Nufft];

#[test]
fn every_engine_keeps_the_promise_on_hard_data() {
    fn law(Seed(seed): Seed) {
        let mut random = Random::new(seed);
        let hard = Hard::ALL[random.below(7)];
        let rtol = 10f64.powi(-2 - random.below(9) as i32);
        let scene = hard.scene(50 + random.below(700), 1 + random.below(3), seed);
        let data = scene.points();
        let weights = scene.weights.as_deref();
        let bandwidth = Bandwidth::Covariance(scene.tilted(0.05 + 0.6 * random.uniform()));
        let builder = Kde::builder().bandwidth(bandwidth).weights(weights).rtol(rtol);
        let model = builder.fit(data).unwrap();
        let exact = Exact { data, weights, kernel: model.kernel().unwrap() };
        let queries = exact.log_densities(scene.query_points());
        let rows = exact.log_densities(data);
        for engine in ENGINES {
            let model = builder.clone().engine(engine).fit(data).unwrap();
            let context = format!("seed {seed}, {hard:?}, {engine}");
            assert_logs(
                &model.log_density(scene.query_points()).unwrap(),
                &queries,
                rtol,
                &context,
            );
            assert_densities(&model.density(At::Data).unwrap(), &rows, rtol, 0.0, &context);
        }
    }
    check_law(50, law as fn(Seed));
}

#[test]
fn the_bits_do_not_depend_on_threads_or_on_earlier_calls() {
    for (engine, rows, d) in [
        (Engine::Auto, 150_000, 1),
        (Engine::Auto, 80_000, 2),
        (Engine::Nufft, 20_000, 3),
        (Engine::DualTree, 4_000, 3),
        (Engine::Direct, 1_500, 3),
    ] {
        let scene = Hard::Clusters.scene(rows, d, 1);
        let run = |threads: usize| {
            let builder = Kde::builder().bandwidth(Rule::Scott).engine(engine);
            let model =
                builder.control(Control::new().threads(threads)).fit(scene.points()).unwrap();
            let earlier = (threads == 2).then(|| model.density(scene.query_points()).unwrap());
            let scores = model.log_density(At::Data).unwrap();
            let later = model.density(scene.query_points()).unwrap();
            assert!(earlier.is_none_or(|earlier| earlier == later));
            (scores, later)
        };
        assert!(run(1) == run(2) && run(1) == run(7), "{engine}, {d}-D");
    }
}

#[test]
fn every_simd_level_keeps_the_promise() {
    let scene = Hard::HeavyTails.scene(800, 2, 2);
    for ((level, control), engine) in
        controls().flat_map(|own| ENGINES.map(|engine| (own.clone(), engine)))
    {
        let model = fixed(0.3).engine(engine).control(control).fit(scene.points()).unwrap();
        let exact = Exact { data: scene.points(), weights: None, kernel: model.kernel().unwrap() };
        let found = model.log_density(scene.query_points()).unwrap();
        assert_logs(&found, &exact.log_densities(scene.query_points()), 1e-6, level);
    }
}

#[test]
fn the_planner_gives_normal_rows_to_the_lattice_which_certifies_them() {
    for d in 1..=3 {
        let heard = Arc::new(Mutex::new(Vec::new()));
        let certifications = heard.clone();
        let control = Control::new().observer(move |event| {
            if let Event::Certification(certification) = event {
                certifications.lock().unwrap().push(certification);
            }
        });
        let rows = Random::new(3).normals(50_000 * d);
        let builder = Kde::builder().bandwidth(Rule::Scott).control(control);
        builder.fit(Points::new(&rows, d).unwrap()).unwrap().density(At::Data).unwrap();
        let first = heard.lock().unwrap()[0];
        assert!(first.engine == Engine::Nufft && first.certified >= 49_500, "{first:?}");
    }
}

#[test]
fn rows_of_weight_zero_change_nothing_and_are_still_scored() {
    let with = Kde::builder().bandwidth(Rule::Scott).weights(&[1.0, 0.0, 2.0, 1.0][..]);
    let with = with.fit(line(&[0.0, 50.0, 1.0, 3.0])).unwrap();
    let without = Kde::builder().bandwidth(Rule::Scott).weights(&[1.0, 2.0, 1.0][..]);
    let without = without.fit(line(&[0.0, 1.0, 3.0])).unwrap();
    // The weighted variance is 4.75/2.5, and the effective count 16/6.
    assert_near(with.bandwidth().unwrap()[0], 1.9f64.sqrt() * (16.0f64 / 6.0).powf(-0.2), 1e-14);
    let mut expected = without.log_density(At::LeaveOneOut).unwrap();
    expected.insert(1, without.log_density(line(&[50.0])).unwrap()[0]);
    assert_eq!(with.log_density(At::LeaveOneOut).unwrap(), expected);
    assert_eq!(*with.data().unwrap(), [0.0, 50.0, 1.0, 3.0]);
}

#[test]
fn a_scale_for_each_row_widens_its_kernel() {
    let model = fixed(0.5).scales(&[1.0, 4.0][..]).fit(line(&[0.0, 3.0])).unwrap();
    assert_near(model.density(line(&[1.0])).unwrap()[0], normal(2.0) + normal(1.0) / 4.0, 1e-14);
}

#[test]
fn the_default_grid_holds_the_mass() {
    let model = fixed(0.5).fit(plane(&[0.0, 1.0])).unwrap();
    let grid = model.grid(&[], &[]).unwrap();
    let step = grid.axes()[0][1] - grid.axes()[0][0];
    assert_eq!(grid.len(), 256 * 256);
    assert_near(model.density(&grid).unwrap().iter().sum::<f64>() * step * step, 1.0, 1e-4);
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let rows = [1.0, 5.0, 2.0, 5.0, 4.0, 5.0];
    let refusal = |builder: kde_estimators::KdeBuilder, rows: &[f64]| {
        let error = builder.fit(plane(rows)).unwrap_err();
        (error.kind(), error.axis())
    };
    let scott = || Kde::builder().bandwidth(Rule::Scott);
    let tilted =
        |entries: [f64; 4]| Kde::builder().bandwidth(Bandwidth::Covariance(entries.into()));
    assert_eq!(refusal(scott(), &[]), (ErrorKind::TooFewRows, None));
    assert_eq!(refusal(scott(), &rows), (ErrorKind::NoSpread, Some(1)));
    assert_eq!(refusal(scott(), &[1.0, 3.1, 2.0, 5.1, 4.0, 9.1]), (ErrorKind::NoSpread, Some(1)));
    assert_eq!(
        refusal(Kde::builder().bandwidth([1.0, 0.0]), &rows),
        (ErrorKind::Bandwidth, Some(1))
    );
    assert_eq!(refusal(fixed(f64::NAN), &rows), (ErrorKind::Bandwidth, Some(0)));
    assert_eq!(refusal(tilted([1.0, 2.0, 2.0, 1.0]), &rows), (ErrorKind::Bandwidth, Some(1)));
    assert_eq!(refusal(tilted([1.0, 0.5, 0.1, 1.0]), &rows), (ErrorKind::Bandwidth, None));
    assert_eq!(refusal(fixed(1.0).adjust(0.0), &rows), (ErrorKind::Parameter, None));
    assert_eq!(
        refusal(fixed(1.0).self_consistent(SelfConsistentOptions::default()), &rows).0,
        ErrorKind::Unsupported
    );

    let model = fixed(1.0).fit(plane(&rows)).unwrap();
    assert_eq!(model.density(line(&[1.0])).unwrap_err().kind(), ErrorKind::Dimension);
    assert_eq!(model.grid(&[1_000_000], &[]).unwrap_err().kind(), ErrorKind::TooLarge);
    assert!(model.density(plane(&[])).unwrap().is_empty());
    let control = Control::new();
    control.cancel();
    assert_eq!(
        model.with_control(control).density(At::Data).unwrap_err().kind(),
        ErrorKind::Cancelled
    );
}

#[test]
fn a_job_of_hours_says_so_before_it_starts() {
    let rows = Random::new(7).normals(2_000_000);
    let notes_of = |engine: Engine, count: usize| {
        let control = Control::new().threads(1);
        let notes = Arc::new(Mutex::new(Vec::new()));
        let flag = control.clone();
        let heard = notes.clone();
        let control = control.observer(move |event| match event {
            Event::Note(note) => heard.lock().unwrap().push(note.to_owned()),
            Event::Plan(_) => flag.cancel(),
            _ => {}
        });
        let model = fixed(1.0).kernel(Kernel::Silverman).engine(engine).control(control);
        let model = model.fit(line(&rows)).unwrap();
        let grid = Grid::even(&[(0.0, 1.0)], &[count]);
        assert_eq!(model.density(&grid.unwrap()).unwrap_err().kind(), ErrorKind::Cancelled);
        notes.lock().unwrap().concat()
    };
    let note = notes_of(Engine::Direct, 4_000_000);
    assert!(note.contains("about 2 hours") && note.contains("`engine=auto`"), "{note}");
    assert_eq!(notes_of(Engine::Auto, 4_000_000) + &notes_of(Engine::Direct, 1000), "");
}
