//! Encodes an opaque image as a PNG of 8-bit red, green and blue.
//!
//! ```text
//! file   = signature, IHDR chunk, IDAT chunk, IEND chunk
//! chunk  = length of data (u32), name (4 bytes), data, CRC-32 of name and data (u32)
//! IDAT   = zlib of the rows, each a filter type (u8) and then its filtered pixels
//! ```
//!
//! Integers are big-endian.

use std::io::Write;

use flate2::write::ZlibEncoder;
use flate2::{Compression, Crc};
use tiny_skia::Pixmap;

const SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";

/// The end of the header: 8 bits a channel, RGB, deflate, the usual filters, and no interlacing.
const PIXEL_FORMAT: [u8; 5] = [8, 2, 0, 0, 0];

/// Pictures have few colours in long runs, which deflate finds without the help of a filter.
const NO_FILTER: u8 = 0;

pub fn encode(image: &Pixmap) -> Vec<u8> {
    let header = [&image.width().to_be_bytes()[..], &image.height().to_be_bytes(), &PIXEL_FORMAT];
    let mut file = SIGNATURE.to_vec();
    add_chunk(&mut file, b"IHDR", &header.concat());
    add_chunk(&mut file, b"IDAT", &deflated_rows(image).expect("writing to memory cannot fail"));
    add_chunk(&mut file, b"IEND", &[]);
    file
}

fn deflated_rows(image: &Pixmap) -> std::io::Result<Vec<u8>> {
    let width = image.width() as usize;
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    let mut line = vec![NO_FILTER; 1 + 3 * width];
    for row in image.pixels().chunks(width) {
        for (bytes, pixel) in line[1..].as_chunks_mut().0.iter_mut().zip(row) {
            *bytes = [pixel.red(), pixel.green(), pixel.blue()];
        }
        encoder.write_all(&line)?;
    }
    encoder.finish()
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
