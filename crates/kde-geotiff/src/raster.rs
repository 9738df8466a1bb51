//! A grid as a GeoTIFF (OGC 19-008): north up, with each node at the centre of a cell.
//!
//! The cells are 64-bit floats, so that they keep the accuracy promise, and are not compressed. They
//! come band after band, and in each from north to south.

use std::io::{self, Write};

use kde_core::{Error, ErrorKind, Grid, Result};

use crate::crs::Crs;
use crate::directory::{Values, header};

/// What a raster holds where there is no value.
pub const NO_DATA: f64 = -9999.0;

/// The lines of cells in a strip, which a reader takes at once. A flat grid is gathered across its
/// own order, so each miss of the cache must serve many lines.
const STRIP_LINES: usize = 48;
/// A node may be this share of a cell from its place on an even grid.
const MISPLACEMENT: f64 = 1e-3;
/// The most cells, so that every place in the file fits in 32 bits with room for the header.
const MOST_CELLS: usize = 500_000_000;

// The fields of TIFF 6.0.
const IMAGE_WIDTH: u16 = 256;
const IMAGE_LENGTH: u16 = 257;
const BITS_PER_SAMPLE: u16 = 258;
const COMPRESSION: u16 = 259;
const PHOTOMETRIC_INTERPRETATION: u16 = 262;
const STRIP_OFFSETS: u16 = 273;
const SAMPLES_PER_PIXEL: u16 = 277;
const ROWS_PER_STRIP: u16 = 278;
const STRIP_BYTE_COUNTS: u16 = 279;
const PLANAR_CONFIGURATION: u16 = 284;
const EXTRA_SAMPLES: u16 = 338;
const SAMPLE_FORMAT: u16 = 339;
// Their values here.
const UNCOMPRESSED: u16 = 1;
const BLACK_IS_ZERO: u16 = 1;
const BAND_AFTER_BAND: u16 = 2;
const UNSPECIFIED: u16 = 0;
const FLOATING_POINT: u16 = 3;
// The fields of GeoTIFF and of GDAL.
const MODEL_PIXEL_SCALE: u16 = 33550;
const MODEL_TIEPOINT: u16 = 33922;
const GEO_KEY_DIRECTORY: u16 = 34735;
const GDAL_METADATA: u16 = 42112;
const GDAL_NODATA: u16 = 42113;
// The keys of GeoTIFF, and their values.
const MODEL_TYPE: u16 = 1024;
const RASTER_TYPE: u16 = 1025;
const GEODETIC_CRS: u16 = 2048;
const PROJECTED_CRS: u16 = 3072;
const PROJECTED: u16 = 1;
const GEOGRAPHIC: u16 = 2;
const PIXEL_IS_AREA: u16 = 1;

/// What a raster shows: one or more *layers*, each of which has a value at every node of the grid.
/// A layer is one band, or a band for each node of a third axis.
pub struct Layers<'a> {
    /// The name of each layer.
    pub names: Vec<String>,
    /// How a node of the third axis is written in a band's name.
    pub describe: &'a dyn Fn(f64) -> String,
}

/// A checked plan of a file.
#[derive(Debug)]
pub struct GeoTiff {
    /// The cells from west to east, and from north to south.
    size: [usize; 2],
    /// The nodes of the grid from one cell to the next, eastwards and northwards.
    strides: [usize; 2],
    cell: [f64; 2],
    north_west: [f64; 2],
    /// The bands in each layer.
    depth: usize,
    band_names: Vec<String>,
    crs: Option<Crs>,
}

