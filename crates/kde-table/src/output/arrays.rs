//! Results as bare numbers: a NumPy matrix, and an ESRI ASCII raster.

use std::io::{self, BufWriter, Write};

use npyz::WriterBuilder;

use super::table::{OnGrid, ResultTable};
use crate::axis::Kind;

const NO_DATA: f64 = -9999.0;

/// A matrix with the table's rows and columns. Dates are days since 1970.
pub fn write_npy(table: &ResultTable<'_>, writer: &mut dyn Write) -> io::Result<()> {
    let shape = [table.rows as u64, table.columns.len() as u64];
    let mut buffered = BufWriter::new(writer);
    let mut matrix = npyz::WriteOptions::<f64>::new()
        .default_dtype()
        .shape(&shape)
        .writer(&mut buffered)
        .begin_nd()?;
    for row in 0..table.rows {
        matrix.extend((0..table.columns.len()).map(|column| table.value(column, row)))?;
    }
    matrix.finish()?;
    buffered.flush()
}

/// The distance between the nodes of an even axis.
pub fn step(nodes: &[f64]) -> f64 {
    (nodes[nodes.len() - 1] - nodes[0]) / (nodes.len() - 1) as f64
}

/// Whether one cell size would put every node within a thousandth of a cell of its place.
pub fn has_square_cells(x: &[f64], y: &[f64]) -> bool {
    (step(x) - step(y)).abs() * y.len() as f64 <= 1e-3 * step(y)
}

/// Each node is the centre of a cell.
pub fn write_raster(
    table: &ResultTable<'_>,
    on: &OnGrid<'_>,
    writer: &mut dyn Write,
) -> io::Result<()> {
    let [x, y] = on.compass.map(|axis| &on.grid.axes()[axis]);
    let [eastward, northward] = on.compass.map(|axis| [on.grid.axes()[1].len(), 1][axis]);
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
            let value = table.value(on.column, east * eastward + north * northward);
            // Readers guess the type from the first rows, and would take a margin of 0 for integers.
            let start = line.len();
            Kind::Number.write(if value.is_finite() { value } else { NO_DATA }, false, &mut line);
            if !line[start..].iter().any(|byte| b".e".contains(byte)) {
                line.extend_from_slice(b".0");
            }
            line.push(if east + 1 < x.len() { b' ' } else { b'\n' });
        }
        writer.write_all(&line)?;
    }
    Ok(())
}
