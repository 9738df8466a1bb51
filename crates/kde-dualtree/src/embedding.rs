//! The coordinates in which trees are built and pairs are measured.
//!
//! | Case | Bounded by boxes | Carried along for the pairs |
//! |---|---|---|
//! | raw or whitened | the d coordinates of the [`Frame`] | |
//! | split | their high parts | their low parts, which whitening rounded away |
//! | the sphere | the unit vector | latitude and longitude |

use kde_core::simd::Aligned;
use kde_core::{Control, Points, Result};
use kde_engine::{Columns, Frame, FrameForm, Targets};
use kde_kernels::{Metric, ScaledKernel, unit_vector};
use kde_tree::lanes::{LEAF, LeafArray, leaf_arrays_mut};
use kde_tree::{KdTree, TreeGeometry, TreeKind};

/// Where the latitude and the longitude follow a unit vector among a point's coordinates.
pub(crate) const LATITUDE: usize = 3;
pub(crate) const LONGITUDE: usize = 4;

/// A map from the data's coordinates to those of the trees.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Embedding {
    /// `None` on the sphere.
    frame: Option<Frame>,
    form: Option<FrameForm>,
    /// The number of coordinates that boxes bound.
    pub axes: usize,
    /// The number of coordinates in all.
    pub width: usize,
    /// The factor on each axis's difference.
    pub scales: Vec<f64>,
    pub metric: Metric,
}

impl Embedding {
    pub fn new(kernel: &ScaledKernel, sources: Points<'_>, rtol: f64) -> Self {
        let axes = kernel.dimensions();
        let metric = kernel.metric();
        if metric == Metric::Haversine {
            return Self {
                frame: None,
                form: None,
                axes: 3,
                width: LONGITUDE + 1,
                scales: vec![1.0; 3],
                metric,
            };
        }
        let frame = Frame::new(kernel, sources, rtol);
        let (width, scales) = match frame.form() {
            FrameForm::Raw => (axes, frame.scales().to_vec()),
            FrameForm::Whitened => (axes, vec![1.0; axes]),
            FrameForm::Split => (2 * axes, vec![1.0; axes]),
        };
        Self { form: Some(frame.form()), frame: Some(frame), axes, width, scales, metric }
    }

    /// `None` on the sphere.
    #[inline(always)]
    pub fn form(&self) -> Option<FrameForm> {
        self.form
    }

    /// Whether coordinates are double-doubles.
    #[inline(always)]
    pub fn is_split(&self) -> bool {
        self.form() == Some(FrameForm::Split)
    }

    /// The targets whose pairs would lose digits in these coordinates.
    pub fn far_targets(&self, targets: Targets<'_>) -> Vec<usize> {
        self.frame.as_ref().map_or(Vec::new(), |frame| frame.far_targets(targets))
    }

    fn geometry(&self) -> TreeGeometry<'_> {
        let &Self { axes, width, metric, .. } = self;
        TreeGeometry { axes, width, has_low_parts: self.is_split(), scales: &self.scales, metric }
    }

    /// Whether both give the same kd-tree.
    pub fn shares_boxes_with(&self, other: &Self) -> bool {
        let is_raw = |embedding: &Self| embedding.form() == Some(FrameForm::Raw);
        self == other
            || is_raw(self)
                && is_raw(other)
                && self.geometry().aspect() == other.geometry().aspect()
    }

    /// The tree of at least one point. `None` if whitening overflows.
    pub fn build_tree(
        &self,
        kind: TreeKind,
        points: Points<'_>,
        control: &Control,
    ) -> Result<Option<KdTree>> {
        let Some(coordinates) = self.embed(points, control)? else { return Ok(None) };
        KdTree::new(self.geometry(), kind, coordinates, points.len(), control).map(Some)
    }

    /// The coordinates as `[leaf][coordinate][lane]`, if all are finite.
    fn embed(&self, points: Points<'_>, control: &Control) -> Result<Option<Aligned>> {
        const POINTS_PER_JOB: usize = 512 * LEAF;
        let mut embedded = Aligned::zeros(points.len().next_multiple_of(LEAF) * self.width);
        let runs =
            embedded.chunks_mut(POINTS_PER_JOB * self.width).zip((0..).step_by(POINTS_PER_JOB));
        let finite = control.quiet().map("", runs, |(run, start)| {
            let mut columns = Columns::default();
            for (leaf, first) in
                leaf_arrays_mut(run).chunks_mut(self.width).zip((start..).step_by(LEAF))
            {
                let points = points.slice(first..points.len().min(first + LEAF));
                self.embed_leaf(points, leaf, &mut columns, control);
            }
            Ok(run.iter().fold(true, |all, x| all & (x.abs() < f64::INFINITY)))
        })?;
        Ok(finite.iter().all(|&finite| finite).then_some(embedded))
    }

    fn embed_leaf(
        &self,
        points: Points<'_>,
        leaf: &mut [LeafArray],
        scratch: &mut Columns,
        control: &Control,
    ) {
        let Some(frame) = &self.frame else {
            for (lane, point) in points.rows().enumerate() {
                let [x, y, z] = unit_vector(point);
                for (array, value) in leaf.iter_mut().zip([x, y, z, point[0], point[1]]) {
                    array[lane] = value;
                }
            }
            return;
        };
        frame.place(control.level(), points, scratch);
        let columns = scratch.high.chunks(scratch.stride).chain(scratch.low.chunks(scratch.stride));
        for (array, column) in leaf.iter_mut().zip(columns) {
            array[..column.len()].copy_from_slice(column);
        }
    }
}
