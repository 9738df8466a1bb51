//! Sums at scattered points, over a k-d tree of the rows' unit vectors and further coordinates.
//!
//! A chord is never longer than its arc, and both kernels fall with distance. So the gaps between a
//! target and a node's box bound every term in the node. Leaves are summed in falling order of that
//! bound B, until B times the total weight is a negligible share of the sum so far. Each image of
//! the target across a bound or a period is searched in the same way, and has its part of that share.

use std::sync::Arc;

use kde_core::simd::exp_in_place;
use kde_core::summation::CommonScale;
use kde_core::{Control, Points, Result, Sample};
use kde_engine::{Endpoint, Skipped, Sources};
use kde_folding::{image_ranges, value_and_images};
use kde_kernels::lanes::{Form, great_circles};
use kde_kernels::{ScaledKernel, unit_vector};
use kde_space::{Edge, check_image_count, for_each_choice};
use kde_tree::lanes::{LEAF, LeafArray, leaf_arrays};
use kde_tree::{BestFirst, CHORD_ROUNDING, KdTree, NodeId};

use crate::SPHERE_AXES;
use crate::factor::Factor;

/// The coordinates of a unit vector, which come first in the tree.
const VECTOR_AXES: usize = 3;
/// The share of `rtol` that the rows left out may take. The rest is for rounding.
const OMITTED_SHARE: f64 = 0.5;
const TARGETS_IN_A_JOB: usize = 64;

#[derive(Debug)]
pub(crate) struct ProductTree {
    tree: KdTree,
    /// These three are in the tree's order, and padded to whole leaves.
    latitudes: Vec<f64>,
    longitudes: Vec<f64>,
    log_weights: Vec<f64>,
    sample: Arc<Sample>,
    on_sphere: ScaledKernel,
    flat: ScaledKernel,
    /// The factors that turn an angle, and a difference on each further axis, into an offset.
    angle_scale: f64,
    flat_scales: Vec<f64>,
    /// The edge of each further axis, and the range in which its images count.
    edges: Vec<(Edge, (f64, f64))>,
}

/// A target, or one of its images.
struct Target<'a> {
    place: [f64; 2],
    vector: [f64; VECTOR_AXES],
    further: &'a [Endpoint],
    /// The row of which one copy is left out.
    skipped: Option<usize>,
}

impl ProductTree {
    pub fn new(sphere: &Factor, further: &Factor, control: &Control) -> Result<Self> {
        let sample = further.rows.sample().clone();
        let places = sphere.rows.sample().points();
        let mut embedded = Vec::new();
        for (place, rest) in places.rows().zip(sample.points().rows()) {
            embedded.extend(unit_vector(place));
            embedded.extend_from_slice(rest);
        }
        let on_sphere = sphere.rows.kernel.clone();
        let flat = further.rows.kernel.clone();
        let angle_scale = on_sphere.offset_rates()[0];
        let flat_scales = flat.offset_rates();
        let scales = [&[angle_scale; VECTOR_AXES], &flat_scales[..]].concat();
        let tree = KdTree::over_rows(Points::trusted(&embedded, scales.len()), &scales, control)?;
        let edges = further.space.edges();
        let ranges = image_ranges(edges, Sources::Rows(&sample), &flat, 1.0);
        Ok(Self {
            latitudes: tree.arrange(0.0, |row| places.row(row)[0]),
            longitudes: tree.arrange(0.0, |row| places.row(row)[1]),
            log_weights: tree.arrange(f64::NEG_INFINITY, |row| sample.log_weight(row)),
            edges: edges.iter().copied().zip(ranges).collect(),
            tree,
            sample,
            on_sphere,
            flat,
            angle_scale,
            flat_scales,
        })
    }

    /// ln of the plain sum at each of the placed `targets`, within `rtol`.
    pub fn log_sums(
        &self,
        targets: Points<'_>,
        skipped: Skipped<'_>,
        rtol: f64,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let starts = (0..targets.len()).step_by(TARGETS_IN_A_JOB);
        let jobs = control.map("sums", starts, |start| {
            let sum =
                |target| self.log_sum(targets.row(target), skipped.row(target), rtol, control);
            (start..targets.len().min(start + TARGETS_IN_A_JOB))
                .map(sum)
                .collect::<Result<Vec<_>>>()
        })?;
        Ok(jobs.concat())
    }

