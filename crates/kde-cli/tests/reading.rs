//! No row or column is lost or misread in silence, and ordinary files are not refused.
//!
//! The Python tests hold the command to the Parquet and `.npy` files of their real writers.

use crate::common::{Folder, Run};
use crate::fixtures::{archive, gzip, npy, open_document, sheet, workbook};

/// The density at a table's own rows, which shows how it was read.
fn read(table: impl AsRef<[u8]>, options: &str) -> Run {
    Folder::with("t", table).run(&format!("density t -b 1 --at-data {options}"))
}

#[test]
fn a_row_that_starts_with_a_hash_is_kept_or_reported() {
    for label in ["#NULL!", "#CALC!", "\"# of hens\"", "\"#7\""] {
        assert_eq!(
            read(format!("n,x\n1,2\n{label},3\n4,5\n"), "-c x").numbers("x"),
            [2.0, 3.0, 5.0]
        );
    }
    read("x\n1\n#SPILL!\n2\n", "").says(1, &["line 3", "missing"]);
    for (table, line) in [
        ("n,x\n1,2\n#7,3\n4,5\n", "line 3"),
        ("n,x\n1,2\n#####,3\n4,5\n", "line 3"),
        ("n,x\na,2\n# of hens,3\nb,5\n", "line 3"),
        ("1 2\n# 7 3\n4 5\n", "line 2"),
        ("#a,3\nb,2\nc,5\n", "line 1"),
    ] {
        read(table, "").says(0, &[line, "as a comment"]);
    }
    assert_eq!(read("n,x\n1,2\n# moved in 2019, by 3 m\n4,5\n", "-c x").ok().err, "");
    let cells = sheet(&["n,x", "1,2", "#7,3", "4,5"]);
    assert_eq!(read(workbook(&[cells.as_bytes()]), "-c x").numbers("x"), [2.0, 3.0, 5.0]);
}

#[test]
fn an_empty_row_is_reported_only_between_rows() {
    read("x,y\n1,2\n,\n3,4\n", "").says(0, &["line 3", "without a value"]);
    assert_eq!(read("x,y\n,\n1,2\n\n3,4\n,\n", "-c x,y").ok().err, "");
    let ruled = format!("x,y\n{}---,---\n", "1,2\n".repeat(1100));
    assert_eq!(read(ruled, "").numbers("x").len(), 1100);
}

#[test]
fn a_comment_names_the_columns_only_if_it_lines_up() {
    let rows = "  1990   7.25   120.50\n  1990   8.50   131.25\n";
    for heading in ["#         air   tide", "#        air    sea level", "# tide table"] {
        let run = read(format!("{heading}\n{rows}"), "");
        assert_eq!(run.says(0, &["does not line up"]).numbers("column2"), [7.25, 8.5]);
    }
    for heading in ["# year    air     tide", "# year air tide", "#  year  air  tide"] {
        assert_eq!(read(format!("{heading}\n{rows}"), "").numbers("air"), [7.25, 8.5]);
    }
    assert_eq!(read("# Unit: metres\n1 2\n3 4\n", "").numbers("column2"), [2.0, 4.0]);
    assert_eq!(read("# x y\n1 2.5 7\n2 3.5 9\n", "").numbers("x"), [2.5, 3.5]);
}

#[test]
fn a_first_row_that_may_be_a_header_of_numbers_is_reported() {
    let spectrum = format!("400,500\n{}", "0.25,0.5\n".repeat(10));
    for table in
        ["0\n17.5\n18.5\n21\n", "0\n-0.5\n0.25\n", "0,1\n5,0\n2,7\n", "2024\n1.5\n2.5\n", &spectrum]
    {
        read(table, "").says(0, &["--header 1"]);
    }
    assert_eq!(read("0\n0.5\n1\n1.5\n", "-c 1").ok().err, "");
    assert_eq!(read("0,1\nant,4\nbee,6\n", "").numbers("1"), [4.0, 6.0]);
}

#[test]
fn a_column_that_numbers_the_rows_is_reported() {
    let notes = |name: &str, value: fn(i32) -> i32| {
        let rows: String = (0..12).map(|row| format!("{},{}.5\n", value(row), row * row)).collect();
        read(format!("{name},x\n{rows}"), "").ok().err.contains("number the rows")
    };
    assert!(notes("n", |row| row + 1) && notes("patient_id", |row| 900 - 7 * row));
    assert!(!notes("year", |row| 1990 + row) && !notes("site_id", |row| row / 4));
}

