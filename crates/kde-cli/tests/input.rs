//! Tables as people save them give the clean table's numbers, or a message that names the cause.

use std::io::{self, Read};

use kde_cli::report::Reporter;
use kde_table::failure::Result;
use kde_table::input::{Dataset, InputFile, ReadOptions, Roles};

use crate::common::Folder;
use crate::fixtures::{gzip, npy, sheet, utf16, workbook};

const CLEAN: &str = "x,y\n1.5,2000\n-3.25,40\n5,6.5\n";
const NUMBERS: [f64; 6] = [1.5, 2000.0, -3.25, 40.0, 5.0, 6.5];

/// Tables of [`NUMBERS`], under the names x and y.
pub const SPELLINGS: [&str; 24] = [
    CLEAN,
    "\u{feff}x , y\r\n1.5, 2e3\r\n\r\n-3.25, 40\r\n5, 6.5",
    "x,y\r1.5,2000\r-3.25,40\r5,6.5\r",
    "x;y\n1,5;2.000\n−3,25;40\n5;6,5\n",
    "sep=;\nx;y\n1,5;2 000\n-3,25;40\n5;6,5\n;\n",
    "x\ty\n1,5\t2000\n-3,25\t40\n5\t6,5\n",
    "x, y\n\"1.5\", \"2,000\"\n\"(3.25)\", 40\n5, 6.5\n",
    "| x | y |\n|---|--:|\n| 1.5 | 2000 |\n| -3.25 | 40 |\n| 5 | 6.5 |\n",
    "   x     y\n 1.5  2000\n-3.25   40\n   5   6.5\n",
    "# x y\n1.5 2000\n-3.25 40\n5 6.5\n",
    "place name  x  y\nNew York  1.5  2000\nRome  -3.25  40\nLa Paz  5  6.5\n",
    "Survey of 2024,,\n,,\nx,y,\n1.5,2000,\n-3.25,40,\n5,6.5,\n",
    "Exported:,2024-01-31\nRows,3\n\nx,y\n1.5,2000\n-3.25,40\n5,6.5\n",
    "# it's \"odd, \"quoted\nx,y\n1.5,2000\n#9,9\n-3.25,40\n5,6.5\n",
    "x,y\nmm,[g]\n1.5,2000\n-3.25,40\n5,6.5\n",
    "Size,Price\nx,y\n1.5,$2000\n-3.25,$40\n5,$6.50\n",
    ",x,y\n0,1.5,2000\n1,-3.25,40\n2,5,6.5\n",
    "\"x\" \"y\"\n\"7\" 1.5 2000\n\"2\" -3.25 40\n\"3\" 5 6.5\n",
    "x\ty\nAnn\t1.5\t2000\nBo\t-3.25\t40\nCy\t5\t6.5\n",
    "id,x,y\n#a,1.5,2000\n\"b\n\"\"c\"\";\",-3.25,40\nd,5,6.5\nTotal,3.25,2046.5\n",
    "note,x,y\na;1,1.5,2000\nb;2,-3.25,40\nc;3,5,6.5\n",
    "x,y,remark\n1.5,2000\n-3.25,40,late\n5,6.5\n",
    "{\"x\":1.5,\"y\":2000,\"n\":[1]}\n\n{\"y\":\"40\",\"x\":-3.25}\n{\"x\":5,\"y\":6.5,\"t\":\"}\\\"\"}\n",
    "[\n {\"x\": 1.5,\n  \"y\": 2000},\n {\"x\": -3.25, \"y\": 40}, {\"x\": 5, \"y\": 6.5}\n]",
];

fn load(bytes: impl Into<Vec<u8>>) -> Result<Dataset> {
    InputFile::from_bytes("t", bytes.into())?
        .table(&ReadOptions::default(), &Reporter::silent())?
        .load(&Roles::default())
}

fn names(data: &Dataset) -> Vec<&str> {
    data.axes.iter().map(|axis| axis.name.as_str()).collect()
}

#[track_caller]
fn assert_refused(bytes: impl Into<Vec<u8>>, words: &[&str]) {
    let message = load(bytes).map(|data| data.coordinates).unwrap_err().to_string();
    words.iter().for_each(|word| assert!(message.contains(word), "no {word:?} in: {message}"));
}

#[test]
fn every_spelling_gives_the_clean_table() {
    for text in SPELLINGS {
        let marked = format!("\u{feff}{}", text.trim_start_matches('\u{feff}'));
        for bytes in [
            text.into(),
            gzip(text.as_bytes()),
            utf16(&marked, u16::to_le_bytes),
            utf16(text, u16::to_be_bytes),
        ] {
            let data = load(bytes).unwrap_or_else(|failure| panic!("{text:?}: {failure}"));
            assert_eq!(
                (names(&data), &data.coordinates[..]),
                (vec!["x", "y"], &NUMBERS[..]),
                "{text:?}"
            );
        }
    }
}

