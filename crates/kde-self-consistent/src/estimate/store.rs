//! The estimate as bytes. Model files hold them, so the order of the fields is a format.

use kde_core::Result;
use kde_core::bytes::{Reader, Tag, Writer, damaged, require};
use kde_fourier::{MOST_AXES, ModeBand, PhaseMap};

use super::SelfConsistent;
use crate::complex_bytes::{read_complex, write_complex};
use crate::density::ClippedDensity;
use crate::fourier_sum::FourierSum;
use crate::period::{AxisEnds, DataRun, FrameAxis, GapMap, PeriodFrame};

const TAG: Tag = *b"kdeSCE\x00\x01";

impl SelfConsistent {
    /// Bytes from which [`Self::from_bytes`] makes an estimate that gives the same bits.
    pub fn to_bytes(&self) -> Vec<u8> {
        let ClippedDensity { frame, fourier_sum, shift, scale, given } = &self.clipped;
        let mut writer = Writer::tagged(TAG);
        writer.counts(fourier_sum.band.highest());
        for (index, FrameAxis { ends, gaps, limits }) in frame.axes.iter().enumerate() {
            writer.count(*ends as usize);
            writer.floats(&[limits.0, limits.1, frame.phases.centre[index], gaps.margin]);
            writer.floats(&frame.phases.matrix[index][..=index]);
            writer.optional(given[index]);
            writer.count(gaps.runs.len());
            gaps.runs.iter().for_each(|run| writer.floats(&[run.first, run.last, run.moved]));
        }
        write_complex(&mut writer, &fourier_sum.coefficients);
        writer.optional(*shift);
        writer.optional(self.kernel_rows);
        writer.floats(&[*scale]);
        self.range.iter().for_each(|&(low, high)| writer.floats(&[low, high]));
        writer.count(self.notes.len());
        self.notes.iter().for_each(|note| writer.text(note));
        writer.seal()
    }

    /// Fails on bytes that are cut short, altered, or of another kind.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::sealed(TAG, bytes)?;
        let band = ModeBand::new(&reader.counts()?).map_err(|_| damaged())?;
        let mut frame = PeriodFrame { axes: Vec::new(), phases: PhaseMap::identity() };
        let mut given = [None; MOST_AXES];
        for index in 0..band.dimensions() {
            let ends = *AxisEnds::ALL.get(reader.count()?).ok_or_else(damaged)?;
            let [low, high, centre, margin] = reader.array()?;
            frame.phases.centre[index] = centre;
            frame.phases.matrix[index][..=index].copy_from_slice(&reader.floats(index + 1)?);
            given[index] = reader.optional()?;
            let run = |[first, last, moved]: [f64; 3]| DataRun { first, last, moved };
            let runs =
                (0..reader.count()?).map(|_| reader.array().map(run)).collect::<Result<_>>()?;
            require(low <= high && margin >= 0.0 && frame.phases.matrix[index][index] > 0.0)?;
            frame.axes.push(FrameAxis { ends, gaps: GapMap { runs, margin }, limits: (low, high) });
        }
        let fourier_sum = FourierSum { coefficients: read_complex(&mut reader, band.len())?, band };
        let shift = reader.optional()?;
        let kernel_rows = reader.optional()?;
        let [scale] = reader.array()?;
        let clipped = ClippedDensity { frame, fourier_sum, shift, scale, given };
        let range = clipped.free().into_iter().map(|_| reader.array().map(<(f64, f64)>::from));
        let range: Vec<(f64, f64)> = range.collect::<Result<_>>()?;
        let notes = (0..reader.count()?).map(|_| reader.text()).collect::<Result<_>>()?;
        reader.finish()?;
        require(scale > 0.0 && !range.is_empty())?;
        Ok(Self { clipped, range, kernel_rows, notes, cumulative: Default::default() })
    }
}
