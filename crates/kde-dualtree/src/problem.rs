//! What all the searches of one request share, and the targets of one search.

use std::time::Instant;

use fearless_simd::Level;
use kde_core::{Control, Sample};
use kde_engine::Request;

use crate::centred::Family;
use crate::load::{Column, Moments, Weights};
use crate::polynomial::Polynomial;
use crate::row::{LEAF, Lanes, Row};
use crate::space::{Space, enclose};
use crate::tree::{NodeId, Tree};

/// When a search stops short of its tolerance. Its bounds hold all the same.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Limits {
    /// The most nodes that one search opens.
    pub effort: Option<usize>,
    /// A tighter tolerance that later requests will have, so that all can share one frame.
    pub last_rtol: Option<f64>,
    /// No search starts or opens a node after this.
    pub deadline: Option<Instant>,
}

impl Limits {
    pub fn is_late(self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}

pub(crate) struct Problem<'a> {
    pub request: &'a Request<'a>,
    pub sample: &'a Sample,
    pub space: &'a Space,
    /// The tree of the sources.
    pub tree: &'a Tree,
    pub weights: &'a Weights,
    pub moments: Option<&'a Moments>,
    pub polynomial: Option<&'a Polynomial>,
    /// The kernel, if the centred base case may be tried.
    pub family: Option<Family>,
    /// Over a node above this size the kernel varies so much that a lower bound is of no use.
    pub steep_size: f32,
    /// Whether a search may sum leaves without bounding them first.
    pub sums_on_credit: bool,
    pub limits: Limits,
    pub control: &'a Control,
}

impl Problem<'_> {
    #[inline(always)]
    pub fn level(&self) -> Level {
        self.control.level()
    }

    /// The weights, or their logs.
    #[inline(always)]
    pub fn column(&self, in_logs: bool) -> &Column {
        self.weights.column(self.tree, self.sample, in_logs)
    }

    /// The least and the greatest 1/λ of a node's sources.
    #[inline(always)]
    pub fn shrinks(&self, id: NodeId) -> Option<[f64; 2]> {
        self.weights.shrinks.as_ref().map(|shrinks| shrinks.range(id))
    }
}

/// The targets of one leaf, which search the sources together.
pub(crate) struct Tile<'a> {
    /// Their coordinates.
    pub rows: &'a [Row],
    /// The lanes that are searched for. What the others come to is never read.
    pub live: Lanes,
    /// 1/λ of each.
    pub shrinks: Option<Row>,
    /// The position of the source that each leaves out, and the least and the greatest of those.
    skips: Option<([u32; LEAF], [usize; 2])>,
    /// In a split frame, the floats below each coordinate and then those above.
    enclosure: Vec<Row>,
}

impl<'a> Tile<'a> {
    pub fn new(
        space: &Space,
        rows: &'a [Row],
        live: Lanes,
        shrinks: Option<Row>,
        skips: Option<[u32; LEAF]>,
    ) -> Self {
        let mut enclosure = Vec::new();
        if space.is_split() {
            enclosure.extend_from_slice(rows);
            let (below, above) = enclosure.as_flattened_mut().split_at_mut(space.axes * LEAF);
            for (high, low) in below.iter_mut().zip(above) {
                (*high, *low) = enclose(*high, *low);
            }
        }
        let ends = |skips: [u32; LEAF]| {
            let widen = |[low, high]: [u32; 2], &skip: &u32| [low.min(skip), high.max(skip)];
            (skips, skips.iter().fold([u32::MAX, 0], widen).map(|end| end as usize))
        };
        Self { rows, live, shrinks, skips: skips.map(ends), enclosure }
    }

    /// For each axis, a bound below and a bound above each target.
    #[inline(always)]
    pub fn ends(&self, axes: usize) -> [&[Row]; 2] {
        match self.enclosure.is_empty() {
            true => [&self.rows[..axes]; 2],
            false => [&self.enclosure[..axes], &self.enclosure[axes..]],
        }
    }

    /// The lanes that leave out a source at one of these positions.
    #[inline(always)]
    pub fn skipping(&self, span: std::ops::Range<usize>) -> Lanes {
        match &self.skips {
            Some((skips, [least, most])) if *least < span.end && *most >= span.start => {
                let bit = |lane: usize| Lanes::from(span.contains(&(skips[lane] as usize))) << lane;
                (0..LEAF).map(bit).sum()
            }
            _ => 0,
        }
    }

    /// The weight of the source that `lane` leaves out.
    #[inline(always)]
    pub fn skipped_weight(&self, problem: &Problem, lane: usize) -> f64 {
        self.skips.as_ref().map_or(0.0, |(skips, _)| {
            problem.weights.plain.of_leaf(skips[lane] / LEAF as u32)[self.skipped_lane(lane)]
        })
    }

    /// The lane, in its own leaf, of the source that `lane` leaves out.
    #[inline(always)]
    pub fn skipped_lane(&self, lane: usize) -> usize {
        self.skips.as_ref().map_or(0, |(skips, _)| skips[lane] as usize % LEAF)
    }
}