#[test]
fn headers_and_single_columns_are_told_apart() {
    for (text, header, numbers) in [
        ("1,2\n3,4\n", "column1 column2", &[1.0, 2.0, 3.0, 4.0][..]),
        ("Survey,\n1,2\n3,4\n", "column1 column2", &[1.0, 2.0, 3.0, 4.0]),
        ("body mass\n2,5\n3,25\n4\n", "body mass", &[2.5, 3.25, 4.0]),
        ("2,04\n3,46\n", "column1", &[2.04, 3.46]),
        ("x\n1,5\n2,5\n3,5\n", "x", &[1.5, 2.5, 3.5]),
        ("2,5;1,5\n3,5;2,5\n", "column1 column2", &[2.5, 1.5, 3.5, 2.5]),
        ("    x\n7 1.5\n3 2.5\n", "x", &[1.5, 2.5]),
        ("x y\n1 234\n2 567\n", "x y", &[1.0, 234.0, 2.0, 567.0]),
        ("x\n\"1,234\"\n865\n", "x", &[1234.0, 865.0]),
        ("x;y\n1.234;5.678\n", "x y", &[1.234, 5.678]),
        (",0\n0,1.5\n1,2.5\n", "0", &[1.5, 2.5]),
        ("0,1\n1.5,2.5\n", "0 1", &[1.5, 2.5]),
        ("0,1\n1,2\n", "column1 column2", &[0.0, 1.0, 1.0, 2.0]),
        ("land,2023,2024\nPeru,5,9\n", "2023 2024", &[5.0, 9.0]),
        ("x,2024\n1,2\n3,4\n", "x 2024", &[1.0, 2.0, 3.0, 4.0]),
        ("id,m,s\nA,1,2\nB,3,4\n", "m s", &[1.0, 2.0, 3.0, 4.0]),
        ("1970-01-02 12:00\n1970-01-03 06:00\n", "column1", &[1.5, 2.25]),
        ("t\n6:00\n18:00\n", "t", &[0.25, 0.75]),
    ] {
        let data = load(text).unwrap_or_else(|failure| panic!("{text:?}: {failure}"));
        assert_eq!(
            (&*names(&data).join(" "), &data.coordinates[..]),
            (header, numbers),
            "{text:?}"
        );
    }
    assert_eq!(names(&load(&b"Gr\xf6\xdfe \x80\n1\n"[..]).unwrap()), ["Größe €"]);
}

#[test]
fn a_fault_is_named_with_its_line_column_and_text() {
    assert_refused("x,y\r\r1,2\r3,4.O\r5,6\r", &["line 4", "\"y\"", "\"4.O\""]);
    assert_refused("n,x\n\"a\nb\",1\nc,NA\n", &["line 4", "\"x\"", "--drop-missing"]);
    assert_refused("x\n2.O4\n1\n2\n", &["line 2", "\"2.O4\""]);
    assert_refused("2.O4,1\n1,2\n3,4\n", &["line 1", "\"2.O4\""]);
    assert_refused("x,y\nNA,NA\n1,2\n3,4\n", &["line 2", "--drop-missing"]);
    assert_refused("x\n1\n\"\"\n2\n", &["line 3", "--drop-missing"]);
    assert_refused("x,y\n1,2\n#N/A,4\n", &["line 3", "#N/A"]);
    assert_refused("x\n1\n1e999\n", &["line 3", "infinite"]);
    assert_refused("x,y\n1,2\n3,4,5\n6,7\n8,9\n", &["line 3", "3 cells"]);
    assert_refused("a b c\n1 2 3\n4 5\n6 7 8\n9 1 2\n", &["line 3", "NA"]);
    assert_refused("n,x\na,1\n\"b,2\nc,3\n\"d,4\n", &["line 3", "quote"]);
    assert_refused("x,y\n5 kg,1\n6 kg,2\n7 g,3\n", &["line 4", "\"kg\""]);
    assert_refused("x\ty\n1,234\t1\n2,345\t2\n", &["line 2", "--decimal"]);
    assert_refused("x;y\n1,5;1\n2,5;1\n3.5;1\n", &["line 4", "decimal comma"]);
    assert_refused("{\"x\":1}\n{\"x\":NaN}\n", &["line 2", "--drop-missing"]);
    assert_refused("{\"x\":1}\n{\"x\" 2}\n", &["line 2", "JSON"]);
    assert_refused("a,b\nc,d\n", &["no column of numbers"]);
    assert_refused("x,y\n", &["no rows"]);
    assert_refused("{\"x\":{\"a\":1.5}}", &["one object for each row"]);
    assert_refused("", &["empty"]);
    assert_refused(&gzip(CLEAN.as_bytes())[..30], &["cut short"]);
}

