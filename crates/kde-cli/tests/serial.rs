//! `--serial`, and the effective size that `--explain` tells.

use crate::common::Folder;

#[test]
fn a_stated_order_reaches_the_rule_and_the_model_file() {
    // A slow wave with a little jitter: each row is much like the one before.
    let track = |row: u32| (f64::from(row) / 30.0).sin() + 0.02 * f64::from(row * row).sin();
    let rows: String = (0..1000).map(|row| format!("{}\n", track(row))).collect();
    let folder = Folder::with("track.csv", format!("x\n{rows}"));
    let independent = "effective size: 1000.0";
    for chunks in ["", "--rows-in-memory 10 "] {
        let run = |serial| {
            folder.run(&format!("bandwidth track.csv {chunks}--explain --serial {serial}"))
        };
        let stated_not = run("no");
        let stated_so = run("yes");
        stated_not.says(0, &[independent]);
        assert!(!stated_so.says(0, &["effective size"]).err.contains(independent));
        assert_ne!(stated_so.numbers("bandwidth"), stated_not.numbers("bandwidth"));
    }
    folder.run("fit track.csv --serial no -o track.kde").ok();
    folder.run("bandwidth track.kde --explain").says(0, &[independent]);
    folder.run("bandwidth track.kde --serial yes").says(2, &["saved model"]);
}
