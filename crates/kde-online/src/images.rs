//! Bounds and periods: a target's reading, added to those of its images.

use kde_core::Result;
use kde_engine::online::{Need, Reading};
use kde_kernels::ScaledKernel;
use kde_multipole::Window;

use kde_planner::online::{OnlineQuery, OnlinePlanner};
use kde_folding::Ladder;
use kde_space::{Edge, Space, check_image_count, for_each_choice};

/// The share of rtol that each reading may be off by, relative to itself.
pub(crate) const OWN_SHARE: f64 = 0.8;
/// The share that is spare for the images' absolute errors, and for the images that are left out.
const SPARE_SHARE: f64 = 0.15;
const LEFT_OUT_PART: f64 = 0.25;

#[derive(Debug, Clone)]
pub(crate) struct TargetImages {
    edges: Vec<Edge>,
    /// For rows anywhere in the domain, of weight 1 in all.
    ladder: Ladder,
    lists: Vec<Vec<f64>>,
    image: Vec<f64>,
    /// For each axis, the most by which rounding moved an image in the last reading.
    lost: Vec<f64>,
    /// The last reading without its images, and with them.
    last: Option<(Reading, Reading)>,
}

impl TargetImages {
    /// `None` if no axis has images. A regression has none at a bound, as a fitted one has not.
    pub fn new(space: &Space, kernel: &ScaledKernel, window: &Window) -> Option<Self> {
        let imaged = |&edge: &Edge| match edge {
            Edge::Bounded(..) if window.has_responses() => Edge::Open,
            _ => edge,
        };
        let edges: Vec<Edge> = space.edges().iter().map(imaged).collect();
        edges.iter().find(|edge| **edge != Edge::Open)?;
        let ends = edges.iter().map(|edge| edge.ends()).collect();
        let ladder = Ladder::new((kernel, 1.0), &edges, ends, 0.0);
        Some(Self {
            ladder,
            lists: vec![Vec::new(); edges.len()],
            image: Vec::new(),
            lost: vec![0.0; edges.len()],
            last: None,
            edges,
        })
    }

    /// How far rounding moved the images of the last reading along an axis, times their share of it.
    pub fn shift(&self, axis: usize) -> f64 {
        let Some((own, total)) = &self.last else { return 0.0 };
        if total.sum == 0.0 {
            return 0.0;
        }
        let own_share = match own.sum == 0.0 {
            true => 0.0,
            false => own.sum / total.sum * (own.log_unit - total.log_unit).exp(),
        };
        self.lost[axis] * (1.0 - own_share).abs().min(1.0)
    }

    /// As [`OnlinePlanner::read`], for a target within the edges.
    pub fn read(
        &mut self,
        planner: &mut OnlinePlanner,
        window: &mut Window,
        target: &[f64],
        query: OnlineQuery,
    ) -> Result<(Reading, f64)> {
        let rtol = OWN_SHARE * query.need.rtol;
        let atol = 0.5 * query.need.atol;
        let (mut total, centre) =
            planner.read(window, target, OnlineQuery { need: Need { rtol, atol }, ..query });
        let own = total;
        let least = (total.sum.abs() - total.bound).max(0.0);
        let log_spare = ((SPARE_SHARE * query.need.rtol).max(1e-15) * least).ln() + total.log_unit;
        // A sum of exactly 0 gives no yardstick, and then all that a float can hold is taken.
        let log_spare =
            Some(log_spare.max(atol.ln())).filter(|log| log.is_finite()).unwrap_or(-800.0);
        let allowed = log_spare + LEFT_OUT_PART.ln() - window.total_weight().ln();
        let reach = self.ladder.rungs[usize::from(self.ladder.rung_for(allowed))].reach;
        for (axis, (list, &x)) in self.lists.iter_mut().zip(target).enumerate() {
            list.clear();
            list.push(x);
            let window = self.ladder.window(axis, reach);
            let mut lost = 0.0;
            self.edges[axis].mirrors((x, x), window, |mirror| {
                list.push(mirror.of(x));
                // The promise allows for a rounding of the distance itself.
                let allowed = f64::EPSILON * mirror.past_anchor(x).abs();
                lost = f64::max(lost, mirror.lost(x).abs() - allowed);
            })?;
            self.lost[axis] = lost;
        }
        let count: f64 = self.lists.iter().map(|list| list.len() as f64).product();
        check_image_count(count)?;
        let need = Need { rtol, atol: (1.0 - LEFT_OUT_PART) * log_spare.exp() / count };
        let mut is_image = false;
        for_each_choice(&self.lists, &mut self.image, |image| {
            if std::mem::replace(&mut is_image, true) {
                let (part, own_centre) = planner.read(window, image, OnlineQuery { need, ..query });
                total = added(
                    total,
                    Reading { weighted: part.weighted + (own_centre - centre) * part.sum, ..part },
                );
            }
        });
        self.last = Some((own, total));
        Ok((total, centre))
    }
}

fn added(a: Reading, b: Reading) -> Reading {
    if a.sum == 0.0 || b.sum == 0.0 {
        return if b.sum == 0.0 { a } else { b };
    }
    let (large, small) = if a.log_unit >= b.log_unit { (a, b) } else { (b, a) };
    let factor = (small.log_unit - large.log_unit).exp();
    Reading {
        sum: large.sum + factor * small.sum,
        weighted: large.weighted + factor * small.weighted,
        bound: large.bound + factor * small.bound,
        log_unit: large.log_unit,
    }
}
