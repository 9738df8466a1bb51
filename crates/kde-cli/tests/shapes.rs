//! Round kernels, and tables whose covariance is singular.

use crate::common::{Folder, assert_close};

/// x and y have the variances 5/3 and 12, and the covariance 2. z is 2x.
fn table() -> Folder {
    Folder::with("t.csv", "x,y,z\n1,0,2\n2,6,4\n3,0,6\n4,6,8\n")
}

#[test]
fn a_rule_can_give_one_bandwidth_for_both_axes() {
    let factor = 4f64.powf(-1.0 / 6.0);
    for (options, deviation) in [("scott --isotropic", 2.0), ("href", (41f64 / 6.0).sqrt())] {
        let run = table().run(&format!("bandwidth t.csv --columns x,y --bandwidth {options}"));
        assert_close(&run.numbers("bandwidth"), &[deviation * factor; 2], 1e-9);
    }
}

#[test]
fn only_a_named_rule_refuses_collinear_columns() {
    table().run("density t.csv --columns x,z --at-data").says(0, &["\"z\"", "collinear"]);
    table().run("density t.csv --columns x,z -b scott").says(1, &["\"z\"", "auto", "diagonal"]);
}
