//! The fast route: all chunks spread onto one lattice, which is read without the rows.

use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample};
use kde_engine::{
    Answer, Declined, Engine, Request, Sources, SumEngine, Sums, Survey, Targets, certified,
};
use kde_kernels::ScaledKernel;
use kde_lattice::{LatticeEngine, LatticePlan, LatticeSums, SharedLattice};

use super::digest::Tally;
use super::pass::Chunk;
use kde_folding::Folded;
use kde_space::Space;
use kde_store::damaged;

/// The targets that are read together, so that a large grid is never held as points.
const BATCH: usize = 1 << 22;

/// The lattice of all the rows.
#[derive(Debug)]
pub(super) struct Merged {
    pub plan: LatticePlan,
    pub sums: LatticeSums,
    lattice: SharedLattice,
}

/// Sums from the lattice alone. One that it cannot certify has an infinite bound.
pub(super) struct Reader<'a> {
    pub merged: &'a Merged,
    /// Stands in for the rows, with their ranges. Sums are scaled to its weight.
    pub outline: &'a Arc<Sample>,
    /// The rows that a request may skip, and their masses on the lattice.
    pub skippable: Option<(Points<'a>, &'a [f64])>,
}

/// One chunk's part of the lattice.
pub(super) fn spread(
    kernel: &ScaledKernel,
    plan: &LatticePlan,
    chunk: &Chunk,
    unit: f64,
    control: &Control,
) -> Result<Tally> {
    let sample = &chunk.sample;
    let request = Request::new(kernel, Targets::Sources(sample.points()), plan.rtol);
    // The engine foresees a lattice that is too large, before any memory is taken.
    if LatticeEngine::new(sample.clone()).cost(&request, &Survey::new(sample, &request)).is_err() {
        return Ok(Tally::TooLarge);
    }
    let sums =
        laid(kernel, plan)?.spread(sample.points(), chunk.masses(unit).as_deref(), control)?;
    Ok(sums.map_or(Tally::TooLarge, Tally::Lattice))
}

fn laid(kernel: &ScaledKernel, plan: &LatticePlan) -> Result<SharedLattice> {
    SharedLattice::new(kernel, plan).ok_or_else(|| damaged("its lattice does not suit its kernel"))
}

impl Merged {
    pub fn new(kernel: &ScaledKernel, plan: LatticePlan, sums: LatticeSums) -> Result<Self> {
        Ok(Self { lattice: laid(kernel, &plan)?, plan, sums })
    }
}

impl Reader<'_> {
    /// The sums with the images of each target, and the targets that must be refined.
    pub fn folded(
        &self,
        space: &Space,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<(Answer, Vec<usize>)> {
        let answer = Folded { sums: self, edges: space.edges() }.sums(request, control)?;
        let open = (0..answer.targets()).filter(|&i| !answer.bounds[i].is_finite()).collect();
        Ok((answer, open))
    }

    /// The bounds are those of the whole sums, so they cover the cancellation.
    fn subtract_skipped(&self, request: &Request<'_>, answer: &mut Answer) {
        let Some((rows, masses)) = self.skippable else { return };
        let targets = request.targets.coordinates();
        let d = rows.dimensions();
        let mut offset = vec![0.0; d];
        for (target, place) in targets.chunks_exact(d).enumerate() {
            let Some(row) = request.skipped.row(target) else { return };
            let mut term = masses[row];
            if rows.row(row) != place {
                request.kernel.offset(rows.row(row), place, &mut offset);
                term *= request.kernel.at_offset(&offset);
            }
            answer.values[target] -= term;
            answer.bounds[target] += 1e-14 * term;
        }
    }
}

impl SumEngine for Reader<'_> {
    fn name(&self) -> Engine {
        Engine::Nufft
    }

    fn cost(&self, _: &Request<'_>, _: &Survey<'_>) -> Result<f64, Declined> {
        Err(Declined("a merged lattice is chosen before it is made".into()))
    }

    fn answer(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        let Merged { plan, sums, lattice } = self.merged;
        let outline = &**self.outline;
        let count = request.targets.count();
        let mut answer = Answer::zeros(0, 1);
        for start in (0..count).step_by(BATCH) {
            let rows = request.targets.rows(start..count.min(start + BATCH));
            let part = lattice.read(sums, Points::trusted(&rows, outline.dimensions()), control)?;
            answer.values.extend(part.values);
            answer.bounds.growable().extend(&part.bounds);
        }
        self.subtract_skipped(request, &mut answer);
        let factor = outline.total_weight() / plan.total_mass;
        answer.values.iter_mut().chain(&mut answer.bounds).for_each(|sum| *sum *= factor);
        Ok(answer)
    }
}

impl Sums for Reader<'_> {
    fn sources(&self) -> Sources<'_> {
        Sources::Rows(self.outline)
    }

    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        certified(self, self.sources(), request, control, |rest| {
            let mut unknown = Answer::zeros(rest.targets.count(), 1);
            unknown.bounds.fill(f64::INFINITY);
            Ok(unknown)
        })
    }
}
