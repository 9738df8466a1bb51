//! Bounds and periods, by the method of images: the sums at a target, added to those at its images.
//!
//! The tolerance is shared out much as `kde-folding` does for a batch of targets. With S the target's own sum,
//!
//! - each sum may be off by 0.8·rtol of itself;
//! - a further 0.15·rtol·S is an absolute allowance. A quarter of it covers all the images that are
//!   too far to be summed, and the rest is divided evenly among those that are.

use kde_core::Result;
use kde_core::summation::CommonScale;
use kde_engine::online::{OnlineAccuracy, OnlineAnswer};
use kde_folding::{Cutoffs, PointImages};
use kde_kernels::ScaledKernel;
use kde_multipole::Window;
use kde_planner::online::{CentredAnswer, OnlinePlanner, OnlineQuery, SUM_SHARE};
use kde_space::{Edge, Space};

/// The absolute allowance, as a share of rtol times the target's own sum.
const ALLOWANCE_SHARE: f64 = 0.15;
/// Even at an rtol of 0, the allowance is a few roundings of that sum.
const LEAST_ALLOWANCE: f64 = 1e-15;
/// The part of the allowance for the images that are left out.
const LEFT_OUT_PART: f64 = 0.25;
/// The log of the allowance where the own sum is exactly 0. It is below that of any float.
const LOG_ALLOWANCE_AT_ZERO: f64 = -800.0;

/// Adds images to the sums of one target after another.
#[derive(Debug, Clone)]
pub(crate) struct OnlineFolding {
    edges: Vec<Edge>,
    /// For rows anywhere in the domain, of weight 1 in all.
    cutoffs: Cutoffs,
    /// The images of the last target.
    images: PointImages,
    /// The share of the last target's total that came from its images.
    images_share: f64,
}

impl OnlineFolding {
    /// `None` if no axis has images. A regression has none at a bound, as a fitted one has not.
    pub fn new(space: &Space, kernel: &ScaledKernel, window: &Window) -> Option<Self> {
        let with_images = |&edge: &Edge| match edge {
            Edge::Bounded(..) if window.has_responses() => Edge::Open,
            _ => edge,
        };
        let edges: Vec<Edge> = space.edges().iter().map(with_images).collect();
        edges.iter().find(|edge| **edge != Edge::Open)?;
        let cutoffs = Cutoffs::for_unit_weight(kernel, &edges);
        Some(Self { edges, cutoffs, images: PointImages::default(), images_share: 0.0 })
    }

    /// How far rounding moved the last target's images along an axis, times their share of its sum.
    pub fn rounding(&self, axis: usize) -> f64 {
        if self.images_share == 0.0 { 0.0 } else { self.images.rounding(axis) * self.images_share }
    }

    /// As [`OnlinePlanner::read`], for a target within the edges.
    pub fn read(
        &mut self,
        planner: &mut OnlinePlanner,
        window: &mut Window,
        target: &[f64],
        query: OnlineQuery,
    ) -> Result<CentredAnswer> {
        let rtol = SUM_SHARE * query.accuracy.rtol;
        let atol = 0.5 * query.accuracy.atol;
        let CentredAnswer { answer: own, centre } = planner.read(
            window,
            target,
            OnlineQuery { accuracy: OnlineAccuracy { rtol, atol }, ..query },
        );

        let least_own = (own.sum.abs() - own.bound).max(0.0);
        let share = (ALLOWANCE_SHARE * query.accuracy.rtol).max(LEAST_ALLOWANCE);
        let log_allowance = ((share * least_own).ln() + own.log_scale).max(atol.ln());
        let log_allowance =
            if log_allowance.is_finite() { log_allowance } else { LOG_ALLOWANCE_AT_ZERO };
        let log_left_out = log_allowance + LEFT_OUT_PART.ln() - window.total_weight().ln();
        let radius = self.cutoffs.radius_for(log_left_out);
        self.images.find(&self.edges, target, |axis| self.cutoffs.region(axis, radius))?;

        let accuracy = OnlineAccuracy {
            rtol,
            atol: (1.0 - LEFT_OUT_PART) * log_allowance.exp() / self.images.count(),
        };
        let mut total = own;
        self.images.for_each(|image| {
            let CentredAnswer { answer: part, centre: part_centre } =
                planner.read(window, image, OnlineQuery { accuracy, ..query });
            // Another summary may have answered, with another centre for the responses.
            let weighted = part.weighted + (part_centre - centre) * part.sum;
            total = added(total, OnlineAnswer { weighted, ..part });
        })?;
        self.images_share = share_of_images(own, total);
        Ok(CentredAnswer { answer: total, centre })
    }
}

fn share_of_images(own: OnlineAnswer, total: OnlineAnswer) -> f64 {
    match (own.sum, total.sum) {
        (_, 0.0) => 0.0,
        (0.0, _) => 1.0,
        _ => (1.0 - own.sum / total.sum * (own.log_scale - total.log_scale).exp()).abs().min(1.0),
    }
}

fn added(first: OnlineAnswer, second: OnlineAnswer) -> OnlineAnswer {
    if first.sum == 0.0 || second.sum == 0.0 {
        return if second.sum == 0.0 { first } else { second };
    }
    let magnitudes = [first, second].map(|part| part.sum.abs() + part.bound);
    let common = CommonScale::of(magnitudes, [first.log_scale, second.log_scale]);
    OnlineAnswer {
        sum: common.add(first.sum, second.sum),
        weighted: common.add(first.weighted, second.weighted),
        bound: common.add(first.bound, second.bound),
        log_scale: common.log_scale,
    }
}
