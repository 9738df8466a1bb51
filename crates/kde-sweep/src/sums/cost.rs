//! The time and memory of a sweep, predicted from counts. The prices and ratios are empirical.

use kde_core::Sample;
use kde_engine::{Cost, Declined, Price, Request, Scales, Targets};
use kde_kernels::Shape;

use super::branch::ProfileBranch;
use super::problem::{AxisNodes, SweepProblem};
use super::stages::{AxisStage, stages};
use crate::prices::{SORT, sort_price};

/// The most running sums of one cell, and of one slab, which then takes 1 GiB.
const MOST_PLANES: f64 = 20_000.0;
const MOST_SUMS: f64 = (1 << 27) as f64;

const SET_UP: Price = Price::new("a request", 5e3);
const OUTPUT: Price = Price::new("an output of a target, with its bound", 6.0);
const LOCATE: Price = Price::new("the cell of a source on one axis", 4.0);
const SUPPORT_ENDS: Price = Price::new("the two ends of a support, by bisection", 80.0);
const SORTED_SUPPORT: Price = Price::new("a support among the sorted sources", 12.0);
const BUCKET: Price = Price::new("a source moved to its cell of the first axis", 6.0);
const OFFSET: Price = Price::new("a source's offset from its cell's centre on one axis", 2.0);
const BIN: Price = Price::new("a source added to one plane", 0.8);
const MODE: Price = Price::new("an exponential, or a sine and a cosine", 10.0);
const SCAN: Price = Price::new("a cell or a target in one input plane", 0.8);
const TRANSLATE: Price = Price::new("one power in the translation of such a value", 0.1);
const COMBINE: Price = Price::new("a cell or a target in one output plane", 0.5);
const SEARCH: Price = Price::new("a halving in the search for a source's targets", 4.0);
const POLYNOMIAL: Price = Price::new("the polynomial of a source with its own bandwidth", 20.0);
const SHIFT: Price = Price::new("a step in the Taylor shift of that polynomial", 1.0);
const LEVEL: Price =
    Price::new("a coefficient at a target, in one level of pivots", SORT.nanoseconds);

/// How much slower the arithmetic is in two floats than in one.
const TWO_FLOATS_SLOWDOWN: f64 = 10.0;
/// With a bandwidth for each source it is half that, and is expected under this rtol.
const PER_SOURCE_SLOWDOWN: f64 = TWO_FLOATS_SLOWDOWN / 2.0;
const PER_SOURCE_LEAST_PLAIN_RTOL: f64 = 1e-7;
/// The streamed axis takes about this share of the work of a scan, since it only reads its slab.
const STREAMED_SHARE: f64 = 0.5;

/// Sorting the sources pays if there is a target for every so many.
const SOURCES_PER_TARGET_TO_SORT: usize = 8;
/// The additions that a term meets, for guessing the precision: so many in the scans, and then one
/// for every so many sorted sources, or else those of the fullest cell, which holds so many times
/// the mean.
const SCAN_DEPTH: f64 = 300.0;
const SORTED_SOURCES_PER_ADDITION: f64 = 1e3;
const FULLEST_CELL: f64 = 4.0;

/// Whether a sweep along a line sorts its sources. With few targets, finding their cells is faster.
pub(super) fn sorts_sources(sample: &Sample, request: &Request<'_>) -> bool {
    SOURCES_PER_TARGET_TO_SORT * request.targets.count() > sample.len()
}

/// The work of one orthant.
struct OrthantCost {
    /// What does not depend on the precision.
    fixed: Cost,
    /// The running sums, in plain floats.
    arithmetic: Cost,
}

/// The sizes of a sweep that has no bandwidth for each source.
struct SweepSizes {
    sources: f64,
    /// For each axis.
    targets: Vec<f64>,
    cells: Vec<f64>,
    stages: Vec<AxisStage>,
    /// The finite ends of a support. Each cell and target is in about so many scans.
    ends: f64,
    /// The modes that must be computed at each offset.
    modes: f64,
}

/// The predicted work. It declines a request whose sums would not fit in memory.
pub(super) fn predict(
    sample: &Sample,
    request: &Request<'_>,
    branches: &[ProfileBranch],
) -> Result<Cost, Declined> {
    let d = sample.dimensions();
    let branch = &branches[0];
    let sums_per_axis = (branch.degree() + branch.modes.len()) as f64;
    if let Scales::PerSource(_) = request.scales {
        return Ok(per_source(sample, request, branches.len() as f64, sums_per_axis));
    }
    let too_large = || {
        Declined("its sums would not fit in memory; use a smaller grid or a simpler kernel".into())
    };
    if request.kernel.shape() == Shape::Product && sums_per_axis.powi(d as i32) > MOST_PLANES {
        return Err(too_large());
    }
    // The terms and their growth hardly depend on the targets, so one stands for them.
    let one_node = AxisNodes { targets: &[0.0], inverse_scales: None };
    let problem = SweepProblem::new(sample, request, branches, &vec![one_node; d]);
    let sizes = SweepSizes::of(&problem);
    let is_sorted = d == 1 && sorts_sources(sample, request);
    let depth = SCAN_DEPTH
        + match is_sorted {
            true => sizes.sources / SORTED_SOURCES_PER_ADDITION,
            false => FULLEST_CELL * sizes.sources / sizes.cells[d - 1],
        };
    let (floats_per_sum, slowdown) = match problem.needs_two_floats(depth as usize) {
        true => (2.0, TWO_FLOATS_SLOWDOWN),
        false => (1.0, 1.0),
    };
    let sums = (0..d).map(|axis| sizes.plane_len(axis) * sizes.stages[axis].inputs as f64);
    if sums.fold(0.0, f64::max) * floats_per_sum > MOST_SUMS {
        return Err(too_large());
    }
    let OrthantCost { fixed, arithmetic } = match (is_sorted, d) {
        (true, _) => sizes.sorted_line(request, branches.len() as f64),
        (false, 1) => sizes.binned_line(),
        (false, _) => sizes.grid(),
    };
    let orthants = branches.len().pow(d as u32) as f64;
    let outputs = request.targets.count() as f64 * request.outputs() as f64;
    Ok((fixed + arithmetic * slowdown) * orthants + OUTPUT * outputs + SET_UP)
}