    fn log_sum(
        &self,
        point: &[f64],
        skipped: Option<usize>,
        rtol: f64,
        control: &Control,
    ) -> Result<f64> {
        control.check()?;
        let (place, further) = point.split_at(SPHERE_AXES);
        let of_axis = |(&x, &(edge, range))| value_and_images(edge, x, range);
        let images = further.iter().zip(&self.edges).map(of_axis).collect::<Result<Vec<_>>>()?;
        let image_count: f64 = images.iter().map(|axis| axis.len() as f64).product();
        check_image_count(image_count)?;
        let omitted = OMITTED_SHARE * rtol.max(f64::EPSILON);
        let log_negligible = (omitted / (image_count * self.sample.total_weight())).ln();

        let vector = unit_vector(place);
        // The sum so far is total·exp(log_scale).
        let mut total = 0f64;
        let mut log_scale = f64::MIN;
        let mut gaps = vec![0.0; further.len()];
        let mut offsets = vec![0.0; further.len() * LEAF];
        for_each_choice(&images, &mut Vec::new(), |further| {
            let target = Target { place: [place[0], place[1]], vector, further, skipped };
            let mut search = BestFirst::new(self.tree.nodes());
            let mut bound = |node| self.log_bound(&target, node, &mut gaps);
            while let Some(leaf) =
                search.next_leaf(total.ln() + log_scale + log_negligible, &mut bound)
            {
                let mut terms = self.log_terms(&target, leaf, &mut offsets, control);
                let leaf_scale = terms.iter().copied().fold(log_scale, f64::max);
                terms.iter_mut().for_each(|log| *log -= leaf_scale);
                exp_in_place(control.level(), &mut terms);
                let leaf_total = terms.iter().sum();
                let common = CommonScale::of([total, leaf_total], [log_scale, leaf_scale]);
                total = common.add(total, leaf_total);
                log_scale = common.log_scale;
            }
        });
        Ok(total.ln() + log_scale)
    }

    /// A bound on ln k of every row in a node. `gaps` is scratch space.
    fn log_bound(&self, target: &Target<'_>, node: NodeId, gaps: &mut [f64]) -> f64 {
        let (vector_box, further_box) = self.tree.bounding_box(node).split_at(VECTOR_AXES);
        let squared_gap =
            |(&[low, high], x): (&[f64; 2], f64)| (low - x).max(x - high).max(0.0).powi(2);
        let squared_chord: f64 = vector_box.iter().zip(target.vector).map(squared_gap).sum();
        let angle = (squared_chord.sqrt() - CHORD_ROUNDING).max(0.0) * self.angle_scale;
        for (axis, &[low, high]) in further_box.iter().enumerate() {
            let x = target.further[axis];
            gaps[axis] = (-x.minus(low)).max(x.minus(high)).max(0.0) * self.flat_scales[axis];
        }
        self.on_sphere.log_at_offset(&[angle, 0.0]).0 + self.flat.log_at_offset(gaps).0
    }

    /// ln of each row's term in a leaf. `offsets` is scratch space.
    fn log_terms(
        &self,
        target: &Target<'_>,
        leaf: NodeId,
        offsets: &mut [f64],
        control: &Control,
    ) -> LeafArray {
        let level = control.level();
        let number = self.tree.first_leaf(leaf);
        let of_leaf = |values| &leaf_arrays(values)[number as usize];

        let mut on_sphere = [0.0; LEAF];
        let places = [&of_leaf(&self.latitudes)[..], &of_leaf(&self.longitudes)[..]];
        great_circles(level, target.place, places, self.angle_scale, &mut on_sphere);
        on_sphere.iter_mut().for_each(|angle| *angle *= *angle);
        Form::new(&self.on_sphere, true).of_squared(level, &mut on_sphere);

        let columns = &self.tree.leaf(number)[VECTOR_AXES..];
        for (axis, (offsets, column)) in offsets.chunks_exact_mut(LEAF).zip(columns).enumerate() {
            for (offset, &source) in offsets.iter_mut().zip(column) {
                *offset = target.further[axis].minus(source) * self.flat_scales[axis];
            }
        }
        let mut flat = [0.0; LEAF];
        Form::new(&self.flat, true).of_offsets(level, offsets, &mut [0.0; LEAF], &mut flat);

        let mut log_weights = *of_leaf(&self.log_weights);
        if let Some(row) = target.skipped {
            let rows = &self.tree.order()[self.tree.span(leaf)];
            if let Some(lane) = rows.iter().position(|&own| own as usize == row) {
                log_weights[lane] = self.sample.weight_of_other_copies(row).ln();
            }
        }
        std::array::from_fn(|lane| log_weights[lane] + on_sphere[lane] + flat[lane])
    }
}
