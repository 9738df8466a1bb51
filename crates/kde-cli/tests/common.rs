//! Runs the command in a folder of its own, and reads what it prints.
#![allow(dead_code)]

use std::path::PathBuf;
use std::process::{Command, Stdio};

/// A scratch folder, which is the working directory of each run.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder with one file in it.
    pub fn with(name: &str, contents: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.write(name, contents);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// The names of its files, in order.
    pub fn files(&self) -> Vec<String> {
        let entries = self.0.path().read_dir().unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The command with `arguments`, which are split at spaces, and nothing on standard input.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_kde"));
        command.current_dir(self.0.path()).args(arguments.split_whitespace()).stdin(Stdio::null());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        Run::of(&mut self.command(arguments))
    }

    /// Runs it with `input` on standard input, through a pipe.
    pub fn pipe(&self, arguments: &str, input: impl AsRef<[u8]>) -> Run {
        let (reader, mut writer) = std::io::pipe().unwrap();
        let input = input.as_ref().to_vec();
        std::thread::spawn(move || std::io::Write::write_all(&mut writer, &input));
        Run::of(self.command(arguments).stdin(reader))
    }
}

/// A finished run.
#[derive(Debug)]
pub struct Run {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }

    /// Asserts that it succeeded.
    #[track_caller]
    pub fn ok(&self) -> &Self {
        assert_eq!(self.code, Some(0), "{}", self.err);
        self
    }

    /// Asserts its exit code, and that standard error has each of the `words`.
    #[track_caller]
    pub fn says(&self, code: i32, words: &[&str]) -> &Self {
        assert_eq!(self.code, Some(code), "{}", self.err);
        words
            .iter()
            .for_each(|word| assert!(self.err.contains(word), "no {word:?} in: {}", self.err));
        self
    }

    /// The cells of a column of its CSV.
    #[track_caller]
    pub fn cells(&self, name: &str) -> Vec<String> {
        let mut table = csv::Reader::from_reader(self.ok().out.as_bytes());
        let column = table.headers().unwrap().iter().position(|own| own == name);
        let column = column.unwrap_or_else(|| panic!("no column {name:?} in: {}", self.out));
        table.records().map(|row| row.unwrap()[column].to_owned()).collect()
    }

    /// The numbers of a column of its CSV. An empty cell is NaN.
    #[track_caller]
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        self.cells(name)
            .iter()
            .map(|cell| if cell.is_empty() { f64::NAN } else { cell.parse().unwrap() })
            .collect()
    }
}

/// Asserts that each value is within `rtol` of the expected one.
#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], rtol: f64) {
    assert_eq!(found.len(), expected.len());
    for (row, (got, want)) in found.iter().zip(expected).enumerate() {
        assert!(
            got == want || (got - want).abs() <= rtol * want.abs(),
            "row {row}: {got:e}, not {want:e}"
        );
    }
}

/// The Gaussian estimate of `rows` at `x`, in one dimension, by its definition.
pub fn gaussian_sum(rows: &[f64], bandwidth: f64, x: f64) -> f64 {
    let terms = rows.iter().map(|row| (-0.5 * ((x - row) / bandwidth).powi(2)).exp());
    terms.sum::<f64>() / (rows.len() as f64 * bandwidth * std::f64::consts::TAU.sqrt())
}
