//! Small files in the binary formats, made by the rules of each format.

use std::io::{Cursor, Write};

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}

pub fn npy(
    description: &str,
    is_fortran: bool,
    shape: &str,
    data: impl IntoIterator<Item = u8>,
) -> Vec<u8> {
    let order = if is_fortran { "True" } else { "False" };
    let header =
        format!("{{'descr': {description}, 'fortran_order': {order}, 'shape': {shape}, }}\n");
    let start = [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()]
        .concat();
    start.into_iter().chain(data).collect()
}

/// The XML of a sheet whose `rows` of comma-separated cells start at B3. `d45000` is a date.
pub fn sheet(rows: &[&str]) -> String {
    let cell = |place: String, text: &str| match (
        text.strip_prefix('d').unwrap_or(text).parse::<f64>(),
        text,
    ) {
        (_, "") => String::new(),
        (Ok(number), _) => {
            format!(r#"<c r="{place}" s="{}"><v>{number}</v></c>"#, u8::from(text.starts_with('d')))
        }
        _ => format!(r#"<c r="{place}" t="inlineStr"><is><t>{text}</t></is></c>"#),
    };
    let row = |(number, cells): (u32, &&str)| {
        let cells: String = ('B'..)
            .zip(cells.split(','))
            .map(|(column, text)| cell(format!("{column}{number}"), text))
            .collect();
        format!(r#"<row r="{number}">{cells}</row>"#)
    };
    format!(
        "<worksheet><sheetData>{}</sheetData></worksheet>",
        (3..).zip(rows).map(row).collect::<String>()
    )
}

/// A workbook of the given sheets, which are called S1, S2 and so on.
pub fn workbook(sheets: &[&[u8]]) -> Vec<u8> {
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let each =
        |element: &dyn Fn(usize) -> String| (1..=sheets.len()).map(element).collect::<String>();
    let list = each(&|n| format!(r#"<sheet name="S{n}" sheetId="{n}" r:id="r{n}"/>"#));
    let links = each(&|n| {
        format!(
            r#"<Relationship Id="r{n}" Type="{KINDS}/worksheet" Target="worksheets/s{n}.xml"/>"#
        )
    });
    let mut files = Vec::new();
    let mut add = |name: &str, contents: &[u8]| files.push((name.to_owned(), contents.to_vec()));
    add("[Content_Types].xml", b"<Types/>");
    let root = format!(
        r#"<Relationships><Relationship Id="r" Type="{KINDS}/officeDocument" Target="xl/workbook.xml"/></Relationships>"#
    );
    add("_rels/.rels", root.as_bytes());
    add(
        "xl/workbook.xml",
        format!(r#"<workbook xmlns:r="{KINDS}"><sheets>{list}</sheets></workbook>"#).as_bytes(),
    );
    add("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>").as_bytes());
    add(
        "xl/styles.xml",
        br#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#,
    );
    (1..).zip(sheets).for_each(|(n, sheet)| add(&format!("xl/worksheets/s{n}.xml"), sheet));
    archive(&files.iter().map(|(name, contents)| (&name[..], &contents[..])).collect::<Vec<_>>())
}

/// A zip archive of the files, each after its path.
pub fn archive(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (path, contents) in files {
        archive.start_file(*path, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(contents).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// An `.ods` workbook of one sheet. Each cell is the type of its value, and the value.
pub fn open_document<const N: usize>(rows: &[[(&str, &str); N]]) -> Vec<u8> {
    let cell = |(kind, value): &(&str, &str)| {
        let key = if *kind == "float" { "value".into() } else { format!("{kind}-value") };
        format!(r#"<table:table-cell office:value-type="{kind}" office:{key}="{value}"/>"#)
    };
    let row = |cells: &[_; N]| {
        format!("<table:table-row>{}</table:table-row>", cells.iter().map(cell).collect::<String>())
    };
    let rows: String = rows.iter().map(row).collect();
    let content = format!(r#"<table:table table:name="S1">{rows}</table:table>"#);
    archive(&[
        ("mimetype", b"application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", b"<manifest:manifest/>"),
        ("content.xml", content.as_bytes()),
    ])
}
