//! Units and conventions that are easy to mistake, and the words that messages use.

use crate::common::{Folder, assert_close};

const SHIFTS: &str = "start\n21:40\n22:55\n23:35\n00:25\n01:05\n02:20\n";

/// Places on both sides of the antimeridian, in a western and an eastern group.
const ISLANDS: &str = "lat,lon,side\n-16,178.5,w\n-17,179.2,w\n-18,178.9,w\n\
                       -16.5,-179.4,e\n-17.5,-178.6,e\n-18.5,-179.1,e\n";

#[test]
fn a_period_of_24_on_times_of_day_is_one_day() {
    let folder = Folder::with("t.csv", SHIFTS);
    let run =
        |period| folder.run(&format!("density t.csv -c start --at-data -b 1h --periodic {period}"));
    let day = run("00:00..24:00");
    assert_eq!(day.err, "");
    for period in ["0:24", "-12:12", "0:1", "0:24h"] {
        assert_close(&run(period).numbers("density"), &day.numbers("density"), 1e-5);
    }
}

#[test]
fn other_bare_numbers_on_times_of_day_get_a_note() {
    let folder = Folder::with("t.csv", SHIFTS);
    for (options, flag) in [
        ("-b 1h --periodic 0:12", "--periodic"),
        ("-b 1h --bounds 0:24", "--bounds"),
        ("-b 1h --range 6:18", "--range"),
        ("-b 2", "--bandwidth"),
    ] {
        folder.run(&format!("density t.csv {options}")).says(0, &[flag, "counts days"]);
    }
}

#[test]
fn a_summary_tells_what_its_times_and_circular_means_stand_for() {
    let folder = Folder::with("t.csv", "day\n2024-03-01\n2024-03-05\n");
    folder.run("summary t.csv -b 1").says(0, &["its mean is 2024-03-03"]);
    folder.write("t.csv", SHIFTS);
    folder.run("summary t.csv -b 1h --periodic 0:24").says(0, &["circular"]);
}

#[test]
fn a_longitude_that_comes_first_gets_a_note() {
    let folder = Folder::with("t.csv", "start_lng,start_lat\n11.0,60.1\n11.2,60.0\n");
    folder
        .run("density t.csv --at-data -b 9 --sphere start_lng,start_lat")
        .says(0, &["--sphere", "latitude first"]);
    assert_eq!(
        folder.run("density t.csv --at-data -b 9 --sphere start_lat,start_lng").ok().err,
        ""
    );
}

#[test]
fn a_default_grid_crosses_the_antimeridian() {
    let folder = Folder::with("t.csv", ISLANDS);
    for options in ["", "--by side", "--rows-in-memory 2"] {
        let run = folder.run(&format!("density t.csv --sphere lat,lon -b 30 --grid 40 {options}"));
        let longitudes = run.numbers("lon");
        let ends = [longitudes[0], longitudes[39]];
        assert!((176.0..178.0).contains(&ends[0]), "{options}: {ends:?}");
        assert!((182.0..184.0).contains(&ends[1]), "{options}: {ends:?}");
        assert_eq!(run.err, "", "{options}");
    }
}

#[test]
fn a_raster_on_the_sphere_has_north_at_the_top_in_every_command() {
    let folder = Folder::with("t.csv", ISLANDS);
    for command in ["density", "mass-below"] {
        let run =
            folder.run(&format!("{command} t.csv --sphere lat,lon -b 90 --grid 3,5 --format asc"));
        assert!(run.ok().out.starts_with("ncols 5\nnrows 3\n"), "{command}: {}", run.out);
    }
}

#[test]
fn messages_give_dates_and_name_flags() {
    let days: String =
        (0..336).map(|k| format!("2023-{:02}-{:02},{}\n", k / 28 + 1, k % 28 + 1, k % 7)).collect();
    let folder = Folder::with("t.csv", format!("day,y\n{days}"));
    folder.run("density t.csv -c day").says(0, &["2023-01-01", "--bounds"]);
    folder.run("density t.csv -c day --bounds 2023-02-01..").says(1, &["2023-01-01", "2023-02-01"]);
    folder.run("fit t.csv -b 2d,1 -o t.kde").ok();
    folder.run("density t.kde --given day=2024-06-01").says(0, &["2024-06-01 is far"]);
}

#[test]
fn a_file_in_place_of_the_command_gets_a_hint() {
    Folder::with("t.csv", SHIFTS).run("t.csv").says(2, &["kde density t.csv"]);
}
