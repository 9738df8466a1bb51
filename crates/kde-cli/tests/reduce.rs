//! `kde reduce`.

use crate::common::{Folder, Run, assert_close};

/// 400 rows of two correlated columns, with an id.
fn cloud() -> Folder {
    let row = |row: u32| {
        let [a, b, c] = [1.0, 2.3, 5.9].map(|rate: f64| (rate * f64::from(row)).sin());
        format!("r{row},{},{}\n", a + b, a + 2.0 * c)
    };
    Folder::with("data.csv", format!("id,x,y\n{}", (0..400).map(row).collect::<String>()))
}

/// What follows `words` on their line of standard error.
fn told<'a>(run: &'a Run, words: &str) -> &'a str {
    run.ok().err.lines().find_map(|line| line.split_once(words)).expect(words).1
}

#[test]
fn the_options_that_it_tells_rebuild_the_estimate_with_the_error_that_it_tells() {
    let folder = cloud();
    for model in ["--bandwidth scott", "--bandwidth 0.4,0.6 --kernel biweight --shape product"] {
        let run = folder.run(&format!("reduce data.csv {model} --error 0.05 -o few.csv"));
        let options = told(&run, "these rows: ").replace('"', "");
        let grid = "--grid 90 --range x=-5:5 --range y=-6:6";
        let full = folder.run(&format!("density data.csv {model} {grid}")).numbers("density");
        let small = folder.run(&format!("density few.csv {options} {grid}")).numbers("density");
        let apart: f64 = full.iter().zip(small).map(|(full, small)| (full - small).powi(2)).sum();
        let error = (apart / full.iter().map(|full| full * full).sum::<f64>()).sqrt();
        let reported = told(&run, "error of ").split(' ').next().unwrap().parse().unwrap();
        assert_close(&[reported], &[error], 2e-3);
        assert!(reported <= 0.05 && folder.text("few.csv").lines().count() < 100);
    }
}

#[test]
fn a_bandwidth_in_numbers_is_kept_unless_another_is_asked_for() {
    let folder = cloud();
    let run = folder.run("reduce data.csv --bandwidth 0.1,0.15");
    assert_eq!(told(&run, "--bandwidth "), "0.1,0.15");
    let chosen = folder.run("reduce data.csv --bandwidth 0.1,0.15 --own-bandwidth held-out");
    assert!(chosen.numbers("weight").len() < run.numbers("weight").len() / 2);
    assert_close(&[folder.run("reduce data.csv").numbers("weight").iter().sum()], &[1.0], 1e-12);
}

#[test]
fn kept_columns_follow_their_rows_past_rows_of_no_weight() {
    let folder = Folder::with("data.csv", "id,x,w\na,5,0\nb,1,1\nc,1,2\nd,7,0\ne,90,1\n");
    let run =
        folder.run("reduce data.csv --weights w --bandwidth 1 --size 2 --keep id --plot few.svg");
    assert!(run.ok().out.starts_with("id,x,weight\n"));
    assert_eq!(
        (run.cells("id"), run.numbers("weight")),
        (vec!["b".into(), "e".into()], vec![0.75, 0.25])
    );
    assert!(folder.text("few.svg").contains("2 kept"));
}

#[test]
fn a_model_file_holds_the_rows_and_weights_of_the_table() {
    let folder = cloud();
    let weights = folder.run("reduce data.csv -b 0.5 --size 9").numbers("weight");
    folder.run("reduce data.csv -b 0.5 --size 9 -o few.kde").ok();
    let model = kde::Kde::load(folder.path("few.kde")).unwrap();
    assert_close(&model.weights().unwrap(), &weights, 1e-15);
    assert_eq!(model.bandwidth().unwrap(), [0.5, 0.5]);
    assert_eq!(model.names(), ["x", "y"]);
}

#[test]
fn it_says_when_it_stops_short_or_removes_little() {
    let folder = cloud();
    folder.run("reduce data.csv -b 0.3 --solver smo --max-steps 5").says(0, &["limit", "gap"]);
    folder.run("reduce data.csv -b 1e-4").says(0, &["little was removed", "gap"]);
}

#[test]
fn bad_calls_name_their_cause_and_leave_no_file() {
    let folder = cloud();
    for (options, word) in [
        ("--error 0.1 --size 5", "--size"),
        ("--error -1", "error is -1"),
        ("--error 5", "0.01 is for 1%"),
        ("--size 0", "size is 0"),
        ("--solver newton", "active-set"),
    ] {
        folder.run(&format!("reduce data.csv {options} -o few.csv")).says(2, &[word]);
    }
    let run = folder.run("reduce data.csv --kernel tricube -o few.csv");
    assert!(run.code != Some(0) && run.err.contains("product shape"));
    assert_eq!(folder.files(), ["data.csv"]);
}