fn per_source(sample: &Sample, request: &Request<'_>, branches: f64, coefficients: f64) -> Cost {
    let sources = sample.len() as f64;
    let targets = request.targets.count() as f64;
    let levels = targets.max(2.0).log2();
    let arithmetic = POLYNOMIAL * sources
        + SHIFT * (sources * coefficients * coefficients)
        + LEVEL * (coefficients * targets * levels);
    let is_plain = !(request.accuracy.rtol < PER_SOURCE_LEAST_PLAIN_RTOL);
    let slowdown = if is_plain { 1.0 } else { PER_SOURCE_SLOWDOWN };
    sort_price(targets) + (SEARCH * (sources * levels) + arithmetic * slowdown) * branches
}

impl SweepSizes {
    fn of(problem: &SweepProblem<'_>) -> Self {
        let branch = &problem.branches[0];
        let sources = problem.sample.len() as f64;
        let targets: Vec<f64> = match problem.request.targets {
            Targets::Grid(grid) => grid.axes().iter().map(|nodes| nodes.len() as f64).collect(),
            scattered => vec![scattered.count() as f64],
        };
        let ends = if branch.is_compact() { 2.0 } else { 1.0 };
        let cells = targets.iter().map(|targets| (ends * targets + 1.0).min(sources)).collect();
        let stages = stages(&problem.terms, &vec![branch; problem.sample.dimensions()]);
        let modes = branch.modes.iter().filter(|mode| !mode.is_flat()).count() as f64;
        Self { sources, targets, cells, stages, ends, modes }
    }

    /// The length of an input plane of an axis's stage. The first axis is streamed, and not in it.
    fn plane_len(&self, axis: usize) -> f64 {
        let first_open = axis.max(1);
        self.targets[1..first_open].iter().chain(&self.cells[first_open..]).product()
    }

    fn sorted_line(&self, request: &Request<'_>, branches: f64) -> OrthantCost {
        let targets = self.targets[0];
        let mut sorts = sort_price(self.sources);
        if !matches!(request.targets, Targets::Sources(_)) {
            sorts += sort_price(targets);
        }
        let scanned = self.ends * (self.sources + targets);
        OrthantCost {
            // The branches share the sorts.
            fixed: sorts * branches.recip()
                + SORTED_SUPPORT * targets
                + MODE * (self.modes * scanned),
            arithmetic: self.scan(0) * scanned,
        }
    }

    fn binned_line(&self) -> OrthantCost {
        let targets = self.targets[0];
        let scanned = self.ends * (self.cells[0] + targets);
        let modes = MODE * (self.modes * (self.sources + scanned));
        OrthantCost {
            fixed: self.partition() + sort_price(targets) + modes,
            arithmetic: self.binning() + self.scan(0) * scanned,
        }
    }

    fn grid(&self) -> OrthantCost {
        let d = self.targets.len();
        let mut readout = self.scan(0) * (STREAMED_SHARE * self.plane_len(0));
        for axis in 1..d {
            let per_cell = 1.0 + self.targets[axis] / self.cells[axis];
            readout += self.scan(axis) * (self.ends * self.plane_len(axis) * per_cell);
        }
        let modes = MODE * (self.sources * self.ends * d as f64 * self.modes);
        OrthantCost {
            fixed: self.partition() + BUCKET * self.sources + modes,
            arithmetic: (self.binning() + readout * self.targets[0]) * self.ends,
        }
    }

    /// Cutting every axis into cells, and finding each source's.
    fn partition(&self) -> Cost {
        let d = self.targets.len() as f64;
        LOCATE * (d * self.sources) + SUPPORT_ENDS * self.targets.iter().sum::<f64>()
    }

    /// Adding every source to the partial sums once.
    fn binning(&self) -> Cost {
        (BIN * self.stages[0].inputs as f64 + OFFSET * self.targets.len() as f64) * self.sources
    }

    /// Taking one cell or one target through an axis's stage.
    fn scan(&self, axis: usize) -> Cost {
        let stage = &self.stages[axis];
        let powers: usize =
            stage.families.iter().map(|family| family.planes() * family.powers).sum();
        SCAN * stage.inputs as f64 + TRANSLATE * powers as f64 + COMBINE * stage.outputs as f64
    }
}
