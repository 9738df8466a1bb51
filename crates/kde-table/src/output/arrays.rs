//! Results as bare numbers: a NumPy matrix, and an ESRI ASCII raster.

use std::io::{self, BufWriter, Write};

use kde_geotiff::NO_DATA;
use kde_space::ValueKind;

use super::table::{GridRows, ResultTable};

/// A matrix with the table's rows and columns. Dates are days since 1970.
pub fn write_npy(table: &ResultTable<'_>, writer: &mut dyn Write) -> io::Result<()> {
    let mut buffered = BufWriter::new(writer);
    buffered.write_all(&npy_header(table.rows, table.columns.len()))?;
    for row in 0..table.rows {
        for column in 0..table.columns.len() {
            buffered.write_all(&table.value(column, row).to_le_bytes())?;
        }
    }
    buffered.flush()
}

/// The signature and version 1.0, the length of the rest (u16), and a Python dictionary, which is
/// padded so that the values are aligned.
fn npy_header(rows: usize, columns: usize) -> Vec<u8> {
    const START: &[u8] = b"\x93NUMPY\x01\x00";
    const ALIGNMENT: usize = 64;
    let dictionary =
        format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({rows}, {columns}, ), }}");
    let before = START.len() + size_of::<u16>();
    let length = (before + dictionary.len() + 1).next_multiple_of(ALIGNMENT) - before;
    let padded = format!("{dictionary:width$}\n", width = length - 1);
    [START, &(length as u16).to_le_bytes(), padded.as_bytes()].concat()
}

/// The distance between the nodes of an even axis.
fn step(nodes: &[f64]) -> f64 {
    (nodes[nodes.len() - 1] - nodes[0]) / (nodes.len() - 1) as f64
}

/// Whether one cell size would put every node within a thousandth of a cell of its place.
pub fn has_square_cells(x: &[f64], y: &[f64]) -> bool {
    (step(x) - step(y)).abs() * y.len() as f64 <= 1e-3 * step(y)
}

/// Writes the first result as a raster, from north to south. Each node is the centre of a cell.
pub fn write_raster(
    table: &ResultTable<'_>,
    grid_rows: &GridRows<'_>,
    writer: &mut dyn Write,
) -> io::Result<()> {
    let [x, y] = grid_rows.east_and_north.map(|axis| &grid_rows.grid.axes()[axis]);
    let [east_stride, north_stride] =
        grid_rows.east_and_north.map(|axis| [grid_rows.grid.axes()[1].len(), 1][axis]);
    writeln!(
        writer,
        "ncols {}\nnrows {}\nxllcenter {}\nyllcenter {}",
        x.len(),
        y.len(),
        x[0],
        y[0]
    )?;
    match has_square_cells(x, y) {
        true => writeln!(writer, "cellsize {}", step(x))?,
        false => writeln!(writer, "dx {}\ndy {}", step(x), step(y))?,
    }
    writeln!(writer, "NODATA_value {NO_DATA}")?;
    let mut line = Vec::new();
    for north in (0..y.len()).rev() {
        line.clear();
        for east in 0..x.len() {
            let node = east * east_stride + north * north_stride;
            let value = table.value(grid_rows.first_result, node);
            // Every value gets a point. GIS programs guess the type from the first rows, and
            // would take a margin of zeros for integers.
            let start = line.len();
            ValueKind::Number.write(
                if value.is_finite() && !grid_rows.is_masked(node) { value } else { NO_DATA },
                false,
                &mut line,
            );
            if !line[start..].iter().any(|byte| b".e".contains(byte)) {
                line.extend_from_slice(b".0");
            }
            line.push(if east + 1 < x.len() { b' ' } else { b'\n' });
        }
        writer.write_all(&line)?;
    }
    Ok(())
}
