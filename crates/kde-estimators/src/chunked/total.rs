//! The sum of kernels over all chunks, by whichever route is cheaper.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use kde_bandwidth::Census;
use kde_core::{Control, Points, Result, Sample};
use kde_engine::{Answer, Direct, Engine, Request, Sources, Sums, Targets};
use kde_kernels::ScaledKernel;
use kde_lattice::{LatticePlan, SharedLattice};
use kde_planner::long_run_note;

use super::chunks::Chunks;
use super::digest::{Tally, mismatch};
use super::fit::no_rows;
use super::kernel_sums::SumsJob;
use super::lattice::{Merged, Reader};
use super::pass::{Listed, Pass, Question};
use kde_space::Space;

/// The nanoseconds that spreading takes for a row, in one, two and three dimensions.
const SPREADING: [f64; 3] = [8.0, 40.0, 300.0];

/// Sums that include the images across bounds and periods.
#[derive(Debug)]
pub(super) struct Total {
    pub chunks: Chunks,
    pub space: Space,
    pub kernel: ScaledKernel,
    pub engine: Engine,
    /// Rows that are read only once have none.
    pub census: Option<Census>,
    pub outline: Arc<Sample>,
    /// On the sphere, the range of longitudes for a default grid, which may take a pass to find.
    pub longitudes: OnceLock<(f64, f64)>,
    /// The last rtol that a lattice was made for, and that lattice unless it was too large.
    kept: Mutex<Option<(f64, Option<Arc<Merged>>)>>,
}

/// Two opposite corners of the rows' box. Where the rows are asked only for their ranges and for
/// the weight that sums are divided by, it stands in for them.
pub(super) fn outline(ranges: &[(f64, f64)]) -> Result<Arc<Sample>> {
    let (lows, highs): (Vec<f64>, Vec<f64>) = ranges.iter().copied().unzip();
    Sample::new(Points::new(&[lows, highs].concat(), ranges.len())?, None).map(Arc::new)
}

impl Total {
    pub fn new(
        chunks: Chunks,
        space: Space,
        kernel: ScaledKernel,
        engine: Engine,
        census: Option<Census>,
    ) -> Result<Self> {
        let unknown = vec![(0.0, 0.0); space.dimensions()];
        let outline = outline(census.as_ref().map_or(&unknown, |census| &census.ranges))?;
        Ok(Self {
            chunks,
            space,
            kernel,
            engine,
            census,
            outline,
            longitudes: OnceLock::new(),
            kept: Mutex::default(),
        })
    }

