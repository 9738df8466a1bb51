//! `kde regress`.

use crate::common::{Folder, assert_close};

/// y = 1 + 2x and z = x², at x = 0, 1, …, 9.
fn table() -> Folder {
    let rows: String = (0..10).map(|x| format!("{x},{},{}\n", 1 + 2 * x, x * x)).collect();
    let folder = Folder::with("t.csv", format!("x,y,z\n{rows}"));
    folder.write("at.csv", "x\n2.5\n40\n");
    folder
}

#[test]
fn a_line_is_followed_far_from_the_rows() {
    for windows in ["", "--bandwidth 0.3", "--neighbours 4 --kernel tricube"] {
        let run = table()
            .run(&format!("regress t.csv --columns x --response y --at at.csv --slopes {windows}"));
        assert_close(&run.numbers("estimate"), &[6.0, 81.0], 2e-6);
        assert_close(&run.numbers("slope_x"), &[2.0, 2.0], 2e-5);
    }
}

#[test]
fn several_responses_have_columns_of_their_own() {
    let run = table()
        .run("regress t.csv --response y,z --degree 2 -b 2 --at at.csv --slopes --standard-errors");
    assert_close(&run.numbers("estimate_y"), &[6.0, 81.0], 2e-6);
    assert_close(&run.numbers("estimate_z"), &[6.25, 1600.0], 1e-5);
    assert_close(&run.numbers("slope_z_x"), &[5.0, 80.0], 1e-5);
    assert!(run.numbers("standard_error_z")[0] < 1e-4);
}

#[test]
fn a_row_is_left_out_of_its_own_mean() {
    let run = table().run("regress t.csv -c x -r z --degree 0 -k uniform -b 0.7 --leave-one-out");
    assert_close(&run.numbers("estimate")[..3], &[1.0, 2.0, 5.0], 1e-12);
}

#[test]
fn a_point_out_of_reach_is_an_empty_cell_and_a_note() {
    let run = table().run("regress t.csv -c x -r y -k epanechnikov -b 1 --at at.csv");
    run.says(0, &["1 of 2 points have no row in reach"]);
    assert_eq!(run.cells("estimate")[1], "");
}

#[test]
fn bad_input_and_bad_calls_are_named() {
    let folder = table();
    folder.write("gap.csv", "x,y\n1,2\n2,\n3,5\n");
    folder.run("regress gap.csv --response y").says(1, &["line 3", "\"y\"", "--drop-missing"]);
    folder.run("regress gap.csv --response y --drop-missing").ok();
    folder.run("regress t.csv --response y --degree 3").says(2, &["degree"]);
    folder.run("regress t.csv --response y --degree 0 --slopes").says(2, &["degree 0"]);
    folder.run("regress t.csv --response y --neighbours 11").says(2, &["neighbours", "10"]);
    folder.run("regress t.csv").says(2, &["--response"]);
}

#[test]
fn the_picture_has_a_band() {
    let folder = table();
    assert_eq!(folder.run("regress t.csv -c x -r z --plot fit.svg").numbers("estimate").len(), 512);
    assert!(folder.text("fit.svg").contains("95% band"));
}

#[test]
fn a_saved_regression_keeps_its_columns_its_domain_and_its_bits() {
    let folder = table();
    let first = folder.run("regress t.csv -r y,z --periodic x=0:10 --at at.csv");
    folder.run("fit t.csv -r y,z --periodic x=0:10 -o fit.kde").ok();
    folder.run("fit t.csv -r y --adaptive -o other.kde").says(2, &["--adaptive"]);
    folder.run("fit t.csv --degree 2 -o other.kde").says(2, &["--response"]);
    assert_eq!(first.ok().out, folder.run("regress fit.kde --at at.csv").ok().out);
    folder.run("regress fit.kde --degree 2").says(2, &["already fitted"]);
    folder.run("regress t.csv -r y,z --log-axis x").says(1, &["line 2", "log axis"]);
}
