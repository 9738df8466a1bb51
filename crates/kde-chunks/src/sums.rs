//! The kernel sums over all chunks, by the route that `kde-planner` chooses.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use kde_core::{Control, Declined, Engine, Points, Result};
use kde_engine::{Answer, Request, Skipped, Sources, Sums, Targets, refine};
use kde_kernels::ScaledKernel;
use kde_lattice::LatticePlan;
use kde_planner::mergeable::{self, ChunkedSources, MergeRoute, RoutedPlan};
use kde_planner::warn_if_long;

use crate::all_rows::ChunkedRows;
use crate::chunk_sums::SumsJob;
use crate::errors::mismatch;
use crate::lattice::{LatticeReader, MergedLattice};
use crate::partial::{Listing, Partial};
use crate::question::Question;
use crate::seam::{TOTAL_WEIGHT, check_is_plain, needs_rows, summary};

const LATTICE_TOO_LARGE: &str = "a merged lattice would pass its limit on memory";
/// Work that could take so many nanoseconds at worst, an hour and a half, repays a pass for the
/// chunks' own predictions. Shorter work is noted from its pace.
const WORTH_PREDICTING: f64 = 5.4e12;

/// Sums of one kernel over all chunks. They include the images across bounds and periods.
#[derive(Debug)]
pub(crate) struct ChunkedSums {
    pub rows: ChunkedRows,
    pub kernel: ScaledKernel,
    /// The engine that is forced, or [`Engine::Auto`].
    engine: Engine,
    /// The rows' ranges, which are infinite if they can be read only once.
    ranges: Vec<(f64, f64)>,
    last_lattice: Mutex<Option<KeptLattice>>,
}

/// What came of the last pass for a lattice.
#[derive(Debug)]
struct KeptLattice {
    rtol: f64,
    /// `None` if it was too large.
    lattice: Option<Arc<MergedLattice>>,
}

impl ChunkedSums {
    pub fn new(rows: ChunkedRows, kernel: ScaledKernel, engine: Engine) -> Self {
        let ranges = match &rows.census {
            Some(census) => census.ranges.clone(),
            None => vec![(f64::NEG_INFINITY, f64::INFINITY); kernel.dimensions()],
        };
        Self { rows, kernel, engine, ranges, last_lattice: Mutex::default() }
    }

    /// The least and the greatest coordinate on each axis, as far as they are known.
    pub fn ranges(&self) -> &[(f64, f64)] {
        &self.ranges
    }

    /// The lattice of all the rows, unless none can serve. A new `rtol` takes a pass.
    pub fn lattice(&self, rtol: f64, control: &Control) -> Result<Option<Arc<MergedLattice>>> {
        if let Some(kept) = self.last_lattice().as_ref().filter(|kept| kept.rtol == rtol) {
            return Ok(kept.lattice.clone());
        }
        let Ok(layout) = self.lay_out_lattice(rtol) else { return Ok(None) };
        let lattice = self.spread(layout, control)?.map(Arc::new);
        *self.last_lattice() = Some(KeptLattice { rtol, lattice: lattice.clone() });
        Ok(lattice)
    }

    /// The sums of each chunk, added up. `left_out` has the [record](crate::keys) of a row for each
    /// target, or is empty.
    pub fn chunk_by_chunk(
        &self,
        request: &Request<'_>,
        left_out: &[u64],
        control: &Control,
    ) -> Result<Answer> {
        control.explain(|| "the sums are taken chunk by chunk, each with a plan of its own".into());
        let accuracy = request.accuracy;
        let (grid, points) = match request.targets {
            Targets::Grid(grid) => (Some(grid.axes().to_vec()), Vec::new()),
            targets => (None, targets.coordinates().into_owned()),
        };
        // With negative lobes, a chunk's peak may be above the total's.
        let is_positive = self.kernel.kernel().is_decreasing();
        let job = SumsJob {
            grid,
            engine: self.engine.to_string(),
            rtol: accuracy.rtol,
            log_atol: Some(accuracy.log_atol - TOTAL_WEIGHT.ln()).filter(|log| log.is_finite()),
            share_of_peak: if is_positive { accuracy.share_of_peak } else { 0.0 },
            rows: self.rows.census.as_ref().map(|_| self.rows.source_count()),
        };
        let input = Listing { ids: left_out.to_vec(), values: points };
        let at_worst = mergeable::chunk_by_chunk_cost(request, self.rows.source_count());
        if at_worst.nanoseconds() >= WORTH_PREDICTING {
            let costs = self.ask(Question::Cost(job.clone()), input.clone(), control)?;
            warn_if_long(costs.into_totals()?.iter().sum(), request, self.engine, control);
        }
        match self.ask(Question::Sums(job), input, control)? {
            Partial::KernelSums(sums) => Ok(sums.into_answer(TOTAL_WEIGHT)),
            Partial::Nothing => Err(self.rows.no_weight()),
            _ => Err(mismatch()),
        }
    }

    fn ask(&self, question: Question, input: Listing, control: &Control) -> Result<Partial> {
        let pass = self.rows.pass(question).with_kernel(&self.kernel).with_input(input);
        self.rows.chunks.run(&pass, control)
    }

