//! Which running sums a request needs, and how each axis turns them into fewer.
//!
//! A *plane* is one such sum for every cell or node. Before an axis is swept a plane has one of
//! its basis functions, and afterwards a finished factor. This module is algebra: it sees no row.

use std::collections::BTreeMap;

use kde_engine::{Moment, Request, Term};
use kde_kernels::Shape;

use super::piece::{Basis, Factor, Piece};

/// A share of one output: a channel times a factor along each axis.
#[derive(Debug, Clone)]
pub(super) struct Product {
    pub output: usize,
    pub share: f64,
    pub channel: Option<usize>,
    pub factors: Vec<Factor>,
}

impl Product {
    /// The products of each output, and then of one more output, the envelope.
    pub fn all(request: &Request<'_>) -> Vec<Self> {
        let d = request.kernel.dimensions();
        let plain = Moment { channel: None, powers: vec![0; d] };
        let moments = if let Term::Moments { moments, .. } = request.term { moments } else { &[] };
        let product = |output, share, moment: &Moment, has_profile: &dyn Fn(usize) -> bool| {
            let factor =
                |axis| Factor { has_profile: has_profile(axis), power: moment.powers[axis].into() };
            Self { output, share, channel: moment.channel, factors: (0..d).map(factor).collect() }
        };
        let mut products = Vec::new();
        for (output, moment) in [&plain].into_iter().chain(moments).enumerate() {
            if request.kernel.shape() == Shape::Additive {
                let along = |own| product(output, 1.0 / d as f64, moment, &|axis| axis == own);
                products.extend((0..d).map(along));
            } else {
                products.push(product(output, 1.0, moment, &|_| true));
            }
        }
        products.push(product(request.outputs(), 1.0, &plain, &|_| false));
        products
    }
}

/// Planes that differ only in their part and power along the axis that is swept.
#[derive(Debug, Clone)]
pub(super) struct Family {
    pub channel: Option<usize>,
    /// The basis function along each later axis.
    pub later: Vec<Basis>,
    pub mode: usize,
    pub parts: usize,
    pub powers: usize,
    /// The stage's input plane of part 0 and power 0. The others follow, powers fastest.
    pub first: usize,
    pub yields: Vec<Yield>,
}

impl Family {
    pub fn planes(&self) -> usize {
        self.parts * self.powers
    }

    /// The place of a basis function among the family's planes.
    pub fn place(&self, basis: Basis) -> usize {
        basis.part * self.powers + basis.power
    }
}

/// A family's sum about the target, as a part of one of the stage's output planes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Yield {
    pub from: Basis,
    pub to: usize,
    pub coefficient: f64,
}

/// The sweep along one axis.
#[derive(Debug, Clone)]
pub(super) struct Stage {
    pub families: Vec<Family>,
    pub inputs: usize,
    pub outputs: usize,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Plane {
    channel: Option<usize>,
    finished: Vec<Factor>,
    open: Vec<Basis>,
}

/// A stage for each axis. The last one's output planes are the products, in order.
pub(super) fn stages(products: &[Product], pieces: &[&Piece]) -> Vec<Stage> {
    let finished = |product: &Product| Plane {
        channel: product.channel,
        finished: product.factors.clone(),
        open: Vec::new(),
    };
    let mut planes: Vec<Plane> = products.iter().map(finished).collect();
    let mut stages: Vec<Stage> =
        pieces.iter().rev().map(|piece| undo(piece, &mut planes)).collect();
    stages.reverse();
    stages
}

/// The stage that gives `planes`, which become those that it takes.
fn undo(piece: &Piece, planes: &mut Vec<Plane>) -> Stage {
    let outputs = planes.len();
    let mut wanted: BTreeMap<(Plane, usize), Vec<Yield>> = BTreeMap::new();
    for (to, mut plane) in planes.drain(..).enumerate() {
        let factor = plane.finished.pop().expect("a factor for each axis");
        for (from, coefficient) in piece.expand(factor) {
            let yields = wanted.entry((plane.clone(), from.mode)).or_default();
            yields.push(Yield { from, to, coefficient });
        }
    }
    let mut families = Vec::new();
    for ((plane, mode), yields) in wanted {
        let powers = 1 + yields.iter().map(|part| part.from.power).max().unwrap_or(0);
        let parts = piece.modes[mode].parts();
        let first = planes.len();
        for place in 0..parts * powers {
            let own = Basis { mode, part: place / powers, power: place % powers };
            planes.push(Plane { open: [&[own], &plane.open[..]].concat(), ..plane.clone() });
        }
        let Plane { channel, open: later, .. } = plane;
        families.push(Family { channel, later, mode, parts, powers, first, yields });
    }
    Stage { families, inputs: planes.len(), outputs }
}
