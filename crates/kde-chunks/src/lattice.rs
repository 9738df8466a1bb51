//! The fast route: all chunks spread onto one lattice, which is then read without the rows.
//!
//! The lattice's nodes, and the histogram behind its bounds, are both sums over the rows. So the
//! lattice of all the rows is the sum of the chunks' lattices, provided that all share one layout.

use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample};
use kde_engine::{
    Answer, Cost, Declined, Engine, Request, Skipped, Sources, SumEngine, Sums, Survey, Targets,
    certified,
};
use kde_folding::Folded;
use kde_kernels::ScaledKernel;
use kde_lattice::{LatticeEngine, LatticePlan, LatticeSums, SharedLattice};
use kde_space::Edge;
use kde_store::damaged;

use crate::chunk::weights_in;
use crate::seam::{TOTAL_WEIGHT, check_is_plain, needs_rows, summary};

/// The targets that are read together, so that a large grid is never held as points.
const BATCH: usize = 1 << 22;
/// A bound on the relative rounding error of one kernel term that is subtracted.
const TERM_ROUNDING: f64 = 1e-14;

/// The lattice of all the rows.
#[derive(Debug)]
pub(crate) struct MergedLattice {
    pub layout: LatticePlan,
    pub sums: LatticeSums,
    lattice: SharedLattice,
}

/// Sums from the merged lattice alone. One that it cannot certify has an infinite bound.
pub(crate) struct LatticeReader<'a> {
    /// Without one, no sum is certified.
    pub merged: Option<&'a MergedLattice>,
    /// The ranges of all the rows.
    pub ranges: &'a [(f64, f64)],
    pub skippable: Option<SkippableRows<'a>>,
}

/// The rows that a request may leave out.
#[derive(Clone, Copy)]
pub(crate) struct SkippableRows<'a> {
    pub points: Points<'a>,
    /// The weight that goes with each, in the lattice's unit.
    pub weights: &'a [f64],
}

/// One chunk's part of the lattice, with its weights in the common `unit`. `None` if that would pass
/// the limit on memory.
pub(crate) fn spread(
    kernel: &ScaledKernel,
    layout: &LatticePlan,
    sample: &Arc<Sample>,
    unit: f64,
    control: &Control,
) -> Result<Option<LatticeSums>> {
    let request = Request::new(kernel, Targets::Sources(sample.points()), layout.rtol);
    // The engine foresees a lattice that is too large, before any memory is taken.
    if LatticeEngine::new(sample.clone()).price(&request, &Survey::new(sample, &request)).is_err() {
        return Ok(None);
    }
    let weights = weights_in(unit, sample);
    shared_lattice(kernel, layout)?.spread(sample.points(), weights.as_deref(), control)
}

fn shared_lattice(kernel: &ScaledKernel, layout: &LatticePlan) -> Result<SharedLattice> {
    let lattice = SharedLattice::new(kernel, layout);
    lattice.ok_or_else(|| damaged("its lattice does not suit its kernel"))
}

impl MergedLattice {
    pub fn new(kernel: &ScaledKernel, layout: LatticePlan, sums: LatticeSums) -> Result<Self> {
        Ok(Self { lattice: shared_lattice(kernel, &layout)?, layout, sums })
    }
}

impl LatticeReader<'_> {
    /// The sums with the images of each target, and the targets that must be refined: those that
    /// are uncertified themselves or have such an image.
    pub fn folded(
        &self,
        edges: &[Edge],
        request: &Request<'_>,
        control: &Control,
    ) -> Result<(Answer, Vec<usize>)> {
        let answer = match self.merged {
            Some(_) => Folded { sums: self, edges }.sums(request, control)?,
            None => unknown_sums(request),
        };
        let open = (0..answer.targets()).filter(|&i| !answer.bounds[i].is_finite()).collect();
        Ok((answer, open))
    }

    /// Takes each skipped row's term off its target's sum. The bounds stay those of the whole sums,
    /// so they cover the cancellation.
    fn subtract_skipped(&self, request: &Request<'_>, answer: &mut Answer) -> Result<()> {
        if request.skipped == Skipped::None {
            return Ok(());
        }
        let SkippableRows { points, weights } =
            self.skippable.ok_or_else(|| needs_rows("leaving a row out"))?;
        let targets = request.targets.coordinates();
        let d = points.dimensions();
        let mut offset = vec![0.0; d];
        for (target, place) in targets.chunks_exact(d).enumerate() {
            let Some(row) = request.skipped.row(target) else { continue };
            let mut term = weights[row];
            if points.row(row) != place {
                request.kernel.offset(points.row(row), place, &mut offset);
                term *= request.kernel.at_offset(&offset);
            }
            answer.values[target] -= term;
            answer.bounds[target] += TERM_ROUNDING * term;
        }
        Ok(())
    }
}

/// An answer that says nothing about any target.
fn unknown_sums(request: &Request<'_>) -> Answer {
    let mut unknown = Answer::zeros(request.targets.count(), 1);
    unknown.bounds.fill(f64::INFINITY);
    unknown
}

impl SumEngine for LatticeReader<'_> {
    fn name(&self) -> Engine {
        Engine::Nufft
    }

    fn price(&self, _: &Request<'_>, _: &Survey<'_>) -> Result<Cost, Declined> {
        Err(Declined("a merged lattice is chosen before it is made".into()))
    }

    fn answer(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        let Some(MergedLattice { layout, sums, lattice }) = self.merged else {
            return Ok(unknown_sums(request));
        };
        let count = request.targets.count();
        let mut answer = Answer::zeros(0, 1);
        for start in (0..count).step_by(BATCH) {
            let targets = request.targets.rows(start..count.min(start + BATCH));
            let part = lattice.read(sums, Points::trusted(&targets, self.ranges.len()), control)?;
            answer.values.extend(part.values);
            answer.bounds.growable().extend(&part.bounds);
        }
        self.subtract_skipped(request, &mut answer)?;
        let factor = TOTAL_WEIGHT / layout.total_mass;
        answer.values.iter_mut().chain(&mut answer.bounds).for_each(|sum| *sum *= factor);
        Ok(answer)
    }
}

impl Sums for LatticeReader<'_> {
    fn sources(&self) -> Sources<'_> {
        summary(self.ranges)
    }

    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        check_is_plain(request)?;
        // Refining takes a pass, so it waits until the targets and all their images have been read.
        certified(self, self.sources(), request, control, |rest| Ok(unknown_sums(rest)))
    }
}
