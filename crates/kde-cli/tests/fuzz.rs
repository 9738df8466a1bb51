//! Seeded mutations of good input, none of which may cause a panic or a hang.
//!
//! `cargo xtask fuzz` runs the same tests for longer, through `KDE_FUZZ_CASES` and `KDE_FUZZ_SEED`.

use std::sync::mpsc;
use std::time::Duration;

use clap::Parser;
use kde_cli::fitted::Loaded;
use kde_cli::options::{EstimateOptions, TargetOptions};
use kde_cli::output::OutputOptions;
use kde_cli::report::Reporter;
use kde_table::input::{InputFile, ReadOptions, Roles};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::common::Folder;
use crate::fixtures::{archive, gzip, npy, sheet, utf16, workbook};
use crate::input::SPELLINGS;

/// A case that takes this long has hung: the usual one takes under a millisecond.
const PATIENCE: Duration = Duration::from_secs(60);

/// Pieces that mean something to a parser.
const TOKENS: [&str; 40] = [
    ",",
    ";",
    "\t",
    "|",
    " ",
    "  ",
    "\n",
    "\r",
    "\"",
    "#",
    ".",
    "..",
    ":",
    "=",
    "-",
    "−",
    "(",
    ")",
    "{",
    "}",
    "[",
    "\\",
    "\0",
    "0",
    "9",
    "e308",
    "e-320",
    "NaN",
    "inf",
    "NA",
    "€",
    "%",
    "min",
    "Total",
    "sep=",
    "9999-12-31",
    "01/02/03",
    "T24:00:00",
    "+23:59",
    "18446744073709551615",
];

fn mutate(seeds: &[Vec<u8>], random: &mut Xoshiro256PlusPlus) -> Vec<u8> {
    let mut bytes = seeds.choose(random).unwrap().clone();
    for _ in 0..random.random_range(1..5) {
        let start = random.random_range(0..=bytes.len());
        let end = (start + random.random_range(0..6)).min(bytes.len());
        let other = seeds.choose(random).unwrap();
        let patch = match random.random_range(0..8) {
            0 => Vec::new(),
            1 => bytes[start..end].repeat(random.random_range(2..40)),
            2 => other[random.random_range(0..other.len())..].iter().copied().take(20).collect(),
            3 | 4 => (start..end).map(|_| random.random()).collect(),
            _ => TOKENS.choose(random).unwrap().as_bytes().to_vec(),
        };
        bytes.splice(start..end, patch);
    }
    bytes
}

/// Feeds mutations of `seeds` to `accepts`. Some must get through, or it has tested only the door.
fn fuzz(seeds: Vec<Vec<u8>>, accepts: fn(Vec<u8>) -> bool) {
    let setting =
        |name, usual: u64| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    let cases = setting("KDE_FUZZ_CASES", 1000);
    let seed = setting("KDE_FUZZ_SEED", 1);
    let (inputs, inbox) = mpsc::channel();
    let (outbox, verdicts) = mpsc::channel();
    std::thread::spawn(move || inbox.iter().try_for_each(|bytes| outbox.send(accepts(bytes))));
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut accepted = 0;
    for case in 0..cases {
        let bytes = mutate(&seeds, &mut random);
        inputs.send(bytes.clone()).unwrap();
        match verdicts.recv_timeout(PATIENCE) {
            Ok(verdict) => accepted += u64::from(verdict),
            Err(_) => {
                panic!("seed {seed}, case {case} panicked or hung on b\"{}\"", bytes.escape_ascii())
            }
        }
    }
    assert!(0 < accepted && accepted < cases, "{accepted} of {cases} cases were accepted");
}

fn reads(bytes: Vec<u8>) -> bool {
    let table = InputFile::from_bytes("t", bytes)
        .and_then(|source| source.table(&ReadOptions::default(), &Reporter::silent()));
    let Ok(data) =
        table.and_then(|table| table.load(&Roles { drop_missing: true, ..Roles::default() }))
    else {
        return false;
    };
    assert!(data.len() > 0 && data.coordinates.iter().all(|value| value.is_finite()));
    (0..data.axes.len())
        .all(|axis| data.column(axis).all(|value| !data.axes[axis].kind.spell(value).is_empty()))
}

const TIMES: &str = "t,d,c\n2024-01-31T10:00:00.5+01:00,\"Jan 3, 2024\",9:05 pm\n2024-02-01 00:00Z,13/02/24,23:59:60\n";

