//! `--by`: shared and borrowed bandwidths, and limits that are known before the fit.

use crate::common::{Folder, assert_close, gaussian_sum};

/// Two groups of four rows whose deviations are in the ratio 1 to 4, a lone row, and a flat group.
const TABLE: &str = "site,x,y\nnarrow,0,1\nwide,100,5\nnarrow,1,3\nwide,104,13\nlone,50,7\n\
                     narrow,2,5\nwide,108,21\nflat,9,1\nnarrow,5,11\nwide,120,45\nflat,9,3\n";

/// Scott's rule on the narrow group, whose sample variance is 14/3.
fn narrow_bandwidth() -> f64 {
    (14f64 / 3.0).sqrt() * 4f64.powf(-0.2)
}

#[test]
fn a_group_without_a_spread_borrows_the_geometric_mean_of_the_others() {
    let folder = Folder::with("t.csv", TABLE);
    let h = 3.0 * narrow_bandwidth();
    let run = folder.run("bandwidth t.csv -c x --by site -b scott --adjust 3");
    assert_close(&run.numbers("bandwidth"), &[h, 4.0 * h, 2.0 * h, 2.0 * h], 1e-12);
    run.says(0, &["group \"lone\"", "group \"flat\"", "borrows"]);
    assert!(!run.err.contains("narrow"), "{}", run.err);

    let run = folder.run("bandwidth t.csv -c x --by site -b scott --adjust 3 --same-bandwidth");
    assert_close(&run.numbers("bandwidth"), &[2.0 * h; 4], 1e-12);
}

#[test]
fn no_command_stops_at_such_a_group() {
    let folder = Folder::with("t.csv", TABLE);
    for command in [
        "density t.csv -c x",
        "density t.csv -c x,y --grid 9",
        "density t.csv -c x --kernel self-consistent",
        "density t.csv -c x --leave-one-out",
        "density t.csv --sphere y,x --at-data --same-bandwidth",
        "cdf t.csv -c x --plot p.svg",
        "mass-below t.csv -c x --leave-one-out",
        "quantile t.csv -c x --p 0.5",
        "contour t.csv -c x --plot p.svg",
        "summary t.csv -c x --same-bandwidth",
        "sample t.csv -c x -n 2",
        "regress t.csv -c x -r y --standard-errors --plot p.svg",
    ] {
        let run = folder.run(&format!("{command} --by site"));
        assert!(run.says(0, &["\"lone\""]).cells("site").contains(&"lone".into()), "{command}");
    }
}

#[test]
fn groups_that_are_all_flat_take_the_rule_on_all_the_rows() {
    let folder = Folder::with("t.csv", "site,x\na,0\nb,1\nc,2\nd,5\n");
    let run = folder.run("density t.csv --by site -b scott --at-data");
    assert_close(
        &run.numbers("density"),
        &[gaussian_sum(&[0.0], narrow_bandwidth(), 0.0); 4],
        1e-6,
    );
}

#[test]
fn a_regression_fits_each_group_alone() {
    let folder = Folder::with("t.csv", TABLE);
    let run = folder.run("regress t.csv -c x -r y --by site -b 1000 --at-data");
    // Two groups lie on lines, and the others get their means.
    let expected = [1.0, 5.0, 3.0, 13.0, 7.0, 5.0, 21.0, 2.0, 11.0, 45.0, 2.0];
    assert_close(&run.numbers("estimate"), &expected, 1e-4);
    let run = folder.run("regress t.csv -c x -r y --by site -b 1000 --grid 2 --range 10:20");
    assert_close(&run.numbers("estimate")[..4], &[21.0, 41.0, -175.0, -155.0], 1e-4);
}

#[test]
fn what_cannot_be_served_is_refused_before_the_fit() {
    let folder = Folder::with("t.csv", TABLE);
    for (call, code, words) in [
        ("density t.csv --by site --grid 6000", 1, "4 groups at 36000000 points"),
        ("regress t.csv -c x -r y --by site --grid 40000000", 1, "4 groups"),
        ("cdf t.csv --grid 20000", 1, "too large"),
        ("sample t.csv --by site -n 20000000", 1, "draws"),
        ("density t.csv --at absent.csv", 1, "absent.csv"),
        ("density t.csv --by site --format asc", 2, "raster"),
        ("density t.csv --format geojson", 2, "kde contour"),
        ("density t.csv --given z=1", 2, "--given"),
        ("quantile t.csv --p 0.5", 2, "one column"),
        ("regress t.csv -r 3 -c 2,2 --same-bandwidth", 2, "--by"),
    ] {
        let run = folder.run(&format!("{call} --explain"));
        assert!(!run.says(code, &[words]).err.contains("bandwidth:"), "{call}: {}", run.err);
    }
}

#[test]
fn a_tiny_group_is_told_that_its_kernel_is_gaussian() {
    let run =
        Folder::with("t.csv", TABLE).run("density t.csv -c x --kernel self-consistent --by site");
    run.says(0, &["\"lone\"", "Gaussian kernel"]);
}

#[test]
fn in_a_wide_table_a_constant_column_is_no_reason_to_borrow() {
    let row = |site: &str, k: u32, last: u32| {
        format!("{site},{},{},{},{last}\n", k * k % 31, k * 7 % 23, k * k * k % 37)
    };
    let rows: String = (0..30).map(|k| row("full", k, k * 5 % 13) + &row("sparse", k, 0)).collect();
    let folder = Folder::with("t.csv", format!("site,a,b,c,d\n{rows}lone,1,2,3,4\n"));
    let run = folder.run("density t.csv -c a,b,c,d --by site --at-data");
    run.says(0, &["\"lone\""]);
    assert_eq!(run.err.matches("too few or too flat").count(), 1, "{}", run.err);
}
