//! The kernel's values between a *tile* of four targets and the sources that reach any of them.
//!
//! Sources and targets are embedded so that the kernel is a function of their difference: whitened,
//! or on the sphere as scaled unit vectors. A k-d tree then bounds the terms of whole nodes.

use kde_core::{Points, Result, simd};
use kde_kernels::{Metric, unit_vector};
use kde_space::{Edge, Mirror, check_image_count, for_each_choice};
use kde_tree::lanes::{LEAF, LeafArray};
use kde_tree::{KdTree, NodeId, ROOT};

use crate::Test;
use crate::lanes::{Factors, OUTPUTS};

/// On a sphere of so many bandwidths in radius, a chord of 10 is within 0.05% of its arc.
const NEARLY_FLAT_RADIUS: f64 = 100.0;
/// Images are sought as far as leaves out this share of a kernel's mass.
const MASS_BEYOND_IMAGES: f64 = 1e-9;

/// Which terms are too small to keep.
#[derive(Debug, Clone, Copy)]
pub struct Cut {
    /// Those whose log is so far below the reference.
    pub depth: f64,
    /// Whether the reference is each target's largest term, to which its terms are then scaled, and
    /// not the kernel's peak.
    pub is_relative: bool,
}

/// The terms of one tile. A source comes once for each image of the tile that it reaches.
#[derive(Debug, Default)]
pub struct Tile {
    pub sources: Vec<u32>,
    pub factors: Vec<Factors>,
}

/// Finds the terms of tiles.
pub struct Terms<'a> {
    test: Test<'a>,
    cut: Cut,
    sources: Points<'a>,
    tree: KdTree,
    centre: Vec<f64>,
    /// The number of embedded coordinates.
    width: usize,
    /// The radius of the embedded sphere, if the targets are on one.
    sphere: Option<f64>,
    /// Whether a term's log is −½ of a squared Euclidean distance.
    is_quadratic: bool,
    /// Along each axis, where an image must lie to be reached.
    reached: Vec<(f64, f64)>,
}

/// The state of one tile's search. It is kept between tiles for its memory.
#[derive(Default)]
pub struct Search {
    /// The embedded targets of the present image.
    targets: Vec<f64>,
    /// The targets' values on the discrete axes.
    levels: [Vec<f64>; OUTPUTS],
    /// The log of the term that each target's cut is measured from.
    references: [f64; OUTPUTS],
    leaves: Vec<NodeId>,
    /// For each of those leaves and each target, the log of each source's term.
    logs: Vec<[LeafArray; OUTPUTS]>,
    offset: Vec<f64>,
}

impl<'a> Terms<'a> {
    pub fn new(test: Test<'a>, sources: Points<'a>, cut: Cut) -> Result<Self> {
        let kernel = test.kernel;
        let sphere = (kernel.metric() == Metric::Haversine).then(|| kernel.whitening()[0]);
        let width = if sphere.is_some() { 3 } else { kernel.dimensions() };
        let centre = sources.middle();
        let mut embedded = vec![0.0; sources.len() * width];
        for (source, own) in sources.rows().zip(embedded.chunks_mut(width)) {
            embed(test, sphere, &centre, source, own);
        }
        let points = Points::new(&embedded, width)?;
        let tree = KdTree::over_rows(points, &vec![1.0; width], test.control)?;
        let is_quadratic = match sphere {
            Some(radius) => {
                *kernel.kernel() == kde_kernels::Kernel::Gaussian && radius > NEARLY_FLAT_RADIUS
            }
            None => kernel.is_gaussian(),
        };
        let reach = kernel.reach(MASS_BEYOND_IMAGES);
        let widened = |(axis, (low, high)): (usize, (f64, f64))| {
            let mut margin = reach * kernel.bandwidth().deviations()[axis];
            if let edge @ Edge::Periodic(..) = test.edges[axis] {
                // The nearest source may lie across the seam, however far that is.
                margin = margin.max(0.5 * edge.cycle());
            }
            (low - margin, high + margin)
        };
        let reached =
            sources.ranges().into_iter().take(test.edges.len()).enumerate().map(widened).collect();
        Ok(Self { test, cut, sources, tree, centre, width, sphere, is_quadratic, reached })
    }

    /// The terms at up to four `targets`. Missing ones repeat the last.
    pub fn of(&self, targets: Points<'_>, search: &mut Search) -> Result<Tile> {
        search.references = [if self.cut.is_relative { f64::MIN } else { 0.0 }; OUTPUTS];
        search.targets.resize(OUTPUTS * self.width, 0.0);
        search.offset.resize(self.width, 0.0);
        search.leaves.clear();
        search.logs.clear();
        let continuous = self.test.edges.len();
        for (target, levels) in search.levels.iter_mut().enumerate() {
            targets.row(target.min(targets.len() - 1))[continuous..].clone_into(levels);
        }
        let mut image = vec![0.0; continuous];
        for_each_choice(&self.mirrors(targets)?, &mut Vec::new(), |mirrors| {
            for (target, embedded) in search.targets.chunks_mut(self.width).enumerate() {
                let point = targets.row(target.min(targets.len() - 1));
                (0..image.len()).for_each(|axis| image[axis] = mirrors[axis].of(point[axis]));
                embed(self.test, self.sphere, &self.centre, &image, embedded);
            }
            let bounds = self.log_bounds(ROOT, search);
            self.visit(ROOT, bounds, search);
        });
        Ok(self.kept_terms(search))
    }