#[test]
fn text_tables() {
    let mut seeds: Vec<Vec<u8>> =
        SPELLINGS.iter().chain([&TIMES; 5]).map(|&text| text.into()).collect();
    seeds.extend([gzip(TIMES.as_bytes()), utf16(TIMES, u16::to_le_bytes)]);
    let others = [
        "[[1.5,2],[3,null]]",
        "[1,2.5,NaN]",
        r#"{"x":{"0":1,"1":2},"y":{"0":3,"1":4}}"#,
        r#"{"columns":["x"],"data":[[1],[2]]}"#,
        "#   a  b c\n 1  2.5   3\n 2  3.5   4\n",
    ];
    seeds.extend(others.map(Vec::from));
    fuzz(seeds, reads);
}

#[test]
fn binary_tables() {
    let mut seeds = vec![
        npy("'<f8'", true, "(2, 2)", [7; 32]),
        npy("[('a', '>i4'), ('b', '<M8[ns]'), ('c', '<U1')]", false, "(2,)", [1; 32]),
        npy("[('a', '<f2', (2,)), ('', '|V4'), ('b', [('c', '<m8[5s]')])]", false, "(2,)", [1; 32]),
        workbook(&[sheet(&["x", "1", "2"]).as_bytes()]),
        include_bytes!("data/gauge.xls").into(),
        archive(&[("t.csv", TIMES.as_bytes())]),
    ];
    if cfg!(feature = "parquet") {
        let folder = Folder::with("t.csv", TIMES);
        folder.run("density t.csv -b 1 --at-data -o t.parquet").ok();
        seeds.push(folder.read("t.parquet"));
    }
    fuzz(seeds, reads);
}

#[test]
fn sheets_inside_a_sound_archive() {
    fuzz(vec![sheet(&["when,x", "d45322,1.5", "d0.5,", "d45323,2"]).into()], |xml| {
        reads(workbook(&[&xml]))
    });
}

#[derive(Parser)]
struct Call {
    #[command(flatten)]
    estimate: EstimateOptions,
    #[command(flatten)]
    targets: TargetOptions,
}

/// Fits a model of `bytes` under the options, and finds where it would be evaluated.
fn fits(options: &str, bytes: Vec<u8>) -> bool {
    let Ok(Call { estimate, targets }) =
        Call::try_parse_from(["kde", "t"].into_iter().chain(options.split(' ')))
    else {
        return false;
    };
    let reporter = Reporter::silent();
    let resolved = InputFile::from_bytes("t", bytes).and_then(|source| {
        let destination = OutputOptions::default().destination(&[], &reporter)?;
        let loaded =
            Loaded::read_from(source, &estimate, &targets.roles(estimate.data.roles()), &reporter)?;
        let request = loaded.request(&targets, &destination, &reporter)?;
        loaded.fit(&Default::default(), &reporter)?.targets(request).map(drop)
    });
    resolved.is_ok()
}

#[test]
fn options() {
    let seeds = [
        "-c x,t -b 0.5,36h --range t=2024-01-01..2024-03-01T12:00",
        "-c x,y --covariance 1,0.5;0.5,2 --grid 3,4 --range x=-1:",
        "-c y -w x -b scott --adjust 0.5 --rtol 1e-3 --atol 1e-9",
        "-c x -k tricube --shape product --engine direct --keep t",
        "-c x,y -b 1 --bounds x=0: --periodic y=0..24 --log-axis x",
        "-c x,t -b 1 --given t=2024-02-01 --adaptive=0.3",
        "--sphere x,y -b 100",
        "--separator comma --header 1 --skip 0 --decimal point -b 1",
    ];
    fuzz(seeds.map(Vec::from).into(), |options| {
        fits(
            &String::from_utf8_lossy(&options),
            b"x,y,t\n1,2,2024-01-31\n2,7,2024-02-05\n4,3,2024-02-06\n".into(),
        )
    });
}

/// A checksum stops nearly every change at the door, so each mutant gets a right one.
#[test]
fn model_files() {
    let folder = Folder::with("t.csv", "x,y\n1,2\n2,7\n4,3\n");
    let save = |options: &str| {
        folder.run(&format!("fit t.csv -o m.kde {options}")).ok();
        folder.read("m.kde")
    };
    let seeds = ["-b scott", "-b 1 -k biweight --bounds x=0: --log-axis y", "-b 9 --sphere x,y"];
    fuzz(seeds.map(save).into(), |mut bytes| {
        if let Some((body, sum)) = bytes.split_last_chunk_mut() {
            let mut check = flate2::Crc::new();
            check.update(body);
            *sum = check.sum().to_le_bytes();
        }
        fits("--grid=3", bytes)
    });
}
