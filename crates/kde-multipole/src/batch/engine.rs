//! The fast multipole method as a [`SumEngine`].

use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample};
use kde_engine::{
    Answer, Cost, Declined, Engine, Request, Scales, Skipped, SumEngine, Survey, Targets, Term,
};
use kde_kernels::Metric;

use super::context::{Fmm, FmmCounts};
use super::cost;
use super::sources::{FmmOutput, FmmSources};
use super::tree::FmmTree;
use crate::harmonics::HarmonicSeries;
use crate::series::Series;
use crate::vector::MOST_AXES;
use crate::whitener::Whitener;

/// Nodes keep moments of this many orders beyond the usual, for the pairs that need them.
const SPARE_ORDERS: usize = 2;
/// Keeps the error budgets finite.
const LARGEST_ATOL: f64 = 1e300;

/// The engine, prepared on one sample.
#[derive(Debug)]
pub struct MultipoleEngine {
    sample: Arc<Sample>,
}

impl MultipoleEngine {
    /// It builds nothing yet.
    pub fn new(sample: Arc<Sample>) -> Self {
        Self { sample }
    }

    /// The answer, and the work that it took.
    pub fn answer_with_counts(
        &self,
        request: &Request<'_>,
        control: &Control,
    ) -> Result<(Answer, FmmCounts)> {
        let series = series_for(request).map_err(|why| why.by(self.name()))?;
        let sample = &*self.sample;
        let whitener = &Whitener::new(request.kernel);
        let usual_order = cost::usual_order(&series, request.accuracy.rtol);
        let order = (usual_order + SPARE_ORDERS).min(series.operators.highest_order);
        let (sources, targets) = control.join(
            || FmmTree::new(whitener, sample.points(), sample.weights(), order, control),
            || {
                let coordinates = request.targets.coordinates();
                let points = Points::trusted(&coordinates, sample.dimensions());
                let needs_own_tree = !matches!(request.targets, Targets::Sources(_));
                needs_own_tree.then(|| FmmTree::new(whitener, points, None, 0, control)).transpose()
            },
        );
        let sources = &sources?;
        let targets = targets?;
        let targets = targets.as_ref().unwrap_or(sources);
        let mut source_positions = Vec::new();
        let mut largest_skipped = 0.0;
        if request.skipped != Skipped::None {
            source_positions = vec![0; sample.len()];
            for (position, entry) in sources.entries.iter().enumerate() {
                source_positions[entry.row] = position;
                largest_skipped = entry.weight.max(largest_skipped);
            }
        }
        let outputs = FmmOutput::all(request);
        let local_orders = 0..=order.min(series.operators.highest_local_order);
        let fmm = Fmm {
            request,
            series,
            whitener,
            sources: FmmSources::new(sources, whitener, series, order, request.term),
            targets,
            degree: outputs.iter().map(|output| output.degree()).max().unwrap_or(0),
            source_positions,
            largest_skipped,
            rtol: request.accuracy.rtol / (1.0 + request.accuracy.rtol),
            atol: request.accuracy.atol().min(LARGEST_ATOL),
            usual_order,
            pair_cost: cost::pair(request),
            m2l_costs: local_orders.map(|order| cost::m2l(&series, order, outputs.len())).collect(),
            outputs,
            control,
            task: control.task("multipole pass", targets.entries.len()),
        };
        fmm.run()
    }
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

/// No tree is built in less time than this.
const LEAST_BUILD_NANOSECONDS_PER_ROW: f64 = 25.0;

impl SumEngine for MultipoleEngine {
    fn name(&self) -> Engine {
        Engine::Multipole
    }

    fn least_cost(&self) -> f64 {
        LEAST_BUILD_NANOSECONDS_PER_ROW * self.sample.len() as f64
    }

    fn price(&self, request: &Request<'_>, survey: &Survey<'_>) -> Result<Cost, Declined> {
        if request.kernel.metric() == Metric::Haversine {
            let series = HarmonicSeries::new(&self.sample, request)?;
            return Ok(series.price(survey.sources(), survey.targets()));
        }
        Ok(cost::predict(&series_for(request)?, request, survey))
    }

    fn answer(&self, request: &Request<'_>, control: &Control) -> Result<Answer> {
        if request.kernel.metric() == Metric::Haversine {
            let series =
                HarmonicSeries::new(&self.sample, request).map_err(|why| why.by(self.name()))?;
            return series.answer(&self.sample, request, control);
        }
        let (answer, FmmCounts { pairs, m2p, m2l, .. }) =
            self.answer_with_counts(request, control)?;
        control.explain(|| format!("multipole: {m2l} M2L, {m2p} M2P and {pairs} exact pairs"));
        Ok(answer)
    }
}
