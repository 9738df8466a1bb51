//! Encodes an image as a PNG: of 8-bit red, green and blue, or of places in a palette.
//!
//! ```text
//! file   = signature, IHDR chunk, for a palette PLTE and tRNS chunks, IDAT chunk, IEND chunk
//! chunk  = length of data (u32), name (4 bytes), data, CRC-32 of name and data (u32)
//! IDAT   = zlib of the rows, each a filter type (u8) and then its filtered pixels
//! ```
//!
//! Integers are big-endian.

use std::io::Write;

use flate2::write::ZlibEncoder;
use flate2::{Compression, Crc};
use tiny_skia::Pixmap;

use super::mark::Image;

const SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";

/// The colour types of the header.
const RGB: u8 = 2;
const INDEXED: u8 = 3;

/// Pictures have few colours in long runs, which deflate finds without the help of a filter.
const NO_FILTER: u8 = 0;

/// The file of an opaque image.
pub fn encode(image: &Pixmap) -> Vec<u8> {
    let width = image.width() as usize;
    let mut lines = vec![NO_FILTER; (1 + 3 * width) * image.height() as usize];
    for (line, row) in lines.chunks_mut(1 + 3 * width).zip(image.data().chunks(4 * width)) {
        let pixels = row.as_chunks::<4>().0;
        for (bytes, &[red, green, blue, _]) in line[1..].as_chunks_mut().0.iter_mut().zip(pixels) {
            *bytes = [red, green, blue];
        }
    }
    finish(start([image.width(), image.height()], RGB), &lines)
}

/// The file of some cells, with a pixel for each.
pub fn encode_indexed(image: &Image) -> Vec<u8> {
    let mut file = start([image.columns as u32, image.rows() as u32], INDEXED);
    let colours = image.palette.iter().flat_map(|colour| colour.0);
    add_chunk(&mut file, b"PLTE", &colours.chain([u8::MAX; 3]).collect::<Vec<_>>());
    add_chunk(&mut file, b"tRNS", &[&[u8::MAX; Image::SHADES][..], &[0]].concat());
    let lines = image.shades.chunks(image.columns).flat_map(|row| [&[NO_FILTER], row]);
    finish(file, &lines.collect::<Vec<_>>().concat())
}

fn start([width, height]: [u32; 2], colour_type: u8) -> Vec<u8> {
    // 8 bits a channel, deflate, the usual filters, and no interlacing.
    let format = [8, colour_type, 0, 0, 0];
    let mut file = SIGNATURE.to_vec();
    add_chunk(
        &mut file,
        b"IHDR",
        &[&width.to_be_bytes()[..], &height.to_be_bytes(), &format].concat(),
    );
    file
}

fn finish(mut file: Vec<u8>, lines: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    let deflated = encoder.write_all(lines).and_then(|()| encoder.finish());
    add_chunk(&mut file, b"IDAT", &deflated.expect("writing to memory cannot fail"));
    add_chunk(&mut file, b"IEND", &[]);
    file
}

fn add_chunk(file: &mut Vec<u8>, name: &[u8; 4], data: &[u8]) {
    let mut checksum = Crc::new();
    checksum.update(name);
    checksum.update(data);
    file.extend((data.len() as u32).to_be_bytes());
    file.extend(name);
    file.extend(data);
    file.extend(checksum.sum().to_be_bytes());
}
