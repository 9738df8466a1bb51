//! `--counts`, against the table written out.

use crate::common::{Folder, assert_close};

const LINES: [(&str, usize); 7] = [
    ("a,1,2", 3),
    ("a,2.5,1", 1),
    ("a,3,7", 0),
    ("a,4.25,5", 4),
    ("b,2,3", 2),
    ("b,6,4", 5),
    ("b,7.5,9", 1),
];

fn folder() -> Folder {
    let tally: String = LINES.iter().map(|(line, count)| format!("{line},{count}\n")).collect();
    let written: String = LINES.iter().map(|(line, n)| format!("{line}\n").repeat(*n)).collect();
    let folder = Folder::with("tally.csv", format!("kind,x,y,n\n{tally}"));
    folder.write("written.csv", format!("kind,x,y\n{written}"));
    folder
}

#[test]
fn results_are_those_of_the_table_written_out() {
    let folder = folder();
    for (command, options, result) in [
        ("bandwidth", "-c x,y --bandwidth scott", "bandwidth"),
        ("bandwidth", "-c x --bandwidth nrd0 --by kind", "bandwidth"),
        ("bandwidth", "-c x --bandwidth nrd0 --rows-in-memory 2", "bandwidth"),
        ("quantile", "-c x --bandwidth silverman --p 0.2,0.9", "quantile"),
        ("regress", "-c x --response y --bandwidth scott --grid 5", "estimate"),
    ] {
        let counted = folder.run(&format!("{command} tally.csv --counts n {options}"));
        let written = folder.run(&format!("{command} written.csv {options}"));
        assert_close(&counted.ok().numbers(result), &written.ok().numbers(result), 1e-5);
    }
}

#[test]
fn each_line_gets_one_result_and_leaves_out_one_copy() {
    let folder = folder();
    let written = folder.run("density written.csv -c x --bandwidth 1 --leave-one-out");
    folder.run("fit tally.csv -c x --counts n --bandwidth 1 -o tally.kde").ok();
    for source in [
        "tally.csv -c x --counts n --bandwidth 1",
        "tally.csv -c x --counts n --bandwidth 1 --rows-in-memory 2",
        "tally.kde",
    ] {
        let lines =
            folder.run(&format!("density {source} --leave-one-out")).ok().numbers("density");
        assert_eq!(lines.len(), LINES.len());
        let copies = lines.iter().zip(LINES).flat_map(|(&value, (_, count))| vec![value; count]);
        assert_close(&copies.collect::<Vec<_>>(), &written.ok().numbers("density"), 2e-6);
    }
}

#[test]
fn misuse_names_the_line_or_the_options() {
    let folder = folder();
    for chunks in ["", " --rows-in-memory 1"] {
        folder
            .run(&format!("density tally.csv -c y --counts x{chunks}"))
            .says(1, &["line 3", "\"x\"", "2.5"]);
    }
    folder.run("density tally.csv --counts n --weights y").says(2, &["--counts", "--weights"]);
    folder.run("stream tally.csv -c x --counts n").says(2, &["--counts"]);
    folder.run("bandwidth tally.csv -c x --weights n").says(0, &["whole numbers", "counts"]);
}

#[test]
fn a_group_that_was_never_seen_is_left_out() {
    let folder = Folder::with("tally.csv", "kind,x,n\na,1,0\nb,2,3\na,3,0\nb,5,1\n");
    let options = "tally.csv -c x --counts n --by kind --bandwidth 1";
    assert_eq!(folder.run(&format!("density {options} --grid 2")).ok().cells("kind"), ["b", "b"]);
    let at_rows = folder.run(&format!("density {options} --leave-one-out"));
    assert_eq!(at_rows.ok().cells("kind"), ["a", "b", "a", "b"]);
    let is_empty: Vec<bool> = at_rows.cells("density").iter().map(String::is_empty).collect();
    assert_eq!(is_empty, [true, false, true, false]);
}
