//! Result files: their formats, users' text in them, and that they are whole or absent.

use std::process::Stdio;

use serde_json::{Value, json};

use crate::common::{Folder, Run};

const HOSTILE: &str = "=1+1,\"a,\"\"b\",density\n-1,<script>,@cmd\n2,-5,\u{1b}[31m\n";

#[test]
fn users_text_stays_text() {
    let folder = Folder::with("t.csv", HOSTILE);
    let call = "density t.csv -b 1 --keep a,\"b,density";
    let run = folder.run(call);
    assert_eq!(run.numbers("'=1+1"), [-1.0, 2.0]);
    assert_eq!(run.cells("a,\"b"), ["<script>", "-5"]);
    assert_eq!(run.cells("density_input")[0], "'@cmd");
    assert_eq!(folder.run(&format!("{call} --verbatim")).cells("density_input")[0], "@cmd");

    let text = folder.run(&format!("{call} --format json")).out;
    let rows: Value = serde_json::from_str(&text).unwrap();
    assert_eq!([&rows[0]["=1+1"], &rows[0]["a,\"b"]], [&json!(-1), &json!("<script>")]);
    assert!(!text.contains('<'));

    let refusal = folder.run("density t.csv -b 1 --by density --columns 2");
    assert!(!refusal.says(1, &["\"<script>\""]).err.contains('\u{1b}'));
    assert!(
        !folder
            .run("density t.csv --by density --columns 1 --explain -b 1")
            .ok()
            .err
            .contains('\u{1b}')
    );
}

#[test]
fn every_format_reads_back_with_the_same_bits() {
    let folder = Folder::with(
        "t.csv",
        "t,x\n2024-01-31T10:00:00.25Z,0.1\n2024-02-01T00:00:00+01:00,0.30000000000000004\n",
    );
    let first = folder.run("density t.csv -b 1 --at-data");
    assert_eq!(first.cells("t"), ["2024-01-31T10:00:00.25Z", "2024-01-31T23:00:00Z"]);
    let parquet = cfg!(feature = "parquet").then_some("parquet");
    for extension in ["csv", "TSV", "json", "jsonl", "npy"].into_iter().chain(parquet) {
        folder.run(&format!("density t.csv -b 1 --at-data -o out.{extension}")).ok();
        let again = folder.run(&format!("density out.{extension} -b 1 --at-data"));
        if extension == "npy" {
            assert_eq!(again.numbers("column3"), first.numbers("density"));
        } else {
            assert_eq!(
                (again.cells("t"), again.cells("x")),
                (first.cells("t"), first.cells("x")),
                "{extension}"
            );
            assert_eq!(again.cells("density_input"), first.cells("density"), "{extension}");
        }
    }
}

#[test]
fn a_log_of_zero_is_minus_infinity() {
    let folder = Folder::with("t.csv", "x\n0\n");
    let call = "density t.csv -b 1 -k uniform --log --grid 2 --range 5:6";
    assert_eq!(folder.run(call).cells("log_density"), ["-inf", "-inf"]);
    assert!(
        folder
            .run(&format!("{call} --format jsonl"))
            .out
            .starts_with("{\"x\":5,\"log_density\":\"-inf\"}\n")
    );
}

#[test]
fn a_raster_has_north_at_the_top_and_square_cells() {
    let folder = Folder::with("t.csv", "east,north\n10,22\n");
    folder.run("density t.csv -b 0.1 -k uniform --shape product --grid 2,3 --range east=10:11 --range north=20:22 -o a.asc").ok();
    let text = folder.text("a.asc");
    let (header, cells) = text.split_once("NODATA_value -9999\n").unwrap();
    assert_eq!(header, "ncols 2\nnrows 3\nxllcenter 10\nyllcenter 20\ncellsize 1\n");
    // The box is 0.2 √3 wide along each axis.
    let cells: Vec<f64> = cells.split_whitespace().map(|cell| cell.parse().unwrap()).collect();
    crate::common::assert_close(&cells, &[1.0 / 0.12, 0.0, 0.0, 0.0, 0.0, 0.0], 1e-6);

    folder.run("density t.csv -b 1,2 --grid 9 -o b.asc").ok();
    assert!(folder.text("b.asc").contains("cellsize"));
    folder.run("density t.csv -b 1 --at-data -o c.asc").says(2, &["raster"]);
}