impl GeoTiff {
    /// The grid's first two axes run east and north, or with `is_north_first` north and east.
    ///
    /// Fails unless those are evenly spaced, and there is at most one more.
    pub fn new(
        grid: &Grid,
        is_north_first: bool,
        layers: &Layers<'_>,
        crs: Option<Crs>,
    ) -> Result<Self> {
        let (first, second, third) = match grid.axes() {
            [first, second] => (first, second, None),
            [first, second, third] => (first, second, Some(third)),
            axes => {
                let expected = "2, or 3 if the last is for the bands";
                return Err(Error::parameter(
                    "the number of a raster's axes",
                    axes.len(),
                    expected,
                ));
            }
        };
        let depth = third.map_or(1, Vec::len);
        let mut map_axes = [(first, second.len() * depth), (second, depth)];
        if is_north_first {
            map_axes.reverse();
        }
        let [east, north] = map_axes.map(|(nodes, _)| nodes);
        let cell = match (even_step(east)?, even_step(north)?) {
            (Some(width), Some(height)) => [width, height],
            (Some(side), None) | (None, Some(side)) => [side, side],
            (None, None) => {
                return Err(Error::unsupported(
                    "a raster needs more than one cell; give a smaller `cell`",
                ));
            }
        };
        let top = north[north.len() - 1];
        if let Some(crs) = crs.filter(|crs| crs.is_geographic())
            && (north[0].abs().max(top.abs()) > 180.0 || east[0].abs() > 720.0)
        {
            return Err(Error::unsupported(format!(
                "{crs} is in degrees, but the raster starts at ({}, {}), and nothing is \
                 reprojected; give as `crs` the system that the rows are in",
                east[0], north[0]
            )));
        }
        let bands = layers.names.len().saturating_mul(depth);
        if bands == 0
            || bands > u16::MAX.into()
            || layers.names.len().saturating_mul(grid.len()) > MOST_CELLS
        {
            let problem = format!(
                "a GeoTIFF holds from 1 to 65535 bands and up to 4 GB, and this one has {bands} \
                 bands of {} by {} cells",
                east.len(),
                north.len()
            );
            return Err(Error::new(ErrorKind::TooLarge, problem));
        }
        let names_of_layer = |name: &String| match third {
            None => vec![name.clone()],
            Some(nodes) if layers.names.len() == 1 => {
                nodes.iter().map(|&node| (layers.describe)(node)).collect()
            }
            Some(nodes) => {
                nodes.iter().map(|&node| format!("{name} {}", (layers.describe)(node))).collect()
            }
        };
        Ok(Self {
            size: [east.len(), north.len()],
            strides: map_axes.map(|(_, stride)| stride),
            cell,
            north_west: [
                shortest_near(east[0] - 0.5 * cell[0], rounding(east)),
                shortest_near(top + 0.5 * cell[1], rounding(north)),
            ],
            depth,
            band_names: layers.names.iter().flat_map(names_of_layer).collect(),
            crs,
        })
    }

    /// Writes the file. `value` gives that of a layer at a node of the grid, by their numbers. One
    /// that is not finite becomes [`NO_DATA`].
    pub fn write(
        &self,
        value: &dyn Fn(usize, usize) -> f64,
        writer: &mut dyn Write,
    ) -> io::Result<()> {
        // The header's length does not depend on where the cells start.
        writer.write_all(&self.header(self.header(0).len()))?;
        let [width, height] = self.size;
        let mut strip: Vec<[u8; 8]> = Vec::new();
        for band in 0..self.band_names.len() {
            let layer = band / self.depth;
            for first_line in (0..height).step_by(STRIP_LINES) {
                let lines = STRIP_LINES.min(height - first_line);
                strip.resize(lines * width, [0; 8]);
                // Column by column, since on a flat map that is the order of the grid's nodes.
                for column in 0..width {
                    let foot = band % self.depth + column * self.strides[0];
                    for line in 0..lines {
                        let own =
                            value(layer, foot + (height - 1 - first_line - line) * self.strides[1]);
                        strip[line * width + column] =
                            if own.is_finite() { own } else { NO_DATA }.to_le_bytes();
                    }
                }
                writer.write_all(strip.as_flattened())?;
            }
        }
        Ok(())
    }

