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
    let document = Document::parse(&svg).unwrap();
    let elements = || document.descendants().filter(|node| node.is_element());
    let mut paths = elements().filter_map(|node| node.attribute("d"));
    assert!(paths.all(|path| !path.contains("NaN") && !path.contains("inf")), "{options}");
    assert!(elements().all(|node| {
        ["svg", "rect", "g", "clipPath", "path", "text", "image"].contains(&node.tag_name().name())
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
        ("-c 1 -b 1 --by kind --kind violin --title <i>&amp;", &["]]>&", "<i>&amp;"]),
        ("-c 1,2 -b 1,9 --by kind --kind scatter", &["]]>&", "density"]),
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

/// The left, the top, the width and the height of the first panel.
fn frame(svg: &str) -> [f64; 4] {
    let document = Document::parse(svg).unwrap();
    let clip = document.descendants().find(|node| node.has_tag_name("clipPath")).unwrap();
    let corners = points(clip.first_child().unwrap().attribute("d").unwrap());
    let [[left, bottom], _, [right, top], _] = corners[..] else { panic!("{corners:?}") };
    [left, top, right - left, bottom - top]
}

fn points(path: &str) -> Vec<[f64; 2]> {
    let pairs = path.split(['M', 'L', 'Z']).filter_map(|point| point.split_once(' '));
    pairs.map(|(across, down)| [across.parse().unwrap(), down.parse().unwrap()]).collect()
}

#[test]
fn a_png_has_its_size_the_peak_where_the_data_are_and_white_elsewhere() {
    let folder = Folder::with("t.csv", "x,y\n2,8\n");
    for name in ["p.png", "p.svg"] {
        let ranges = "--range x=0:10 --range y=0:10";
        folder.run(&format!("plot t.csv -b 1 {ranges} --size 640x480 -o {name}")).ok();
    }
    let image = Pixmap::decode_png(&folder.read("p.png")).unwrap();
    assert_eq!((image.width(), image.height()), (640, 480));
    let [left, top, width, height] = frame(&folder.text("p.svg"));
    assert!((width - height).abs() <= 1.0);
    let colour = |x: f64, y: f64| {
        let [across, down] = [left + x / 10.0 * width, top + (1.0 - y / 10.0) * height];
        let pixel = image.pixel(across as u32, down as u32).unwrap();
        [pixel.red(), pixel.green(), pixel.blue()]
    };
    assert!(colour(2.0, 8.0).iter().all(|&channel| channel < 90), "{:?}", colour(2.0, 8.0));
    assert_eq!(colour(8.0, 2.0), [255; 3]);
}

/// The height of each contour of a map, from the outside in, as a share of the panel's.
fn contour_heights(svg: &str) -> Vec<f64> {
    let document = Document::parse(svg).unwrap();
    let panel = document.descendants().find(|node| node.has_tag_name("g")).unwrap();
    let lines = panel.children().filter(|node| node.attribute("fill") == Some("none"));
    let height = |line: roxmltree::Node<'_, '_>| {
        let downs = points(line.attribute("d")?).into_iter().map(|[_, down]| down);
        Some((downs.clone().reduce(f64::max)? - downs.reduce(f64::min)?) / frame(svg)[3])
    };
    lines.filter_map(height).collect()
}

#[test]
fn contours_hold_their_masses_of_the_whole_estimate_however_it_is_cropped() {
    let folder = Folder::with("t.csv", "x,y\n0,0\n");
    // A round Gaussian holds the mass m within √(−2 ln(1 − m)), and the panel is 10 units high.
    let expected = [0.95f64, 0.8, 0.5].map(|mass| 0.2 * (-2.0 * (1.0 - mass).ln()).sqrt());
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
    // The radius is 1.5, and the panel spans 3 bandwidths each way.
    assert_close(&contour_heights(&folder.text("p.svg")), &[0.5], 0.01);
}

#[test]
fn far_rows_do_not_leave_a_map_blank() {
    let city: String =
        (0..100).map(|k| format!("48.{},2.{}\n", 80 + k / 10, 30 + k % 10)).collect();
    let draw = |strays: usize, words: &[&str]| {
        let folder = Folder::with("t.csv", format!("lat,lon\n{city}{}", "0,0\n".repeat(strays)));
        folder.run("plot t.csv --sphere lat,lon -b 1 --levels 0.95 -o p.svg").says(0, words);
        contour_heights(&folder.text("p.svg"))
    };
    assert!(draw(4, &["4 of the 104 rows"])[0] > 0.4);
    assert_eq!(draw(100, &[]).len(), 1);
}

#[test]
fn other_results_have_their_pictures() {
    let folder = Folder::with("t.csv", "x,y,kind\n1,1,a\n2,1,a\n1,2,a\n4,4,b\n5,4,b\n9,9,b\n");
    for (command, label) in [
        ("outliers t.csv --count 1", ">1 of lowest density<"),
        ("classify t.csv --by kind --grid 2", ">b<"),
        ("ratio t.csv --by kind --case b --grid 2 --permutations 19", ">log ratio of b to a<"),
        ("interval t.csv -c x --mass 0.94", ">94%<"),
        ("density t.csv -c x --band 0.9", ">90% band<"),
        ("density t.csv --grid 2 --intensity --per ha", ">intensity per ha<"),
    ] {
        folder.run(&format!("{command} -b 1 --plot p.svg")).ok();
        assert!(folder.text("p.svg").contains(label), "{command}");
    }
}

#[test]
fn a_terminal_tells_the_sign_of_a_ratio_and_the_class_of_an_area() {
    let folder = Folder::with("t.csv", "x,y,kind\n0,0,a\n4,0,b\n");
    // The characters of the panel's middle row, each run of them once.
    let middle = |options: &str| {
        let run = folder.run(&format!("plot t.csv -b 1 --by kind {options}"));
        let out = &run.ok().out;
        let rows: Vec<_> = out.lines().filter_map(|line| line.split_once(['│', '┤'])).collect();
        let half = rows.len() / 2;
        let mut signs: Vec<_> = rows[half - half % 2].1.chars().collect();
        signs.retain(|sign| "=-·+#12".contains(*sign));
        signs.dedup();
        String::from_iter(signs)
    };
    assert_eq!(middle("--case b"), "=-·+#");
    assert_eq!(middle("--kind classes"), "12");
}

#[test]
fn a_bad_option_of_a_picture_is_a_bad_call() {
    let folder = Folder::with("t.csv", "x,y\n0,0\n");
    for (options, words) in [
        ("plot t.csv --kind violin", "cannot show 2 axes"),
        ("plot t.csv --size 8x5", "pixels"),
        ("plot t.csv --levels 95", "below 1"),
        ("plot t.csv -o p.jpg", ".svg or .png"),
        ("density t.csv --title Hello", "--plot"),
        ("cdf t.csv --kind scatter --plot p.svg", "leave out --kind"),
    ] {
        folder.run(&format!("{options} -b 1")).says(2, &[words]);
    }
}
