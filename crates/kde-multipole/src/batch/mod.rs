//! The fast multipole pass: all targets at once, in time that is linear in the rows.
//!
//! Moments go up the sources' tree by P2M and M2M. On the way down the targets' tree, far nodes are
//! dropped or turned into a local series by M2L, which L2L hands down. A leaf of targets reads that
//! by L2P, and takes what is left by M2P or pair by pair. Every step adds its bound to the target's.

mod cost;
mod descend;
mod leaf;
mod rules;
mod sources;
mod tree;

use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample, Task};
use kde_engine::{
    Answer, Declined, Direct, Engine, Request, Scales, Skipped, SumEngine, Survey, Targets, Term,
};

use crate::pairs::Pairs;
use crate::series::{Scratch, Series};
use crate::space::{MOST_AXES, Space};
use descend::{Legacy, Results};
use sources::{Output, Sources};
use tree::Tree;

/// The time of a pass over that of its pairs and series alone: the rest goes to choosing them.
const BOOKKEEPING: f64 = 3.0;

/// The engine, prepared on one sample.
#[derive(Debug)]
pub struct MultipoleEngine {
    sample: Arc<Sample>,
}

/// Counts of what a pass did.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Work {
    /// Pairs of points that were summed exactly.
    pub pairs: u64,
    /// Series that were evaluated at a target.
    pub m2p: u64,
    /// Series that were turned into local ones.
    pub m2l: u64,
    /// Local series that were handed down.
    pub l2l: u64,
    /// Pairs of nodes that were too far apart to matter.
    pub dropped: u64,
}

impl std::ops::AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.pairs += other.pairs;
        self.m2p += other.m2p;
        self.m2l += other.m2l;
        self.l2l += other.l2l;
        self.dropped += other.dropped;
    }
}

/// What all the threads of one request share.
struct Pass<'a> {
    request: &'a Request<'a>,
    series: Series,
    space: &'a Space,
    sources: Sources<'a>,
    targets: &'a Tree,
    outputs: Vec<Output<'a>>,
    /// The highest degree of an output's powers.
    degree: usize,
    /// Where each row of the sample lies in its tree, if any is to be left out.
    source_places: Vec<usize>,
    /// The most that leaving a source out takes from a sum.
    largest_skipped: f64,
    rtol: f64,
    atol: f64,
    usual_order: usize,
    pair_cost: f64,
    /// For each order that M2L can have.
    m2l_costs: Vec<f64>,
    control: &'a Control,
    task: Task<'a>,
}

/// The working space of one thread.
struct Room {
    series: Scratch,
    pairs: Pairs,
}

impl Pass<'_> {
    fn room(&self) -> Room {
        let pairs = Pairs::new(self.request.kernel, self.control.level());
        Room { series: Scratch::new(&self.series), pairs }
    }

    fn run(&self) -> Result<(Answer, Work)> {
        let count = self.targets.entries.len();
        let outputs = self.outputs.len();
        let mut values = vec![0.0; count * outputs];
        let mut bounds = vec![0.0; count];
        let results = Results { values: &mut values, bounds: &mut bounds };
        let legacy = Legacy { pending: vec![0], ..Legacy::default() };
        let work = self.descend(&self.targets.nodes[0], legacy, results, &mut self.room())?;
        let mut answer = Answer::zeros(count, outputs);
        for ((target, values), bound) in
            self.targets.entries.iter().zip(values.chunks(outputs)).zip(bounds)
        {
            let slots = target.row * outputs..(target.row + 1) * outputs;
            answer.values[slots.clone()].copy_from_slice(values);
            answer.bounds[slots].fill(bound);
        }
        Ok((answer, work))
    }
}

impl MultipoleEngine {
    /// It builds nothing yet.
    pub fn new(sample: Arc<Sample>) -> Self {
        Self { sample }
    }

    /// The answer, and the work that it took.
    pub fn pass(&self, request: &Request<'_>, control: &Control) -> Result<(Answer, Work)> {
        let series = series_for(request).map_err(|why| why.by(self.name()))?;
        let sample = &*self.sample;
        let space = &Space::new(request.kernel);
        let usual_order = cost::usual_order(&series, request.accuracy.rtol);
        let order = (usual_order + 2).min(series.operators.highest_order);
        let (sources, targets) = control.join(
            || Tree::new(space, sample.points(), sample.weights(), order, control),
            || {
                let coordinates = request.targets.coordinates();
                let points = Points::trusted(&coordinates, sample.dimensions());
                let is_own = !matches!(request.targets, Targets::Sources(_));
                is_own.then(|| Tree::new(space, points, None, 0, control)).transpose()
            },
        );
        let sources = &sources?;
        let targets = targets?;
        let targets = targets.as_ref().unwrap_or(sources);
        let mut source_places = Vec::new();
        let mut largest_skipped = 0.0;
        if request.skipped != Skipped::None {
            source_places = vec![0; sample.len()];
            for (place, entry) in sources.entries.iter().enumerate() {
                source_places[entry.row] = place;
                largest_skipped = entry.weight.max(largest_skipped);
            }
        }
        let outputs = Output::all(request);
        let local_orders = 0..=order.min(series.operators.highest_local_order);
        let pass = Pass {
            request,
            series,
            space,
            sources: Sources::new(sources, space, series, order, request.term),
            targets,
            degree: outputs.iter().map(|output| output.degree()).max().unwrap_or(0),
            source_places,
            largest_skipped,
            rtol: request.accuracy.rtol / (1.0 + request.accuracy.rtol),
            atol: request.accuracy.atol().min(1e300),
            usual_order,
            pair_cost: pair_cost(request),
            m2l_costs: local_orders.map(|order| cost::m2l(&series, order, outputs.len())).collect(),
            outputs,
            control,
            task: control.task("multipole pass", targets.entries.len()),
        };
        pass.run()
    }
}

/// Short runs of sources cost more for each pair than the direct sum's blocks.
fn pair_cost(request: &Request<'_>) -> f64 {
    0.2 + Direct::pair_cost(request) * if request.outputs() > 1 { 1.3 } else { 1.0 }
}

fn series_for(request: &Request<'_>) -> Result<Series, Declined> {
    let reason = match (Series::of(request.kernel), request.term) {
        _ if request.kernel.dimensions() > MOST_AXES => "it serves up to five dimensions",
        _ if request.scales != Scales::Fixed => "it needs one bandwidth for all rows",
        (Some(series), Term::Kernel | Term::Moments { .. }) => return Ok(series),
        (Some(_), _) => "it serves only sums of the kernel and their moments",
        (None, _) => {
            "it serves only the radial Gaussian and logistic kernels, in the Euclidean metric"
        }
    };
    Err(Declined(reason.into()))
}

/// No tree is built in less.
const LEAST_BUILD_NANOSECONDS_PER_ROW: f64 = 25.0;

impl SumEngine for MultipoleEngine {
    fn name(&self) -> Engine {
        Engine::Multipole
    }

    fn least_cost(&self) -> f64 {
        LEAST_BUILD_NANOSECONDS_PER_ROW * self.sample.len() as f64
    }

    fn cost(&self, request: &Request<'_>, survey: &Survey<'_>) -> Result<f64, Declined> {
        Ok(BOOKKEEPING * cost::pass(&series_for(request)?, request, survey, pair_cost(request)))
    }

    fn answer(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        let (answer, Work { pairs, m2p, m2l, .. }) = self.pass(request, control)?;
        control.explain(|| format!("multipole: {m2l} M2L, {m2p} M2P and {pairs} exact pairs"));
        Ok(answer)
    }
}