    fn last_lattice(&self) -> MutexGuard<'_, Option<KeptLattice>> {
        self.last_lattice.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn lay_out_lattice(&self, rtol: f64) -> Result<LatticePlan, Declined> {
        let known = self.rows.census.as_ref().zip(self.rows.chunks.size());
        let sources = known.map(|(census, size)| ChunkedSources {
            rows: self.rows.source_count(),
            chunks: size.chunks,
            centre: &census.centre,
            total_weight: census.total,
        });
        mergeable::lay_out_lattice(&self.kernel, sources, rtol, self.engine)
    }

    /// Takes the pass for the lattice. `None` if it grows too large.
    fn spread(&self, layout: LatticePlan, control: &Control) -> Result<Option<MergedLattice>> {
        if let Ok(cost) = mergeable::spreading_cost(&self.kernel, layout.rows) {
            let no_targets = Targets::Points(Points::trusted(&[], self.kernel.dimensions()));
            let request = Request::new(&self.kernel, no_targets, layout.rtol);
            warn_if_long(cost.nanoseconds(), &request, self.engine, control);
        }
        let question = Question::Spread { unit: self.rows.census()?.unit, layout: layout.clone() };
        let Partial::Lattice(sums) = self.ask(question, Listing::default(), control)? else {
            control.explain(|| LATTICE_TOO_LARGE.into());
            return Ok(None);
        };
        control.explain(|| format!("the merged lattice takes {} bytes", sums.bytes()));
        MergedLattice::new(&self.kernel, layout, sums).map(Some)
    }

    /// Chooses a route, and reports it.
    fn choose_route(
        &self,
        request: &Request<'_>,
        lattice: Result<(), Declined>,
        control: &Control,
    ) -> MergeRoute {
        let RoutedPlan { route, plan } =
            mergeable::plan(request, self.rows.source_count(), self.engine, lattice);
        control.report_plan(&plan);
        route
    }

    /// Whether a lattice can be laid out. One that is kept needs no second look.
    fn lattice_offer(&self, rtol: f64) -> Result<(), Declined> {
        let is_kept = self.last_lattice().as_ref().is_some_and(|kept| kept.rtol == rtol);
        if is_kept { Ok(()) } else { self.lay_out_lattice(rtol).map(drop) }
    }

    /// Reads the lattice, and refines what it cannot certify in one pass.
    fn read_and_refine(
        &self,
        merged: &MergedLattice,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<Answer> {
        let reader = LatticeReader { merged: Some(merged), ranges: &self.ranges, skippable: None };
        // Quietly, since `refine` reports on each target and its images together.
        let read = || reader.folded(self.rows.space.edges(), request, &control.quiet());
        let (mut answer, open) = control.timed("nufft", read)?;
        let request = if open.is_empty() { *request } else { request.with_peak_of(&answer) };
        refine(Engine::Nufft, &mut answer, &open, &request, control, |rest, _| {
            control.report_plan(&mergeable::refinement(
                rest,
                self.rows.source_count(),
                self.engine,
            ));
            self.chunk_by_chunk(rest, &[], control)
        })?;
        Ok(answer)
    }
}

impl Sums for ChunkedSums {
    fn sources(&self) -> Sources<'_> {
        summary(&self.ranges)
    }

    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        check_is_plain(request)?;
        if request.skipped != Skipped::None {
            return Err(needs_rows("leaving a row out by its number"));
        }
        if *request.kernel != self.kernel {
            return Err(needs_rows("a sum of another kernel"));
        }
        if request.targets.count() == 0 {
            return Ok(Answer::zeros(0, 1));
        }
        let rtol = request.accuracy.rtol;
        if self.choose_route(request, self.lattice_offer(rtol), control)
            == MergeRoute::MergedLattice
        {
            if let Some(merged) = self.lattice(rtol, control)? {
                return self.read_and_refine(&merged, request, control);
            }
            // Only the pass could tell that it is too large. The observer hears the plan that is left.
            self.choose_route(request, Err(Declined(LATTICE_TOO_LARGE.into())), control);
        }
        self.chunk_by_chunk(request, &[], control)
    }
}

#[cfg(test)]
mod tests {
    use kde_core::ErrorKind;
    use kde_engine::{Scales, Term};
    use kde_kernels::{BandwidthMatrix, Kernel};
    use kde_space::Space;

    use super::*;
    use crate::chunks::Chunks;

    #[test]
    fn no_part_of_a_request_is_ignored() -> Result<()> {
        let gaussian =
            |h| ScaledKernel::radial(Kernel::Gaussian, BandwidthMatrix::from_deviations(&[h])?);
        let kernel = gaussian(1.0)?;
        let wider = gaussian(2.0)?;
        let chunks = Chunks::new(1, |sink| Ok(sink(Points::from_values(&[0.0, 1.0])?, None)?));
        let rows = ChunkedRows::new(chunks, Space::open(1));
        let sums = ChunkedSums::new(rows, kernel.clone(), Engine::Auto);
        let plain = Request::new(&kernel, Targets::Points(Points::from_values(&[0.5])?), 1e-6);
        sums.sums(&plain, &Control::new())?;

        let mut others = [plain; 4];
        others[0].term = Term::Gradient;
        others[1].scales = Scales::PerTarget(&[2.0]);
        others[2].skipped = Skipped::Own;
        others[3].kernel = &wider;
        for request in others {
            let refusal = sums.sums(&request, &Control::new()).err().map(|error| error.kind());
            assert_eq!(refusal, Some(ErrorKind::Unsupported), "{request:?}");
        }
        Ok(())
    }
}
