//! When and how the lowest rows are found without scoring all the others.

use kde_core::{Points, Result, Scale};
use kde_density::RowDensity;
use kde_engine::{Direct, Engine, Estimate, Request, Skipped, Sums, Targets};
use kde_folding::Folded;
use kde_planner::Planner;
use kde_wide::LowestRows;

use crate::Kde;

/// The search must be predicted to be so many times faster than scoring every row, since it finishes
/// more rows than are wanted.
const LEAST_GAIN: f64 = 3.0;

impl Kde {
    /// Rows with their leave-one-out log densities, among which are the `wanted` lowest. `None` unless
    /// the search applies and pays.
    pub(super) fn search_lowest(&self, wanted: usize) -> Result<Option<Vec<(usize, f64)>>> {
        // In any other density, a part of the sum may be no lower bound.
        let Some(rows) = self.as_model().density_as::<RowDensity>() else { return Ok(None) };
        let sample = rows.sample();
        let applies = rows.kernel.kernel().is_decreasing()
            && rows.planner.forced() == Engine::Auto
            && !rows.has_scales_on_sphere()
            && !sample.has_faint_weights()
            && wanted < sample.len();
        if !applies || !self.search_pays(rows, wanted)? {
            return Ok(None);
        }

        let space = self.space();
        let control = self.control();
        let d = self.dimensions();
        let data = rows.user_data(space);
        let data = Points::trusted(&data, d);
        let input_rows: Vec<usize> = sample.input_rows().collect();
        let mut log_jacobians = vec![0.0; data.len()];
        space.rescale(data, &mut log_jacobians, Scale::Log);
        let log_factors: Vec<f64> = (input_rows.iter().zip(sample.weights_of_others()))
            .map(|(&row, others)| rows.kernel.log_peak() - others.ln() + log_jacobians[row])
            .collect();

        // The images across bounds and periods only add to the sums that the search bounds.
        let sums = &Folded { sums: rows.sums(), edges: space.edges() };
        let estimate = Estimate { sums, ..rows.estimate(self.tolerance(), control) };
        let finish = |chosen: &[usize]| {
            let coordinates = sample.points().pick(chosen.iter().copied());
            let targets = Targets::Points(Points::trusted(&coordinates, d));
            let skipped = Skipped::Rows(chosen);
            let answer = sums.sums(&estimate.request(targets, skipped, Scale::Log)?, control)?;
            let logs = estimate.finish(answer, skipped, Scale::Log).into_iter().zip(chosen);
            Ok(logs.map(|(log, &row)| log + log_jacobians[input_rows[row]]).collect())
        };
        let search = LowestRows {
            sample,
            kernel: &rows.kernel,
            scales: rows.scales.as_deref(),
            log_factors: &log_factors,
            finish: &finish,
            prepare: &Planner::prepare,
            control,
        };
        let Some(mut found) = search.find(wanted)? else { return Ok(None) };
        found.iter_mut().for_each(|(row, _)| *row = input_rows[*row]);

        let (weightless, _) = sample.weightless();
        if !weightless.is_empty() {
            let coordinates = data.pick(weightless.iter().copied());
            let logs = self.log_density(Points::trusted(&coordinates, d))?;
            found.extend(weightless.iter().copied().zip(logs));
        }
        Ok(Some(found))
    }

    fn search_pays(&self, rows: &RowDensity, wanted: usize) -> Result<bool> {
        let points = rows.sample().points();
        let mut all = Request::new(&rows.kernel, Targets::Sources(points), self.tolerance().rtol());
        all.scales = rows.estimate(self.tolerance(), self.control()).scales;
        all.skipped = Skipped::Own;
        let some: Vec<usize> = points.spread_rows(wanted).collect();
        let finishing = all.for_targets(&some, |some| rows.planner.plan(some))?.cost();
        let bounding =
            Direct::pair_cost(&all) * (LowestRows::PAIRS_PER_ROW as f64 * points.len() as f64);
        Ok(LEAST_GAIN * finishing + bounding < rows.planner.plan(&all)?.cost())
    }
}