    /// The lattice of all the rows, unless none can serve.
    pub fn lattice(&self, rtol: f64, control: &Control) -> Result<Option<Arc<Merged>>> {
        let kept = || self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, lattice)) = kept().as_ref().filter(|kept| kept.0 == rtol) {
            return Ok(lattice.clone());
        }
        let (Some(census), Some((_, chunks)), Engine::Auto | Engine::Nufft) =
            (&self.census, self.chunks.counts(), self.engine)
        else {
            return Ok(None);
        };
        let origin = census.centre.clone();
        let rows = self.source_count(census);
        let total_mass = census.total;
        let plan = LatticePlan { origin, rows, chunks, total_mass, rtol };
        if SharedLattice::new(&self.kernel, &plan).is_none() {
            return Ok(None);
        }
        let cost = rows as f64 * SPREADING[self.kernel.dimensions() - 1];
        let request = Request::new(&self.kernel, Targets::Sources(self.outline.points()), rtol);
        self.warning(cost, &request).inspect(|warning| control.note(warning));
        let question = Question::Spread { unit: census.unit, plan: plan.clone() };
        let pass = self.chunks.pass(&self.space, question).with_kernel(&self.kernel);
        let lattice = match self.chunks.gather(&pass, control)? {
            Tally::Lattice(sums) => {
                control.explain(|| format!("the merged lattice takes {} bytes", sums.bytes()));
                Some(Arc::new(Merged::new(&self.kernel, plan, sums)?))
            }
            _ => {
                control.explain(|| "a merged lattice would pass its limit on memory".into());
                None
            }
        };
        *kept() = Some((rtol, lattice.clone()));
        Ok(lattice)
    }

    /// The sums of each chunk, added up. `skipped` has the record of a row for each target, or none.
    pub fn by_chunks(
        &self,
        request: &Request<'_>,
        skipped: &[u64],
        control: &Control,
    ) -> Result<Answer> {
        let accuracy = request.accuracy;
        let weight = self.outline.total_weight();
        let (grid, values) = match request.targets {
            Targets::Grid(grid) => (Some(grid.axes().to_vec()), Vec::new()),
            targets => (None, targets.coordinates().into_owned()),
        };
        let job = SumsJob {
            grid,
            engine: self.engine.to_string(),
            rtol: accuracy.rtol,
            log_atol: Some(accuracy.log_atol - weight.ln()).filter(|log| log.is_finite()),
            // With negative lobes, a chunk's peak may be above the total's.
            share_of_peak: accuracy.share_of_peak * f64::from(self.kernel.kernel().is_decreasing()),
            rows: self.census.as_ref().map(|census| self.source_count(census)),
        };
        let listed = Listed { ids: skipped.to_vec(), values };
        let gather = |question: Question, listed: Listed| {
            let pass = Pass { listed, ..self.chunks.pass(&self.space, question) };
            self.chunks.gather(&pass.with_kernel(&self.kernel), control)
        };
        let at_worst = job.rows.unwrap_or(0) as f64 * self.direct_cost(request);
        if self.warning(at_worst, request).is_some() {
            let cost = gather(Question::Price(job.clone()), listed.clone())?.into_sums()?;
            self.warning(cost.iter().sum(), request).inspect(|warning| control.note(warning));
        }
        match gather(Question::Sums(job), listed)? {
            Tally::KernelSums(sums) => Ok(sums.into_answer(weight)),
            Tally::Nothing => Err(no_rows(&self.chunks)),
            _ => Err(mismatch()),
        }
    }

    /// At least the rows that engines sum over. The census has one for each copy.
    fn source_count(&self, census: &Census) -> u64 {
        self.chunks.counts().map_or(census.rows, |(rows, _)| rows.min(census.rows))
    }

    /// What the planner would say of a job of so many nanoseconds. No chunk's planner is heard.
    fn warning(&self, cost: f64, request: &Request<'_>) -> Option<String> {
        long_run_note(cost, request, self.engine)
    }

    /// The nanoseconds of the direct sum, for each row.
    fn direct_cost(&self, request: &Request<'_>) -> f64 {
        request.targets.count() as f64 * Direct::pair_cost(request)
    }
}

impl Sums for Total {
    fn sources(&self) -> Sources<'_> {
        Sources::Rows(&self.outline)
    }

    fn sums(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        if request.targets.count() == 0 {
            return Ok(Answer::zeros(0, 1));
        }
        let spreading = SPREADING.get(self.kernel.dimensions() - 1);
        let is_worth = self.engine == Engine::Nufft
            || spreading.is_some_and(|&cost| cost < self.direct_cost(request));
        let lattice = if is_worth { self.lattice(request.accuracy.rtol, control)? } else { None };
        let Some(merged) = &lattice else { return self.by_chunks(request, &[], control) };
        let reader = Reader { merged, outline: &self.outline, skippable: None };
        let (mut answer, open) = reader.folded(&self.space, request, control)?;
        if !open.is_empty() {
            let mut request = *request;
            let of_peak = answer.log_least_peak() + request.accuracy.share_of_peak.ln();
            request.accuracy.log_atol = request.accuracy.log_atol.max(of_peak);
            let refine = |rest: &Request<'_>| self.by_chunks(rest, &[], control);
            let refined = request.for_targets(&open, refine)?;
            answer.replace(open, &refined);
        }
        Ok(answer)
    }
}
