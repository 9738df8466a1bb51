//! `kde density` and `kde bandwidth`.

use crate::common::{Folder, assert_close, gaussian_sum};

const X: [f64; 5] = [0.0, 1.0, 4.0, 2.0, 7.0];
const TABLE: &str = "id,x,w,kind\na1,0,1,p\na2,1,2,q\na3,4,1,p\na4,2,0,q\na5,7,1,p\n";

fn folder() -> Folder {
    Folder::with("t.csv", TABLE)
}

#[test]
fn a_grid_points_and_the_data_give_the_exact_sum() {
    let folder = folder();
    folder.write("at.csv", "note,X\nfar,-9\nnear,0.5\n");
    for (place, expected) in [
        ("--grid 3 --range x=-1:3", &[-1.0, 1.0, 3.0][..]),
        ("--at at.csv", &[-9.0, 0.5]),
        ("--at-data", &X),
    ] {
        let run =
            folder.run(&format!("density t.csv --columns x --bandwidth 3 --adjust 0.5 {place}"));
        assert_eq!(run.numbers("x"), expected);
        let exact: Vec<_> = expected.iter().map(|&x| gaussian_sum(&X, 1.5, x)).collect();
        assert_close(&run.numbers("density"), &exact, 2e-6);
    }
}

#[test]
fn weights_logs_and_leaving_one_out_reach_the_library() {
    let run =
        folder().run("density t.csv --weights w --bandwidth 2 --log --leave-one-out --keep id");
    let others: [&[f64]; 5] = [
        &[1., 1., 4., 7.],
        &[0., 4., 7.],
        &[0., 1., 1., 7.],
        &[0., 1., 1., 4., 7.],
        &[0., 1., 1., 4.],
    ];
    let exact: Vec<_> =
        others.iter().zip(X).map(|(rows, x)| gaussian_sum(rows, 2.0, x).ln()).collect();
    assert_close(&run.numbers("log_density"), &exact, 1e-6);
    assert_eq!(run.cells("id"), ["a1", "a2", "a3", "a4", "a5"]);
    run.says(0, &["using column \"x\"", "left out \"kind\" (text)"]);
}

#[test]
fn groups_share_a_grid_and_keep_their_own_rows() {
    let p = [0.0, 4.0, 7.0];
    let q = [1.0, 2.0];
    let run = folder().run("density t.csv --columns x --by kind --bandwidth 1 --grid 3 --atol 0");
    let nodes = run.numbers("x");
    assert_eq!(run.cells("kind"), ["p", "p", "p", "q", "q", "q"]);
    assert!(nodes[..3] == nodes[3..] && nodes[0] < -3.0 && nodes[2] > 10.0, "{nodes:?}");
    let exact: Vec<_> =
        (0..6).map(|row| gaussian_sum(if row < 3 { &p } else { &q }, 1.0, nodes[row])).collect();
    assert_close(&run.numbers("density"), &exact, 2e-6);

    let run = folder().run("density t.csv --columns x --by kind --bandwidth 1 --at-data");
    let exact: Vec<_> =
        (0..5).map(|row| gaussian_sum(if row % 2 == 0 { &p } else { &q }, 1.0, X[row])).collect();
    assert_close(&run.numbers("density"), &exact, 2e-6);
}

#[test]
fn the_bandwidth_comes_with_its_covariance() {
    let run = folder().run("bandwidth t.csv --bandwidth scott");
    // The sample covariance, times n to the power -2/(d + 4).
    let factor = 5f64.powf(-1.0 / 3.0);
    assert_eq!(run.cells("column"), ["x", "w"]);
    assert_close(&run.numbers("x"), &[7.7 * factor, -0.25 * factor], 1e-12);
    assert_close(&run.numbers("bandwidth"), &[(7.7 * factor).sqrt(), (0.5 * factor).sqrt()], 1e-12);
}