#[test]
fn the_order_of_day_and_month_comes_from_any_row_or_from_the_user() {
    let early = format!("day\n{}", "02/01/1970\n".repeat(1500));
    assert_eq!(load(format!("{early}13/01/1970\n")).unwrap().coordinates[1499..], [1.0, 12.0]);
    assert_eq!(load(format!("{early}01/13/1970\n")).unwrap().coordinates[1499..], [31.0, 12.0]);
    assert_refused(format!("{early}13/01/1970\n01/13/1970\n"), &["line 1503", "--date-order"]);
    assert_refused(early, &["line 2", "\"02/01/1970\"", "--date-order"]);
    let run = Folder::with("t.csv", "day\n02/01/2024\n")
        .run("density t.csv -b 1 --at-data --date-order day-first");
    assert_eq!(run.cells("day"), ["2024-01-02"]);
}

#[test]
fn arrays_keep_their_order_type_and_names() {
    let by_row = npy("'<f8'", false, "(3, 2)", NUMBERS.into_iter().flat_map(f64::to_le_bytes));
    let by_column = npy(
        "'>f4'",
        true,
        "(3, 2)",
        [0, 2, 4, 1, 3, 5].into_iter().flat_map(|at| (NUMBERS[at] as f32).to_be_bytes()),
    );
    for bytes in [&by_row, &by_column] {
        assert_eq!(load(&bytes[..]).unwrap().coordinates, NUMBERS);
    }
    let fields = npy(
        "[('n', '<i2'), ('t', '<M8[h]')]",
        false,
        "(1,)",
        (-7i16).to_le_bytes().into_iter().chain(36i64.to_le_bytes()),
    );
    let data = load(fields).unwrap();
    assert_eq!((names(&data), &data.coordinates[..]), (vec!["n", "t"], &[-7.0, 1.5][..]));
    assert_refused(&by_row[..by_row.len() - 1], &["cut short"]);
    assert_refused(npy("'|O'", false, "(1,)", []), &["astype"]);
}

#[test]
fn a_workbook_is_read_from_its_sheet_of_numbers() {
    let notes = sheet(&["Read me"]);
    let table = sheet(&["Title", "when,x", "d45322,1.5", "d45322.5,", "d45323,2"]);
    let folder = Folder::with("t.xlsx", workbook(&[notes.as_bytes(), table.as_bytes()]));
    folder
        .run("density t.xlsx -b 1")
        .says(1, &["sheet \"S2\", row 6, column \"x\"", "--drop-missing"]);
    let run = folder.run("density t.xlsx -b 1 --at-data --drop-missing --sheet s2");
    assert_eq!(run.says(0, &["dropped 1 row"]).cells("when"), ["2024-01-31", "2024-02-01"]);
}

#[test]
fn options_settle_what_the_file_leaves_open() {
    let folder = Folder::with("t.txt", "\"stray\n7:8\n1,234:5\n");
    let read = |options: &str, column: &str| {
        folder.run(&format!("density t.txt -b 1 --at-data --separator : {options}")).numbers(column)
    };
    assert_eq!(read("--header 2 --decimal comma", "7"), [1.234]);
    assert_eq!(read("--skip 1 --no-header --decimal point -c 1", "column1"), [7.0, 1234.0]);
    folder.run("density t.tx").says(1, &["did you mean t.txt"]);
    folder
        .pipe("density - -c hieght", "width,height\n1,2\n")
        .says(1, &["standard input", "did you mean \"height\""]);
    assert_eq!(
        folder.pipe("density - -b 1 --at-data -c a,b,c", "\"a,b\",c\n1,2\n").numbers("a,b"),
        [1.0]
    );
}

#[test]
fn points_match_by_name_or_where_there_are_none_by_position() {
    let folder = Folder::with("t.csv", CLEAN);
    for (points, outcome) in [("Y,X\n2,1\n", Some(1.0)), ("1 2\n", Some(1.0)), ("a,b\n1,2\n", None)]
    {
        let run = folder.pipe("density t.csv -b 1 --at -", points);
        match outcome {
            Some(x) => assert_eq!(run.numbers("x"), [x]),
            None => _ = run.says(1, &["no column \"x\""]),
        }
    }
}

#[test]
fn input_past_a_limit_is_refused() {
    assert_refused(vec![b'7'; 17 << 20], &["line 1", "limit of 16 MiB"]);
    assert_refused("1,".repeat(100_001), &["limit of 100000 columns"]);
    let mut megabyte = b"1".to_vec();
    io::repeat(b' ').take(1 << 20).chain(&b"\n"[..]).read_to_end(&mut megabyte).unwrap();
    assert_refused(gzip(&megabyte).repeat(100), &["200 times"]);
}