    fn header(&self, first_cell: usize) -> Vec<u8> {
        use Values::{Doubles, Longs, Shorts, Text};
        let [width, height] = self.size;
        let bands = self.band_names.len();
        let line_bytes = width * size_of::<f64>();
        let strips = || {
            (0..bands)
                .flat_map(|band| (0..height).step_by(STRIP_LINES).map(move |line| (band, line)))
        };
        let offsets =
            strips().map(|(band, line)| (first_cell + (band * height + line) * line_bytes) as u32);
        let lengths =
            strips().map(|(_, line)| (STRIP_LINES.min(height - line) * line_bytes) as u32);
        let [west, north] = self.north_west;
        let mut fields = vec![
            (IMAGE_WIDTH, Longs(vec![width as u32])),
            (IMAGE_LENGTH, Longs(vec![height as u32])),
            (BITS_PER_SAMPLE, Shorts(vec![64; bands])),
            (COMPRESSION, Shorts(vec![UNCOMPRESSED])),
            (PHOTOMETRIC_INTERPRETATION, Shorts(vec![BLACK_IS_ZERO])),
            (STRIP_OFFSETS, Longs(offsets.collect())),
            (SAMPLES_PER_PIXEL, Shorts(vec![bands as u16])),
            (ROWS_PER_STRIP, Longs(vec![STRIP_LINES as u32])),
            (STRIP_BYTE_COUNTS, Longs(lengths.collect())),
            (PLANAR_CONFIGURATION, Shorts(vec![BAND_AFTER_BAND])),
            (SAMPLE_FORMAT, Shorts(vec![FLOATING_POINT; bands])),
            (MODEL_PIXEL_SCALE, Doubles(vec![self.cell[0], self.cell[1], 0.0])),
            (MODEL_TIEPOINT, Doubles(vec![0.0, 0.0, 0.0, west, north, 0.0])),
            (GDAL_METADATA, Text(self.descriptions())),
            (GDAL_NODATA, Text(NO_DATA.to_string())),
        ];
        fields.extend((bands > 1).then(|| (EXTRA_SAMPLES, Shorts(vec![UNSPECIFIED; bands - 1]))));
        fields.extend(self.crs.map(|crs| (GEO_KEY_DIRECTORY, Shorts(geo_keys(crs)))));
        fields.sort_by_key(|(tag, _)| *tag);
        header(&fields)
    }

    /// The bands' names, as the XML that GDAL reads.
    fn descriptions(&self) -> String {
        let item = |(band, name): (usize, &String)| {
            // GDAL undoes the escapes twice.
            let text = escaped(&escaped(&name.replace(char::is_control, " ")));
            format!(r#"<Item name="DESCRIPTION" sample="{band}" role="description">{text}</Item>"#)
        };
        let items: String = self.band_names.iter().enumerate().map(item).collect();
        format!("<GDALMetadata>{items}</GDALMetadata>")
    }
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// The version 1.1.0 and the number of keys. Then each key, no other field, a count of 1, and its value.
fn geo_keys(crs: Crs) -> Vec<u16> {
    let (model, key) =
        if crs.is_geographic() { (GEOGRAPHIC, GEODETIC_CRS) } else { (PROJECTED, PROJECTED_CRS) };
    let keys = [(MODEL_TYPE, model), (RASTER_TYPE, PIXEL_IS_AREA), (key, crs.code() as u16)];
    let entries = keys.into_iter().flat_map(|(key, value)| [key, 0, 1, value]);
    [1, 1, 0, keys.len() as u16].into_iter().chain(entries).collect()
}

/// The distance between the nodes, or `None` for a single one. Fails unless they are evenly spaced.
fn even_step(nodes: &[f64]) -> Result<Option<f64>> {
    let [first, .., last] = *nodes else { return Ok(None) };
    let gaps = (nodes.len() - 1) as f64;
    let step = (last - first) / gaps;
    let is_in_place = |(index, node): (usize, &f64)| {
        (node - first - index as f64 * step).abs() < MISPLACEMENT * step
    };
    match nodes.iter().enumerate().all(is_in_place) {
        true => Ok(Some(shortest_near(step, rounding(nodes) / gaps))),
        false => Err(Error::unsupported("a raster needs evenly spaced nodes along x and y")),
    }
}

/// How far a few roundings can move a node.
fn rounding(nodes: &[f64]) -> f64 {
    4.0 * f64::EPSILON * nodes[0].abs().max(nodes[nodes.len() - 1].abs())
}

/// The shortest decimal within `slack` of a value, so that a cell of 0.1 is not 0.09999999999.
fn shortest_near(value: f64, slack: f64) -> f64 {
    let rounded =
        (0..f64::DIGITS as usize).filter_map(|digits| format!("{value:.digits$e}").parse().ok());
    [0.0]
        .into_iter()
        .chain(rounded)
        .find(|short: &f64| (short - value).abs() <= slack)
        .unwrap_or(value)
}