#[test]
fn dates_count_in_days_and_come_out_as_dates() {
    let folder = Folder::with("t.csv", "day\n1 Mar 2024\n2 Mar 2024\n");
    let run =
        folder.run("density t.csv --bandwidth 36h --grid 3 --range day=2024-02-28..2024-03-03");
    assert_eq!(run.cells("day"), ["2024-02-28", "2024-03-01", "2024-03-03"]);
    assert_close(
        &run.numbers("density"),
        &[-2.0, 0.0, 2.0].map(|x| gaussian_sum(&[0.0, 1.0], 1.5, x)),
        2e-6,
    );
}

#[test]
fn the_librarys_errors_name_lines_and_columns() {
    let folder = Folder::with("t.csv", "x,level,w\n\n1,5,1\n# note\n2,5,-1\n3,5,1\n");
    folder.run("density t.csv --weights w --bandwidth 1").says(1, &["line 5", "\"w\"", "weight"]);
    folder
        .run("density t.csv --columns x,level --bandwidth scott")
        .says(1, &["\"level\"", "--bandwidth"]);
}

#[test]
fn a_bad_call_exits_2_and_names_its_cause() {
    let folder = folder();
    for (options, word) in [
        ("--bandwidth -1", "bandwidth"),
        ("--bandwidth scot", "scott"),
        ("--bandwidth 1,2,3", "3 values"),
        ("--bandwidth 6h", "span of time"),
        ("--covariance 1,2;2,1", "positive definite"),
        ("--kernel gausian", "gaussian"),
        ("--range x=3:1", "low end"),
        ("--range y=1:3", "no axis \"y\""),
        ("--grid 1", "at least 2"),
        ("--rtol -1", "rtol"),
        ("--at-data --grid 9", "--grid"),
        ("-o out.png", "--plot"),
    ] {
        folder.run(&format!("density t.csv {options}")).says(2, &[word]);
    }
    folder.run("density t.csv --grid 100000").says(1, &["too large"]);
}

#[test]
fn bounds_periods_and_logs_reach_the_library() {
    let folder = Folder::with("t.csv", "x\n1\n2\n");
    let density = |options: &str| {
        folder.run(&format!("density t.csv -b 0.5 --at-data {options}")).numbers("density")
    };
    let images =
        |rows: &[f64]| [1.0, 2.0].map(|x| gaussian_sum(rows, 0.5, x) * rows.len() as f64 / 2.0);
    assert_close(&density("--bounds x=0.5:"), &images(&[1.0, 2.0, 0.0, -1.0]), 2e-6);
    assert_close(&density("--periodic x=0..3"), &images(&[1.0, 2.0, 4.0, 5.0, -2.0, -1.0]), 2e-6);
    let in_logs = [1f64, 2.0].map(|x| gaussian_sum(&[0.0, 2f64.ln()], 0.5, x.ln()) / x);
    assert_close(&density("--log-axis X"), &in_logs, 2e-6);
    folder.run("density t.csv -b 1 --bounds x=1.5:").says(1, &["line 2", "\"x\""]);
    folder.run("density t.csv -b 1 --periodic x=0:").says(2, &["both ends"]);
}

#[test]
fn on_the_sphere_latitude_comes_first_and_runs_north() {
    let folder = Folder::with("t.csv", "lon,depth,lat\n30,5,60\n");
    let run = folder.run("density t.csv --sphere lat,lon -b 1 --at-data");
    assert_close(&run.numbers("density"), &[1.0 / std::f64::consts::TAU], 1e-5);
    folder.run("density t.csv --sphere lat,lon -b 1 --grid 3,2 --range lat=58:60 --range lon=29:30 -o a.asc").ok();
    let raster = folder.text("a.asc");
    assert!(raster.starts_with("ncols 2\nnrows 3\nxllcenter 29\nyllcenter 58\n"), "{raster}");
    assert!(raster.lines().nth(6).unwrap().contains(" 0.159"), "{raster}");
}

#[test]
fn a_conditional_is_evaluated_at_the_rows_as_they_are() {
    let folder = Folder::with("t.csv", "x,y\n0,0\n");
    let run = folder.run("density t.csv --covariance 1,0.6;0.6,1 --given x=2 --at-data");
    // Given x, y is normal with mean 0.6 x and deviation 0.8.
    assert_close(&run.numbers("density"), &[gaussian_sum(&[1.2], 0.8, 0.0)], 2e-6);
    assert!(run.out.starts_with("y,density\n0,"));
    folder.run("density t.csv -c x -b 1 --given x=2").says(2, &["no axis"]);
}

