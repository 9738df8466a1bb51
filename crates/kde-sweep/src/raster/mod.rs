//! Sums of a radial kernel (1 − |z|²)ᵖ on a grid of two axes, by running sums along its lines.
//!
//! A *line* is the nodes that share their first coordinate, and its nodes are its *columns*. It
//! meets a source's support in a *chord*, on which the term is a polynomial of the position:
//!
//! ```text
//! columns     ·   ·   ·   ·   ·   ·   ·   ·   ·   ·
//! chord             ├───────────────────┤
//! differences 0   0   +P  0   0   0   0   −P  0   0      P: the coefficients, and a count of 1
//! running sum 0   0   P   P   P   P   P   0   0   0
//! ```
//!
//! So a source costs two updates for each line that it reaches, however long its chords are. The
//! count is exact, and makes a node that no chord covers exactly 0. Powers about a distant origin
//! would cancel, so the sources are sorted into *strips* that cross the lines, and each strip is
//! summed about its own middle. `docs/methods/raster.md` derives the bound.
//!
//! | Module | Job |
//! |---|---|
//! | `layout` | Which requests are served, and where the strips lie |
//! | `cost` | The predicted time |
//! | `strips` | The sources, sorted |
//! | `chords`, `sphere` | Where a chord ends and what its polynomial is, on the plane and on the sphere |
//! | `running` | The runs of each line, and their bound |
//! | `ends`, `differences` | The hot loops: the columns of each chord; its updates, and the running sums |

mod chords;
mod cost;
mod differences;
mod ends;
mod layout;
mod running;
mod sphere;
mod strips;

use fearless_simd::prelude::*;
use kde_core::{Control, Result};
use kde_engine::Answer;

pub(crate) use layout::RasterLayout;
use strips::SortedStrips;

/// The lines of one job. Neighbouring lines read the same sources, which then stay in the cache.
const LINES_PER_JOB: usize = 8;

impl RasterLayout<'_> {
    /// The sums at every node, with their bounds.
    pub fn answer(&self, control: &Control) -> Result<Answer> {
        let strips = control.timed("sorting", || SortedStrips::new(self, control))?;
        let mut answer = Answer::zeros(self.lines.len() * self.columns.len(), 1);
        let nodes = LINES_PER_JOB * self.columns.len();
        let outputs = answer.values.chunks_mut(nodes).zip(answer.bounds.chunks_mut(nodes));
        let jobs = self.lines.chunks(LINES_PER_JOB).zip(outputs);
        control.map("sweeping", jobs, |(lines, (values, bounds))| {
            running::sum_lines(self, &strips, lines, values, bounds, control)
        })?;
        Ok(answer)
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f64], at: usize) -> S::f64s {
    S::f64s::from_slice(simd, &values[at..at + S::f64s::LEN])
}
