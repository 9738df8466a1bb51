//! `kde stream`.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::common::{Folder, assert_close, gaussian_sum};

fn values(count: usize) -> Vec<f64> {
    (0..count).map(|row| (row as f64 * 0.7).sin() + 0.002 * row as f64).collect()
}

fn table(values: &[f64]) -> String {
    values.iter().fold("x\n".to_owned(), |text, x| text + &format!("{x}\n"))
}

#[test]
fn each_row_is_scored_under_the_window_before_it() {
    let rows = values(1500);
    let run = Folder::new().pipe("stream --bandwidth 0.2 --window 900", table(&rows));
    let wanted: Vec<f64> = (1..1500usize)
        .map(|i| gaussian_sum(&rows[i.saturating_sub(900)..i], 0.2, rows[i]))
        .collect();
    assert_eq!((run.numbers("x"), &*run.cells("density")[0]), (rows, ""));
    assert_close(&run.numbers("density")[1..], &wanted, 1e-6);
}

#[test]
fn weights_and_forgetting_set_each_earlier_rows_share() {
    let folder = Folder::with("a.csv", "x,w,name\n0,3,a\n100,1,b\n0,0,c\n");
    let run =
        folder.run("stream a.csv --bandwidth 1 --weights w --forgetting 0.5 --log --keep name");
    let peak = -0.5 * std::f64::consts::TAU.ln();
    assert_close(&run.numbers("log_density")[1..], &[peak - 5000.0, peak + 0.6f64.ln()], 1e-12);
    assert_eq!(run.cells("name"), ["a", "b", "c"]);
}

#[test]
fn a_bandwidth_is_learnt_from_the_first_rows_even_under_a_shorter_window() {
    let rows = values(40);
    let folder = Folder::new();
    let run = folder.pipe("stream --bandwidth scott --warmup 30 --window 10", table(&rows));
    run.says(0, &["learnt the bandwidth from the first 30 rows"]);
    let learnt =
        folder.pipe("bandwidth - --bandwidth scott", table(&rows[..30])).numbers("bandwidth")[0];
    let wanted: Vec<f64> =
        (30..40).map(|i| gaussian_sum(&rows[i - 10..i], learnt, rows[i])).collect();
    assert!(run.cells("density")[..30].iter().all(String::is_empty));
    assert_close(&run.numbers("density")[30..], &wanted, 1e-6);
    folder.pipe("stream", table(&rows)).says(0, &["no row has a density", "--warmup"]);
    folder.pipe("stream --warmup 3", "x\n1\n1\n1\n1\n").says(1, &["line 4", "--bandwidth"]);
}

#[test]
fn an_hour_wraps_and_a_row_out_of_bounds_is_named() {
    let folder = Folder::new();
    let rows = "x\n23.5\n0.5\n";
    let run = folder.pipe("stream --bandwidth 1 --periodic x=0:24", rows);
    assert_close(&run.numbers("density")[1..], &[gaussian_sum(&[0.0], 1.0, 1.0)], 1e-6);
    folder.pipe("stream --bandwidth 1 --bounds x=1:", rows).says(1, &["line 3", "bounds"]);
}

#[test]
fn a_bad_line_is_named_after_all_earlier_answers() {
    let folder = Folder::new();
    let run = folder.pipe("stream --bandwidth 1", "x,y\n1,1\n2,2\n3,\n4,4\n");
    assert_eq!(run.says(1, &["line 4", "--drop-missing"]).out.lines().count(), 3);
    let run = folder.pipe("stream --bandwidth 1 --drop-missing", "x,y\n1,1\n2,2\n3,\n4,4\n");
    assert_eq!(run.numbers("x"), [1.0, 2.0, 4.0]);
    folder
        .pipe("stream --bandwidth 1 --weights w", "x,w\n1,1\n2,-2\n")
        .says(1, &["line 3", "weight"]);
    for (options, word) in [
        ("--window 0", "window"),
        ("--forgetting 2", "forgetting"),
        ("--kernel silverman --log", "negative"),
    ] {
        assert_eq!(folder.pipe(&format!("stream {options}"), "x\n1\n").says(2, &[word]).out, "");
    }
}

#[test]
fn each_answer_is_out_before_the_next_row_and_a_closed_pipe_ends_it_quietly() {
    let folder = Folder::new();
    let mut command = folder.command("stream --columns x --bandwidth 1");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    input.write_all(b"x\n5\n").unwrap();
    assert_eq!([lines.next().unwrap(), lines.next().unwrap()], ["x,density", "5,"]);
    input.write_all(b"5\n").unwrap();
    assert!(lines.next().unwrap().starts_with("5,0.39894228"));
    drop(lines);
    while input.write_all(b"6\n").is_ok() {}
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &[][..]));
}
