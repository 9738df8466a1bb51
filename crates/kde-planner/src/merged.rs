//! Sums over the distinct rows at the distinct targets, where many are tied.
//!
//! A merged row has the weight of its ties, and the weighted mean of their values in each channel.
//! Sums are linear in both, so nothing is approximated.

use std::sync::Arc;

use kde_core::{Control, Points, Result, Sample};
use kde_engine::{Answer, Engine, Request, RowSums, Scales, Skipped, Targets, Term, Ties};

use crate::Planner;

/// Cheaper work, in nanoseconds for each row and target, would not repay the search for ties and the
/// copy of the rows. A lattice of plain sums stays under it.
const LEAST_COST_PER_POINT: f64 = 400.0;

/// The distinct rows of a sample.
#[derive(Debug)]
pub(crate) struct MergedRows {
    ties: Ties,
    planner: Planner,
}

impl Planner {
    /// The answer of `work` on the distinct rows, if ties are many and the request, which is
    /// predicted to take `cost` nanoseconds, allows it.
    pub(crate) fn on_merged_rows(
        &self,
        cost: f64,
        request: &Request<'_>,
        control: &Control,
        work: &dyn Fn(&Self, &Request<'_>) -> Result<Answer>,
    ) -> Result<Option<Answer>> {
        let sample = self.sample();
        let points = (sample.len() + request.targets.count()) as f64;
        // A merged row can leave out only an average one of its ties, and the others are
        // added back only to plain sums and moments.
        let can_skip = sample.weights().is_none()
            && matches!(request.term, Term::Kernel | Term::Moments { channels: [], .. });
        if self.forced() != Engine::Auto
            || request.targets.count() == 0
            || cost < LEAST_COST_PER_POINT * points
            || sample.has_faint_weights()
            || request.skipped != Skipped::None && !can_skip
        {
            return Ok(None);
        }
        match self.merged.get((), || MergedRows::of(sample, control))? {
            Some(merged) => merged.answer(sample, request, control, work),
            None => Ok(None),
        }
    }
}

impl MergedRows {
    fn of(sample: &Sample, control: &Control) -> Result<Option<Arc<Self>>> {
        let Some(ties) = Ties::find(sample.points(), control)? else { return Ok(None) };
        let planner = Planner::new(ties.merge(sample)?, Engine::Auto);
        Ok((!planner.sample().has_faint_weights()).then(|| Arc::new(Self { ties, planner })))
    }

    /// `None` if tied rows differ in their scales.
    fn answer(
        &self,
        sample: &Sample,
        request: &Request<'_>,
        control: &Control,
        work: &dyn Fn(&Planner, &Request<'_>) -> Result<Answer>,
    ) -> Result<Option<Answer>> {
        let Ties { firsts, groups } = &self.ties;
        let rows = self.planner.sample();
        let unit = rows.weight_unit();
        let mut merged = *request;

        let scales: Vec<f64>;
        if let Scales::PerSource(all) = request.scales {
            scales = firsts.iter().map(|&row| all[row]).collect();
            if groups.iter().zip(all).any(|(&group, &scale)| scales[group] != scale) {
                return Ok(None);
            }
            merged.scales = Scales::PerSource(&scales);
        }
        let means: Vec<Vec<f64>>;
        let mean_slices: Vec<&[f64]>;
        if let Term::Moments { channels, moments } = request.term {
            means = channels.iter().map(|channel| self.means(sample, channel)).collect();
            mean_slices = means.iter().map(Vec::as_slice).collect();
            merged.term = Term::Moments { channels: &mean_slices, moments };
        }
        let skipped: Vec<usize>;
        if request.skipped != Skipped::None {
            let skipped_rows = (0..request.targets.count()).filter_map(|i| request.skipped.row(i));
            skipped = skipped_rows.map(|row| groups[row]).collect();
            merged.skipped = Skipped::Rows(&skipped);
        }
        let in_merged_units = |logs: &[f64]| logs.iter().map(|log| log - unit.ln()).collect();
        let log_atols: Option<Vec<f64>> = request.accuracy.log_atols.map(in_merged_units);
        merged.accuracy.log_atols = log_atols.as_deref();
        merged.accuracy.log_atol -= unit.ln();
        // At the rows themselves, the targets are tied as the rows are.
        let is_like_rows = matches!(
            (request.targets, request.skipped),
            (Targets::Sources(_), Skipped::None | Skipped::Own)
        ) && log_atols.is_none()
            && !matches!(request.scales, Scales::PerTarget(_));
        if let Targets::Sources(points) = request.targets {
            merged.targets = Targets::Points(points);
        }
        let own_ties = if is_like_rows { None } else { tied_targets(&merged, control)? };

        control.explain(|| format!("the {} rows are {} distinct ones", sample.len(), rows.len()));
        let mut answer = match own_ties.as_ref().or(is_like_rows.then_some(&self.ties)) {
            Some(ties) => self.at_distinct_targets(&merged, ties, work)?,
            None => work(&self.planner, &merged)?,
        };
        answer.values.iter_mut().chain(answer.bounds.iter_mut()).for_each(|sum| *sum *= unit);
        Ok(Some(answer))
    }

    /// The weighted mean of a channel over each group.
    fn means(&self, sample: &Sample, channel: &[f64]) -> Vec<f64> {
        let mut means = self.ties.totals(|row| sample.weight(row) * channel[row]);
        let rows = self.planner.sample();
        means.iter_mut().enumerate().for_each(|(group, mean)| *mean /= rows.given_weight(group));
        means
    }

    fn at_distinct_targets(
        &self,
        request: &Request<'_>,
        ties: &Ties,
        work: &dyn Fn(&Planner, &Request<'_>) -> Result<Answer>,
    ) -> Result<Answer> {
        let rows = self.planner.sample().points();
        let distinct = request.for_targets(&ties.firsts, |distinct| {
            let mut distinct = *distinct;
            // Engines then use one sort or one tree for both sides.
            if distinct.targets.coordinates() == rows.coordinates() {
                distinct.targets = Targets::Sources(rows);
                if (0..rows.len()).all(|target| distinct.skipped.row(target) == Some(target)) {
                    distinct.skipped = Skipped::Own;
                }
            }
            work(&self.planner, &distinct)
        })?;
        let outputs = distinct.outputs;
        let mut answer = Answer::zeros(ties.groups.len(), outputs);
        for (target, &group) in ties.groups.iter().enumerate() {
            let (values, bounds) = distinct.of(group);
            answer.values[target * outputs..][..outputs].copy_from_slice(values);
            answer.bounds[target * outputs..][..outputs].copy_from_slice(bounds);
            answer.set_log_scale(target, distinct.log_scale(group));
        }
        Ok(answer)
    }
}

/// The groups of targets that agree in their place and in all else that the request says of them.
fn tied_targets(request: &Request<'_>, control: &Control) -> Result<Option<Ties>> {
    let Targets::Points(points) = request.targets else { return Ok(None) };
    let mut keys = Vec::with_capacity(points.coordinates().len());
    for (target, point) in points.rows().enumerate() {
        keys.extend_from_slice(point);
        keys.extend(request.skipped.row(target).map(|row| row as f64));
        keys.extend(request.accuracy.log_atols.map(|logs| logs[target]));
        if let Scales::PerTarget(scales) = request.scales {
            keys.push(scales[target]);
        }
    }
    Ties::find(Points::trusted(&keys, keys.len() / points.len()), control)
}
