//! Pictures.

use roxmltree::Document;
use tiny_skia::Pixmap;

use crate::common::{Folder, assert_close};

const TABLE: &str =
    "<script>,\"a,\"\"b\",z,kind\n1,10,3,]]>&\n2,30,1,]]>&\n4,20,2,\u{1}q\n3,50,7,\u{1}q\n";

/// The texts of the SVG that a call draws, which must be well formed and hold only shapes.
fn texts(options: &str) -> Vec<String> {
    let folder = Folder::with("t.csv", TABLE);
    folder.run(&format!("density t.csv --at-data --plot p.svg {options}")).ok();
    let svg = folder.text("p.svg");
    assert!(!svg.contains("NaN") && !svg.contains("inf"), "{options}");
    let document = Document::parse(&svg).unwrap();
    let elements = || document.descendants().filter(|node| node.is_element());
    assert!(elements().all(|node| {
        ["svg", "rect", "g", "clipPath", "path", "text"].contains(&node.tag_name().name())
    }));
    elements()
        .filter(|node| node.has_tag_name("text"))
        .filter_map(|node| Some(node.text()?.to_owned()))
        .collect()
}

#[test]
fn each_kind_of_picture_has_its_labels_as_text() {
    for (options, labels) in [
        ("-c 1 -b 1", &["<script>", "density", "2"][..]),
        ("-c 1 -b 1 -k uniform --log --by kind", &["log density", "kind", "]]>&", "\\u{1}q"]),
        ("-c 1,2 -b 1,9", &["<script>", "a,\"b", "density", "50%", "95%"]),
        ("-b 1,9,1 --by kind", &["<script>", "a,\"b", "z", "]]>&"]),
    ] {
        let texts = texts(options);
        labels.iter().for_each(|label| {
            assert!(texts.iter().any(|text| text == label), "no {label:?} in {texts:?}")
        });
    }
}

#[test]
fn a_log_axis_is_drawn_over_a_range_that_reaches_zero() {
    let folder = Folder::with("t.csv", "x\n1\n2\n4\n");
    for range in ["0:5", "-1:5"] {
        let options = format!("-b 0.3 --log-axis x --range x={range} --plot p.svg");
        folder.run(&format!("density t.csv {options}")).ok();
        assert!(!folder.text("p.svg").contains("NaN"), "{range}");
    }
}

#[test]
fn a_png_shows_the_peak_where_the_data_are_and_has_its_labels() {
    let folder = Folder::with("t.csv", "x,y\n2,8\n");
    folder.run("density t.csv -b 1 --grid 2 --range x=0:10 --range y=0:10 --plot p.png").ok();
    let image = Pixmap::decode_png(&folder.read("p.png")).unwrap();
    let places = |wanted: [u8; 3]| {
        let pixels = image
            .pixels()
            .iter()
            .zip(0..)
            .filter(move |(pixel, _)| [pixel.red(), pixel.green(), pixel.blue()] == wanted);
        pixels.map(|(_, at)| {
            (f64::from(at % image.width()) / 2.0, f64::from(at / image.width()) / 2.0)
        })
    };
    // The panel is 560 by 500, and its top left corner has the lowest colour.
    let (left, top) = places([68, 1, 84]).next().unwrap();
    let peak: Vec<_> = places([253, 231, 37]).filter(|&(x, _)| x < left + 560.0).collect();
    let mean =
        |part: fn(&(f64, f64)) -> f64| peak.iter().map(part).sum::<f64>() / peak.len() as f64;
    assert!(
        (mean(|at| at.0) - left - 0.2 * 560.0).abs() < 1.5
            && (mean(|at| at.1) - top - 0.2 * 500.0).abs() < 1.5
    );
    assert!(places([0x22; 3]).any(|(_, y)| y > top + 508.0), "no ink below the panel");
}

/// The height in pixels of each contour of a map, from the outside in.
fn contour_heights(svg: &str) -> Vec<f64> {
    let document = Document::parse(svg).unwrap();
    let lines = document.descendants().filter(|node| node.attribute("stroke") == Some("white"));
    let height = |path: &str| {
        let points = path.split(['M', 'L']).filter_map(|point| point.split_once(' '));
        let downs: Vec<f64> = points.map(|(_, down)| down.parse().unwrap()).collect();
        let extreme = |pick: fn(f64, f64) -> f64| downs.iter().copied().reduce(pick).unwrap();
        (downs.len() > 2).then(|| extreme(f64::max) - extreme(f64::min))
    };
    lines.filter_map(|line| height(line.attribute("d")?)).collect()
}

#[test]
fn contours_hold_their_masses_of_the_whole_estimate_however_it_is_cropped() {
    let folder = Folder::with("t.csv", "x,y\n0,0\n");
    // A round Gaussian holds the mass m within √(−2 ln(1 − m)), and a unit is 50 pixels.
    let expected = [0.95f64, 0.8, 0.5].map(|mass| 100.0 * (-2.0 * (1.0 - mass).ln()).sqrt());
    for across in ["-5:5", "-0.5:9.5"] {
        folder
            .run(&format!("density t.csv -b 1 --range x={across} --range y=-5:5 --plot p.svg"))
            .ok();
        assert_close(&contour_heights(&folder.text("p.svg")), &expected, 0.01);
    }
}

#[test]
fn contour_draws_its_own_masses_and_writes_geojson_to_standard_output() {
    let folder = Folder::with("t.csv", "x,y\n0,0\n");
    let run = folder.run("contour t.csv -b 1 --mass 0.675 --format geojson --plot p.svg");
    assert!(run.ok().out.contains("MultiPolygon"));
    assert!(folder.text("p.svg").contains(">67.5%<"));
    // The radius is 1.5, and the 500 pixels span 2.5 bandwidths each way.
    assert_close(&contour_heights(&folder.text("p.svg")), &[300.0], 0.01);
}

#[test]
fn far_rows_do_not_leave_a_map_blank() {
    let city: String =
        (0..100).map(|k| format!("48.{},2.{}\n", 80 + k / 10, 30 + k % 10)).collect();
    let draw = |strays: usize, words: &str| {
        let folder = Folder::with("t.csv", format!("lat,lon\n{city}{}", "0,0\n".repeat(strays)));
        folder.run("density t.csv --sphere lat,lon -b 1 --at-data --plot p.svg").says(0, &[words]);
        contour_heights(&folder.text("p.svg"))
    };
    assert!(draw(4, "4 of the 104 rows")[0] > 200.0);
    assert_eq!(draw(100, "drawn wider").len(), 3);
}