    /// For each axis, the maps that take some of the `targets` within reach. The identity is first.
    fn mirrors(&self, targets: Points<'_>) -> Result<Vec<Vec<Mirror>>> {
        let mut all = vec![vec![Mirror::IDENTITY]; self.test.edges.len()];
        for (axis, edge) in self.test.edges.iter().enumerate() {
            if *edge != Edge::Open {
                let values = targets.ranges()[axis];
                edge.mirrors(values, self.reached[axis], |mirror| all[axis].push(mirror))?;
            }
        }
        check_image_count(all.iter().map(|own| own.len() as f64).product())?;
        Ok(all)
    }

    /// Adds the leaves under a `node` whose terms may pass the cut, the nearer child first.
    fn visit(&self, node: NodeId, log_bounds: [f64; OUTPUTS], search: &mut Search) {
        let may_pass =
            |target: usize| log_bounds[target] - search.references[target] >= -self.cut.depth;
        if !(0..OUTPUTS).any(may_pass) {
            return;
        }
        let Some(children) = self.tree.children(node) else { return self.add_leaf(node, search) };
        let bounds = children.map(|child| self.log_bounds(child, search));
        let nearer = usize::from(bounds[1][0] > bounds[0][0]);
        self.visit(children[nearer], bounds[nearer], search);
        self.visit(children[1 - nearer], bounds[1 - nearer], search);
    }

    /// For each target, the log of the largest term that a source in the `node` could have.
    fn log_bounds(&self, node: NodeId, search: &mut Search) -> [f64; OUTPUTS] {
        let sides = self.tree.bounding_box(node);
        std::array::from_fn(|target| {
            let point = &search.targets[target * self.width..];
            for ((gap, [low, high]), x) in search.offset.iter_mut().zip(sides).zip(point) {
                *gap = (low - x).max(x - high).max(0.0);
            }
            self.log_term(&search.offset)
        })
    }

    fn add_leaf(&self, node: NodeId, search: &mut Search) {
        let columns = self.tree.leaf(self.tree.first_leaf(node));
        let count = self.tree.span(node).len();
        let mut all = [[0.0; LEAF]; OUTPUTS];
        for (target, logs) in all.iter_mut().enumerate() {
            let point = &search.targets[target * self.width..];
            if self.is_quadratic {
                for (column, x) in columns.iter().zip(point) {
                    (0..LEAF).for_each(|lane| logs[lane] -= 0.5 * (column[lane] - x).powi(2));
                }
            } else {
                for lane in 0..count {
                    for ((offset, column), x) in search.offset.iter_mut().zip(columns).zip(point) {
                        *offset = column[lane] - x;
                    }
                    logs[lane] = self.log_term(&search.offset);
                }
            }
            if let Some(log_factor) = self.test.discrete {
                for (log, &source) in logs.iter_mut().zip(&self.tree.order()[self.tree.span(node)])
                {
                    let levels = &self.sources.row(source as usize)[self.test.edges.len()..];
                    *log += log_factor(levels, &search.levels[target]);
                }
            }
            logs[count..].fill(f64::NEG_INFINITY);
            let reference = &mut search.references[target];
            if logs.iter().fold(false, |any, log| any | (log > reference)) {
                *reference = logs.iter().copied().fold(*reference, f64::max);
            }
        }
        search.leaves.push(node);
        search.logs.push(all);
    }

    /// ln of the kernel at a difference of embedded coordinates.
    #[inline]
    fn log_term(&self, offset: &[f64]) -> f64 {
        let squared = || offset.iter().map(|z| z * z).sum::<f64>();
        match self.sphere {
            _ if self.is_quadratic => -0.5 * squared(),
            Some(radius) => {
                let arc = 2.0 * radius * (0.5 * squared().sqrt() / radius).min(1.0).asin();
                self.test.kernel.kernel().log_at_squared(arc * arc).0
            }
            None => self.test.kernel.log_at_offset(offset).0,
        }
    }

    /// The terms of the leaves that were found, without those below the cut.
    fn kept_terms(&self, search: &mut Search) -> Tile {
        for all in &mut search.logs {
            for (logs, reference) in all.iter_mut().zip(search.references) {
                logs.iter_mut().for_each(|log| *log -= reference);
            }
        }
        let values = search.logs.as_flattened_mut().as_flattened_mut();
        simd::exp_in_place(self.test.control.level(), values);
        let least = (-self.cut.depth).exp();
        let most = LEAF * search.leaves.len();
        let mut tile =
            Tile { sources: Vec::with_capacity(most), factors: Vec::with_capacity(most) };
        for (&node, terms) in search.leaves.iter().zip(&search.logs) {
            let kept =
                terms.map(|own| own.map(|term| if term >= least { term as f32 } else { 0.0 }));
            for (lane, &source) in self.tree.order()[self.tree.span(node)].iter().enumerate() {
                let factors: Factors = std::array::from_fn(|target| kept[target][lane]);
                if factors.iter().sum::<f32>() > 0.0 {
                    tile.sources.push(source);
                    tile.factors.push(factors);
                }
            }
        }
        tile
    }
}

fn embed(test: Test<'_>, sphere: Option<f64>, centre: &[f64], point: &[f64], embedded: &mut [f64]) {
    let point = &point[..test.edges.len()];
    match sphere {
        Some(radius) => embedded.copy_from_slice(&unit_vector(point).map(|x| radius * x)),
        None => test.kernel.offset(point, centre, embedded),
    }
}
