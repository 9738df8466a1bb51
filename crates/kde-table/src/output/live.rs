//! Writes the rows of a result as they come.

use kde_space::ValueKind;
use kde_values::axis::NamedAxis;
use kde_values::failure::Result;

use super::staged::Staged;
use super::text::TextEncoder;

/// Writes each row of a result at once. A file still appears only at [`Self::finish`].
pub struct LiveWriter {
    output: Staged,
    encoder: TextEncoder,
    axes: Vec<NamedAxis>,
}

impl LiveWriter {
    pub(super) fn new(output: Staged, encoder: TextEncoder, axes: &[NamedAxis]) -> Self {
        Self { output, encoder, axes: axes.to_vec() }
    }

    /// Writes and flushes one row. A NaN among the `results` is an empty cell.
    pub fn row(
        &mut self,
        kept: impl IntoIterator<Item = impl AsRef<str>>,
        coordinates: &[f64],
        results: &[f64],
    ) -> Result<()> {
        kept.into_iter().for_each(|text| self.encoder.text(text.as_ref()));
        self.axes
            .iter()
            .zip(coordinates)
            .for_each(|(axis, &x)| self.encoder.value(x, axis.kind, x.fract() == 0.0));
        results.iter().for_each(|&value| self.encoder.value(value, ValueKind::Number, false));
        self.encoder.end_row();
        self.output.write(|writer| self.encoder.send(writer))
    }

    /// Ends the result.
    pub fn finish(mut self) -> Result<()> {
        self.encoder.end();
        self.output.write(|writer| self.encoder.send(writer))?;
        self.output.commit()
    }
}
