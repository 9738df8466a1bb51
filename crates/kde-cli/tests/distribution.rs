//! The commands that treat an estimate as a distribution.

use std::f64::consts::{E, TAU};

use crate::common::{Folder, assert_close};

fn one_row() -> Folder {
    Folder::with("a.csv", "x,y\n10,20\n")
}

#[test]
fn the_cdf_and_quantiles_of_one_row_are_the_normal_ones() {
    let folder = one_row();
    assert_close(&folder.run("cdf a.csv -b 2 --at-data").numbers("cdf"), &[0.25], 1e-12);
    let run = folder.run("quantile a.csv -c x -b 2 --p 0.5,0.975");
    assert_close(&run.numbers("quantile"), &[10.0, 10.0 + 2.0 * 1.959_963_984_54], 1e-8);
    folder.run("quantile a.csv -c x -b 2 --p 1.5").says(2, &["1.5"]);
    folder.run("quantile a.csv -b 2 --p 0.5").says(2, &["--columns"]);
}

#[test]
fn a_summary_and_the_mass_below_match_the_closed_forms() {
    let folder = one_row();
    let run = folder.run("summary a.csv -b 2,3");
    assert_eq!((run.numbers("mean"), run.numbers("deviation")), (vec![10.0, 20.0], vec![2.0, 3.0]));
    assert_close(&run.numbers("entropy"), &[(TAU * E * 6.0).ln(); 2], 1e-3);
    folder.write("at.csv", "x,y\n14,20\n");
    assert_close(
        &folder.run("mass-below a.csv -b 2 --at at.csv").numbers("mass_below"),
        &[(-2f64).exp()],
        0.01,
    );
}

#[test]
fn a_seed_repeats_the_sample() {
    let folder = one_row();
    let draw =
        |seed: &str| folder.run(&format!("sample a.csv -b 1 --count 50 {seed}")).numbers("y");
    assert_eq!((draw("--seed 1").len(), draw("--seed 1")), (50, draw("--seed 1")));
    assert_ne!(draw("--seed 1"), draw("--seed 2"));
    assert_ne!(draw(""), draw(""));
}

#[test]
fn contours_on_the_sphere_are_geojson_with_the_longitude_first() {
    let folder = Folder::with("a.csv", "lat,lon,area\n10,20,\"<a,\"\"b>\"\n");
    let options = "contour a.csv --sphere lat,lon --by area -b 5 --mass 0.5";
    assert_close(&folder.run(options).numbers("area"), &[TAU * 25.0 * 2f64.ln()], 0.01);
    folder.run(&format!("{options} -o map.geojson")).ok();
    let map: serde_json::Value = folder.text("map.geojson").parse().unwrap();
    assert_eq!(map["features"][0]["properties"]["area_input"], "<a,\"b>");
    let ring = &map["features"][0]["geometry"]["coordinates"][0][0];
    let ring: Vec<[f64; 2]> = serde_json::from_value(ring.clone()).unwrap();
    assert_close(&ring[0], &[20.0, 10.0], 0.01);
    let swept: f64 = ring.windows(2).map(|s| s[0][0] * s[1][1] - s[1][0] * s[0][1]).sum();
    assert!(swept > 0.0 && ring.first() == ring.last());
}

#[test]
fn a_saved_model_keeps_its_names_and_dates() {
    let folder = Folder::with("a.csv", "day\n2024-03-01\n2024-03-05\n");
    folder.run("fit a.csv -b 2d -o model.kde").ok();
    for command in ["quantile {} --p 0.3", "density {} --grid 5"] {
        let direct = folder.run(&command.replace("{}", "a.csv -b 2d"));
        assert_eq!(folder.run(&command.replace("{}", "model.kde")).ok().out, direct.ok().out);
    }
    folder.write("cut.kde", &folder.read("model.kde")[..60]);
    folder.run("density cut.kde").says(1, &["cut short"]);
    folder.run("fit a.csv -b 2 -o a.csv").says(2, &["a.csv"]);
}