#[test]
fn json_is_read_in_each_usual_layout() {
    for table in [
        r#"[["x","y"],[1.5,2],[3,4]]"#,
        r#"{"x":[1.5,3],"y":[2,4]}"#,
        r#"{"x":{"9":1.5,"10":3},"y":{"10":4,"9":2}}"#,
        r#"{"9":{"x":1.5,"y":2},"10":{"x":3,"y":4}}"#,
        r#"{"columns":["x","y"],"index":[0,1],"data":[[1.5,2],[3,4]]}"#,
        r#"{"unit":"m","x":[1.5,3],"y":[2,4],"source":{"page":7}}"#,
        r#"{"x":[1.5,3],"y":[2,4],"corners":[[7,8],[9,10]]}"#,
        r#"{"pages":[7,8],"rows":[{"x":1.5,"y":2},{"x":3,"y":4}]}"#,
        r#"{"count":2,"results":[{"x":1.5,"y":2},{"x":3,"y":4}]}"#,
    ] {
        let run = read(table, "");
        assert_eq!([run.numbers("x"), run.numbers("y")], [[1.5, 3.0], [2.0, 4.0]], "{table}");
    }
    for table in
        ["[[1,2,3],[4,5,6]]", "[1, 2, 3]\n[4, 5, 6]\n", "[\n [\n 1,\n 2,\n 3\n ],\n [4,5,6]]"]
    {
        assert_eq!(read(table, "").numbers("column3"), [3.0, 6.0], "{table}");
    }
    assert_eq!(read("[1,null,NaN,2.5]", "--drop-missing").numbers("column1"), [1.0, 2.5]);
    let labelled = read(r#"{"data":[[1.5,2],[3,4]],"target":[0.5,7]}"#, "");
    assert_eq!([labelled.numbers("column2"), labelled.numbers("target")], [[2.0, 4.0], [0.5, 7.0]]);
    let series = r#"{"0":5,"1":2.5,"2":1,"10":4}"#;
    assert_eq!(read(series, "").numbers("column1"), [5.0, 2.5, 1.0, 4.0]);
    let split = r#"{"name":"x","index":[0,1],"data":[5,2.5]}"#;
    assert_eq!(read(split, "").cells("data"), ["5", "2.5"]);
    assert_eq!(read(r#"{"x":1.5,"sizes":[7,8]}"#, "").numbers("x"), [1.5]);
    assert_eq!(read("# Three axes\n[1,2,3]\n[4,5,6]\n", "").numbers("column3"), [3.0, 6.0]);
    assert_eq!(read("[mm],[g]\n1,2\n", "").numbers("[g]"), [2.0]);
    assert_eq!(read("[0;5),1\n[5;9),2\n", "--separator comma").numbers("column2"), [1.0, 2.0]);
    for (table, cause) in [
        ("[[1,2],[3]]", "length of 1"),
        ("[[1,2],3]", "all arrays"),
        ("[[[1,2]],[[3,4]]]", "three deep"),
        ("[1,,2]", "not valid JSON"),
        ("[{\"x\":1},{\"x\":2}", "cut short"),
        ("{\"x\":[1,2],\"y\":[3]}", "differ in length"),
    ] {
        read(table, "").says(1, &[cause]);
    }
}

#[test]
fn a_json_array_may_be_longer_than_any_row() {
    let table = format!("[{}3]", "1,".repeat(100_010));
    let folder = Folder::with("t", table);
    let run = folder.run("density t -b 0.1 --range column1=3:4 --grid 2");
    let one_term = 1.0 / (100_011.0 * 0.1 * std::f64::consts::TAU.sqrt());
    crate::common::assert_close(&run.numbers("density")[..1], &[one_term], 1e-5);
}

#[test]
fn a_short_year_is_not_placed_in_silence() {
    let table = "day\n23/11/05\n23/12/14\n";
    let run = read(table, "");
    assert_eq!(
        run.says(0, &["--date-order year-first"]).cells("day"),
        ["2005-11-23", "2014-12-23"]
    );
    for table in [table, "day\n23-11-05\n23-12-14\n", "day\n23.11.05\n2023-12-14\n"] {
        assert_eq!(
            read(table, "--date-order year-first").cells("day"),
            ["2023-11-05", "2023-12-14"]
        );
    }
    assert_eq!(read("day\n1/31/24\n2/1/24\n", "-c day").ok().err, "");
    assert_eq!(read("day\n01.02.2024\n", "--date-order month-first").cells("day"), ["2024-01-02"]);
}

#[test]
fn a_workbooks_small_serial_numbers_take_their_columns_kind() {
    let cells = |rows: &[&str]| read(workbook(&[sheet(rows).as_bytes()]), "").cells("t");
    assert_eq!(cells(&["t", "d0.75", "d1", "d1.25"]), ["18:00:00", "24:00:00", "30:00:00"]);
    assert_eq!(cells(&["t", "d-364", "d1", "d61"]), ["1898-12-31", "1900-01-01", "1900-03-01"]);
}

#[test]
fn older_and_open_workbooks_are_read() {
    let run = read(include_bytes!("data/gauge.xls"), "");
    assert_eq!(run.says(0, &["sheet \"Readings\""]).numbers("level"), [1.5, -3.25, 40.0]);
    assert_eq!(run.cells("day"), ["2024-01-31", "2024-02-01", "2024-03-01"]);
    let book = open_document(&[
        [("string", "day"), ("string", "at"), ("string", "x")],
        [("date", "1850-02-01"), ("time", "PT18H30M00S"), ("float", "1.5")],
        [("date", "2024-01-31"), ("time", "PT24H00M00S"), ("float", "-2")],
    ]);
    let run = read(book, "");
    assert_eq!(run.cells("day"), ["1850-02-01", "2024-01-31"]);
    assert_eq!(run.cells("at"), ["18:30:00", "24:00:00"]);
    assert_eq!(run.numbers("x"), [1.5, -2.0]);
    read("<html><table><tr><td>1</td></tr></table>", "").says(1, &["HTML"]);
}

#[test]
fn a_small_workbook_cannot_ask_for_gigabytes() {
    let row = |rows: u32, cells: &str| {
        format!(r#"<table:table-row table:number-rows-repeated="{rows}">{cells}</table:table-row>"#)
    };
    let book = |rows: &[&str]| {
        let content = format!(r#"<table:table table:name="S1">{}</table:table>"#, rows.concat());
        archive(&[
            ("mimetype", b"application/vnd.oasis.opendocument.spreadsheet"),
            ("META-INF/manifest.xml", b"<manifest:manifest/>"),
            ("content.xml", content.as_bytes()),
        ])
    };
    let number = r#"<table:table-cell office:value-type="float" office:value="1.5"/>"#;
    let blanks = r#"<table:table-cell table:number-columns-repeated="90"/>"#;
    let long_text = format!(r#"<table:table-cell office:string-value="{}"/>"#, "a".repeat(4000));
    let top = row(2, number);
    let empty_rows = row(1_000_000, blanks);
    assert_eq!(read(book(&[&top, &empty_rows]), "").numbers("column1"), [1.5, 1.5]);
    let far_corner = row(1, &format!("{blanks}{number}"));
    read(book(&[&top, &empty_rows, &far_corner]), "").says(1, &["stray cells"]);
    read(book(&[&row(1_000_000, &long_text)]), "").says(1, &["far more cells"]);
}

#[cfg(feature = "parquet")]
#[test]
fn an_output_is_never_a_part_of_the_input_folder() {
    let folder = Folder::with("t", "x\n1\n2\n");
    std::fs::create_dir(folder.path("parts")).unwrap();
    folder.run("density t -b 1 --at-data -o parts/0.parquet").ok();
    let part = folder.read("parts/0.parquet");
    for output in ["parts/0.parquet", "parts/../parts/new.parquet"] {
        folder.run(&format!("density parts -c x -b 1 -o {output}")).says(2, &["another folder"]);
    }
    assert_eq!(folder.read("parts/0.parquet"), part);
    for output in ["parts/grid.csv", "parts.parquet"] {
        folder.run(&format!("density parts -c x -b 1 -o {output}")).ok();
    }
}

#[test]
fn levels_in_wide_steps_are_not_taken_for_codes() {
    let notes = |levels: &str| read(format!("x\n{}", levels.replace(' ', "\n").repeat(20)), "-c x");
    assert_eq!(notes("1 2 5 10 20 100 ").ok().err, "");
    assert_eq!(notes("1 10 100 1000 10000 ").ok().err, "");
    notes("1 2 3 4 5 77 ").says(0, &["--missing=77"]);
}

#[test]
fn a_zip_archive_gives_its_one_table_or_the_chosen_one() {
    let table = &b"x\n1.5\n"[..];
    let alone =
        archive(&[("d/t.csv", table), ("__MACOSX/d/._t.csv", b"\0"), ("README.txt", b"Hi")]);
    assert_eq!(read(&alone, "").says(0, &["the only table"]).numbers("x"), [1.5]);
    let vector = npy("'<f8'", false, "(1,)", 7f64.to_le_bytes());
    let several = archive(&[("t.csv", table), ("heights.npy", &vector)]);
    read(&several, "").says(1, &["--sheet", "\"t.csv\", \"heights.npy\""]);
    assert_eq!(read(&several, "--sheet heights").numbers("column1"), [7.0]);
    let book = workbook(&[sheet(&["x", "1"]).as_bytes(), sheet(&["x", "2"]).as_bytes()]);
    assert_eq!(read(archive(&[("b.xlsx", &book)]), "--sheet S2").numbers("x"), [2.0]);
    for inner in [alone, gzip(table)] {
        read(archive(&[("inner", &inner)]), "").says(1, &["compressed twice"]);
    }
    read(archive(&[("t.csv", &vec![b' '; 65 << 20])]), "").says(1, &["200 times"]);
}

#[test]
fn codes_for_missing_values_match_by_value_or_by_text() {
    let options = "--missing=-99.9,***,#NV,1900-01-01 --drop-missing";
    for table in [
        "x,y\n***,***\n1,2\n-99.90,3\n4,-9.99e1\n#NV,7\n5,6\n",
        "x;y\n1;2,5\n-99,9;3\n5;6\n",
        "x,y\n1,2 kg\n3,-99.9\n5,6 kg\n",
        "x,y\n1,2024-01-31\n2,1 Jan 1900\n3,-99.9\n5,2024-02-01\n",
        "x,y\n1,2\n2,***\n3,***\n4,***\n5,6\n",
    ] {
        assert_eq!(read(table, options).numbers("x"), [1.0, 5.0], "{table}");
    }
    let singles =
        npy("'<f4'", false, "(2,)", [-99.9f32, 2.0].into_iter().flat_map(f32::to_le_bytes));
    assert_eq!(read(singles, options).numbers("column1"), [2.0]);
    read("x\n1\n-9\n", "--missing -9").says(1, &["line 3", "\"-9\"", "--drop-missing"]);
    assert_eq!(read("x,k\n1,-9\n", "--missing=-9 --keep k").cells("k"), ["-9"]);
    assert_eq!(read("x,g\n1,-9\n2,a\n", "--missing=-9 --drop-missing --by g").cells("g"), ["a"]);
}

#[test]
fn the_note_on_a_far_repeated_value_gives_the_option_that_cures_it() {
    let rows: String = (1..40).map(|row| format!("{}.5\n", row * row % 23)).collect();
    let table = format!("x\n-200\n{rows}-200\n");
    read(&table, "").says(0, &["of \"x\"", "--missing=-200"]);
    assert!(!read(&table, "--missing=-200 --drop-missing").ok().err.contains("-200"));
}

#[test]
fn codes_for_missing_values_reach_points_and_streams() {
    let folder = Folder::with("t", "x\n1\n2\n");
    let coded = "x\n1\n-9\n2\n4\n";
    let run = folder.pipe("density t -b 1 --at - --missing=-9 --drop-missing", coded);
    assert_eq!(run.numbers("x"), [1.0, 2.0, 4.0]);
    folder.pipe("stream - -b 1 --missing=-9", coded).says(1, &["line 3", "missing"]);
}

#[test]
fn a_header_in_brackets_is_not_taken_for_json() {
    for header in ["[0],x", "[[a]],x", "{id},x", "# sampled\n{id},x"] {
        assert_eq!(read(format!("{header}\n1,2\n4,5\n"), "-c x").numbers("x"), [2.0, 5.0]);
    }
    assert_eq!(read("[1,2],[3,4]\n[5,6]\n", "").numbers("column2"), [2.0, 4.0, 6.0]);
}
