//! Tables that are taken in chunks.

use std::fmt::Write;

use crate::common::{Folder, Run, assert_close, gaussian_sum};

const FEW: &str = "--rows-in-memory 100";

/// Values that are spread evenly over 0 to 1, and then squared.
fn values(count: usize) -> Vec<f64> {
    (0..count).map(|row| (row as f64 * 0.618_033_988_749_895).fract().powi(2)).collect()
}

fn table(count: usize) -> String {
    values(count).iter().enumerate().fold("x,y,w\n".to_owned(), |mut text, (row, x)| {
        writeln!(text, "{x},{},{}", (row as f64).sin() + x, row % 4).unwrap();
        text
    })
}

#[test]
fn a_long_table_gives_the_sum_by_its_definition() {
    let folder = Folder::with("t.csv", table(1000));
    folder.write("at.csv", "id,x\na,0.3\nb,1.4\n");
    let expected = [0.3, 1.4].map(|x| gaussian_sum(&values(1000), 0.05, x));
    let options = format!("-c x -b 0.05 --at at.csv --keep id --explain {FEW}");
    let file = folder.run(&format!("density t.csv {options}"));
    let pipe = folder.pipe(&format!("density - {options}"), table(1000));
    for run in [file.says(0, &["taken in chunks"]), pipe.says(0, &["the rows are not kept"])] {
        assert_close(&run.numbers("density"), &expected, 1e-6);
        assert_eq!(run.cells("id"), ["a", "b"]);
    }
}

#[test]
fn chunks_change_no_result() {
    let folder = Folder::with("t.csv", table(1000));
    for (command, options, column) in [
        ("density", "-w w --grid 12 --log", "log_density"),
        ("density", "-c x,y -k epanechnikov -b scott --bounds x=0:1 --grid 9 --rtol 0", "density"),
        ("density", "-c x -b 0.1 --range x=:2 --grid 9 --atol 0", "density"),
        ("density", "-c y --kernel self-consistent --grid 9", "density"),
        ("bandwidth", "-w w -b silverman", "x"),
    ] {
        let whole = folder.run(&format!("{command} t.csv {options}")).numbers(column);
        let run = folder.pipe(&format!("{command} - {options} {FEW} --explain"), table(1000));
        let found = run.says(0, &["taken in chunks"]).numbers(column);
        match column {
            "log_density" => assert!(found.iter().zip(&whole).all(|(a, b)| (a - b).abs() < 2e-6)),
            _ => assert_close(&found, &whole, 2e-6),
        }
    }
}

#[test]
fn options_that_need_all_the_rows_stay_in_memory() {
    let folder = Folder::with("t.csv", table(300));
    for options in
        ["--at-data", "--adaptive", "--by w", "--given y=0", "--neighbours 9", "--plot p.svg"]
    {
        let call = format!(
            "density t.csv -c x,y -b 0.3 {options} {}",
            if options == "--at-data" { "" } else { "--grid 5" }
        );
        assert_eq!(folder.run(&format!("{call} {FEW}")).ok().out, folder.run(&call).ok().out);
    }
}

#[test]
fn a_bad_value_in_the_last_chunk_is_named_and_leaves_no_file() {
    for (last, options, words) in [
        ("0.5,oops,1", "", ["line 70002", "column \"y\"", "oops"]),
        ("0.5,1,-2", "", ["line 70002", "column \"w\"", "weight"]),
        ("1.5,1,1", "--bounds x=0:1", ["line 70002", "column \"x\"", "outside"]),
    ] {
        let text = table(70_000) + last;
        let folder = Folder::with("t.csv", &text);
        let options =
            format!("-w w -b 0.1 --range x=0:1 --range y=0:1 --grid 3 {options} {FEW} -o out.csv");
        folder.run(&format!("density t.csv {options}")).says(1, &words);
        folder.pipe(&format!("density - {options}"), text).says(1, &words);
        assert_eq!(folder.files(), ["t.csv"]);
    }
}

#[cfg(unix)]
#[test]
fn without_a_temporary_file_a_file_is_read_again() {
    let folder = Folder::with("t.csv", table(1000));
    let call = format!("density t.csv -c x,y --grid 7 {FEW}");
    let run = Run::of(folder.command(&call).env("TMPDIR", folder.path("missing")));
    assert_eq!(run.says(0, &["TMPDIR", "reads the table again"]).out, folder.run(&call).ok().out);
}

#[test]
fn an_array_longer_than_its_window_is_read_in_either_order() {
    const ROWS: usize = 300_000;
    let x = values(ROWS);
    let y = (0..ROWS).map(|row| row as f64).collect::<Vec<_>>();
    let by_row: Vec<f64> = x.iter().zip(&y).flat_map(|(&x, &y)| [x, y]).collect();
    let bandwidths = [("False", by_row), ("True", [x, y].concat())].map(|(order, numbers)| {
        let header =
            format!("{{'descr': '<f8', 'fortran_order': {order}, 'shape': ({ROWS}, 2), }}");
        let mut bytes = format!("?NUMPY\x01\0\x76\0{header:117}\n").into_bytes();
        bytes[0] = 0x93;
        bytes.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
        Folder::with("t.npy", bytes)
            .run(&format!("bandwidth t.npy -b scott {FEW}"))
            .numbers("bandwidth")
    });
    let count = ROWS as f64;
    assert_close(
        &bandwidths[0][1..],
        &[(count * (count + 1.0) / 12.0).sqrt() * count.powf(-1.0 / 6.0)],
        1e-12,
    );
    assert_eq!(bandwidths[0], bandwidths[1]);
}