#[test]
fn a_failure_leaves_every_file_as_it_was() {
    let folder = Folder::with("t.csv", "x\n1\n2\n");
    folder.write("old.csv", "old");
    folder.run("density t.csv -b 0 -o old.csv --plot p.svg").says(2, &["bandwidth"]);
    folder.run("density t.csv -b 1 -o old.csv --plot nowhere/p.svg").says(1, &["no folder"]);
    folder.run("density t.csv -b 1 -o ./t.csv").says(2, &["is an input"]);
    folder.run("density - -b 1 --at t.csv -o t.csv").says(2, &["is an input"]);
    assert_eq!(folder.files(), ["old.csv", "t.csv"]);
    assert_eq!([folder.text("old.csv"), folder.text("t.csv")], ["old", "x\n1\n2\n"]);
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let folder = Folder::with("t.csv", "x,y\n1,1\n2,2\n");
    let parquet = cfg!(feature = "parquet").then_some("parquet");
    for format in ["csv", "tsv", "json", "jsonl", "npy", "asc"].into_iter().chain(parquet) {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let call = format!("density t.csv -c x,y -b 1 --grid 100 --format {format}");
        let run = Run::of(folder.command(&call).stdout(writer));
        assert_eq!((run.code, &*run.err), (Some(0), ""), "{format}");
    }
}

#[cfg(unix)]
#[test]
fn an_output_that_is_a_standard_stream_appends_as_the_stream_does() {
    let folder = Folder::with("t.csv", "x\n1\n2\n");
    let call = "density t.csv -c x -b 1 --grid 2 --quiet";
    folder.write("log", "start\n");
    std::os::unix::fs::symlink("log", folder.path("link")).unwrap();
    let log = || std::fs::File::options().append(true).open(folder.path("log")).unwrap();
    Run::of(folder.command(&format!("{call} -o link")).stdout(log())).ok();
    Run::of(folder.command(&format!("{call} -o log")).stderr(log())).ok();
    assert_eq!(folder.text("log"), format!("start\n{0}{0}", folder.run(call).out));
}

#[test]
fn a_table_and_a_picture_cannot_share_a_file_under_two_names() {
    let folder = Folder::with("t.csv", "x\n1\n2\n");
    folder.run("density t.csv -b 1 --format csv -o p.svg --plot ./p.svg").says(2, &["same file"]);
}

#[test]
fn a_raster_names_the_results_that_it_leaves_out() {
    let folder = Folder::with("t.csv", "x,y,rain,snow\n0,0,1,5\n1,0,2,6\n0,1,3,7\n1,1,4,9\n");
    let call = "regress t.csv -c x,y --response rain,snow -b 1 --grid 3 --format asc";
    folder.run(call).says(0, &["leaves out", "snow"]);
}

#[cfg(unix)]
#[test]
fn a_signal_leaves_no_partial_file() {
    let folder = Folder::with("t.csv", "x\n1\n2\n");
    // The second is how a shell starts a job in the background.
    for prelude in ["", "trap '' INT;"] {
        // The picture stays staged while the table waits for a reader that never reads.
        let script =
            format!("{prelude} exec \"$0\" density t.csv -c x -b 1 --grid 100000 --plot p.svg");
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_kde")]).current_dir(folder.path(""));
        let mut child = shell.stdout(Stdio::piped()).spawn().unwrap();
        let mut table = child.stdout.take().unwrap();
        std::io::Read::read_exact(&mut table, &mut [0]).unwrap();
        assert_eq!(folder.files().len(), 2);
        let signal = format!("kill -TERM {}", child.id());
        assert!(std::process::Command::new("sh").args(["-c", &signal]).status().unwrap().success());
        assert_eq!(child.wait().unwrap().code(), Some(130));
        assert_eq!(folder.files(), ["t.csv"]);
    }
}

#[test]
fn each_command_has_an_example_and_completions() {
    let folder = Folder::new();
    let script = folder.run("completions bash").out;
    for command in <kde_cli::Cli as clap::CommandFactory>::command().get_subcommands() {
        let name = command.get_name();
        let help = folder.run(&format!("{name} --help")).out;
        let example =
            help.split_once("Example").map(|(_, rest)| rest.contains(&format!("kde {name} ")));
        assert!(example == Some(true) || command.get_arguments().next().is_none(), "{name}");
        assert!(script.contains(name));
    }
}