#[test]
fn each_row_can_have_its_own_bandwidth() {
    let folder = Folder::with("t.csv", "x,s\n0,1\n3,2\n");
    let expected =
        [0.0, 3.0].map(|x| (gaussian_sum(&[0.0], 1.0, x) + gaussian_sum(&[3.0], 2.0, x)) / 2.0);
    assert_close(
        &folder.run("density t.csv -b 1 --scales s --at-data").numbers("density"),
        &expected,
        2e-6,
    );

    // Abramson's factors: the pilot density to the power -1/2, over their geometric mean.
    let pilots = X.map(|x| gaussian_sum(&X, 1.0, x).powf(-0.5));
    let mean = pilots.iter().product::<f64>().powf(0.2);
    let expected = X.map(|x| {
        X.iter().zip(pilots).map(|(&row, own)| gaussian_sum(&[row], own / mean, x)).sum::<f64>()
            / 5.0
    });
    let run = Folder::with("t.csv", TABLE).run("density t.csv -c x -b 1 --adaptive --at-data");
    assert_close(&run.numbers("density"), &expected, 1e-3);
}

#[test]
fn the_self_consistent_estimate_is_the_librarys_and_takes_no_bandwidth() {
    let rows: Vec<_> = (1..200).map(|row| (f64::from(row) / f64::from(200 - row)).ln()).collect();
    let folder = Folder::with("t.csv", rows.iter().map(|x| format!("{x}\n")).collect::<String>());
    let points = kde::Points::from_values(&rows).unwrap();
    let model = kde::Kde::builder().self_consistent(Default::default()).fit(points).unwrap();
    let run = folder.run("density t.csv --kernel self-consistent --at-data");
    assert_eq!(run.numbers("density"), model.density(points).unwrap());
    folder.run("density t.csv --kernel self-consistent -b 1").says(2, &["no bandwidth"]);
}

#[test]
fn a_saved_model_stands_in_for_its_table() {
    let folder = folder();
    folder.run("fit t.csv -b 1.5,1 -o m.kde").ok();
    for place in ["--grid 4", "--at-data --log", "--leave-one-out", "--given w=1 --at t.csv"] {
        let direct = folder.run(&format!("density t.csv -b 1.5,1 {place}"));
        assert_eq!(folder.run(&format!("density m.kde {place}")).ok().out, direct.ok().out);
    }
    let marginal = folder.pipe("density - -c x --at-data", folder.read("m.kde"));
    assert_close(&marginal.numbers("density"), &X.map(|x| gaussian_sum(&X, 1.5, x)), 2e-6);
    folder.run("density m.kde -b 2").says(2, &["saved model"]);
    folder.pipe("density -", &folder.read("m.kde")[..60]).says(1, &["standard input"]);
}

#[test]
fn a_rules_curve_has_its_criterion() {
    let folder = folder();
    let run = folder.run("bandwidth t.csv -c x -b likelihood-cv --curve --plot p.svg");
    let score = |h: &f64| {
        let without =
            |row: usize| gaussian_sum(&[&X[..row], &X[row + 1..]].concat(), *h, X[row]).ln();
        -(0..5).map(without).sum::<f64>() / 5.0
    };
    assert_close(
        &run.numbers("criterion"),
        &run.numbers("bandwidth_x").iter().map(score).collect::<Vec<_>>(),
        1e-3,
    );
    assert!(folder.text("p.svg").contains("bandwidth of x"));
}

#[test]
fn a_window_of_neighbours_holds_its_rows_and_says_that_it_is_no_density() {
    let folder = Folder::with("a.csv", "x\n0\n1\n3\n7\n");
    // At 0 the window ends midway between the second row and the third: 2 of 4 rows in a width of 4.
    let run = folder.run("density a.csv --kernel uniform -b 1 --neighbours 2 --at-data");
    assert_close(&run.says(0, &["integrate"]).numbers("density")[..1], &[0.125], 1e-12);
    folder.run("cdf a.csv --neighbours 2").says(2, &["--neighbours"]);
}
