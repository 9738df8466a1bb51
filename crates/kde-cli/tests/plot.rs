//! Pictures.

use resvg::tiny_skia::Pixmap;
use resvg::usvg::roxmltree::Document;

use crate::common::Folder;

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
