//! Marginals and conditionals, each a model like any other.

use std::sync::Arc;

use kde_core::{Control, Error, ErrorKind, Points, Result, Sample, memory};
use kde_kernels::{BandwidthMatrix, ScaledKernel};

use super::box_mass::End;
use super::centres::{Centres, Placed};
use crate::Kde;
use crate::model::{Body, Rows};
use kde_space::{Space, check_image_count, for_each_choice};

/// A condition whose every term is below exp(−this) of the kernel's peak is far from the data.
/// For the Gaussian it is six bandwidths.
const FAR: f64 = 18.0;
/// A smaller misplacement, in bandwidths, is worth no note even at an rtol of 0.
const NOTED_MISPLACEMENT: f64 = 1e-9;

/// The rows of a conditional.
struct Slice {
    rows: Rows,
    space: Space,
    /// The log of the largest value that a row's kernel has at the condition, relative to its peak.
    log_nearest: f64,
    /// The most that rounding has moved a row, in bandwidths.
    misplaced: f64,
}

impl Kde {
    /// The density of the given axes, in that order, with the others integrated out.
    ///
    /// It needs the Gaussian, a product shape, or the self-consistent estimate and rising axes.
    pub fn marginal(&self, axes: &[usize]) -> Result<Self> {
        self.expect_flat("a marginal")?;
        self.check_axes(axes, 1..=self.dimensions(), "one or more")?;
        let body = match &self.model().body {
            #[cfg(feature = "nufft")]
            Body::SelfConsistent(series) => {
                Body::SelfConsistent(series.marginal(axes, self.control())?)
            }
            Body::Rows(rows) => {
                super::expect_separable(&rows.kernel, "a marginal")?;
                let data = rows.data();
                let weights = rows.weights();
                let kept = data
                    .chunks_exact(self.dimensions())
                    .flat_map(|row| axes.iter().map(|&i| row[i]));
                let bandwidth = rows.kernel.bandwidth().of_axes(axes)?;
                Body::Rows(like(
                    rows,
                    &kept.collect::<Vec<_>>(),
                    &weights,
                    rows.sample().input_counts(),
                    rows.scales.clone(),
                    bandwidth,
                )?)
            }
        };
        Ok(self.derive(body, axes, self.notes().to_vec()))
    }

    /// The density of the other axes, where each given axis has its value.
    ///
    /// It needs what [`marginal`](Self::marginal) does. It still answers where the kernel's values
    /// underflow, with a note, and fails where the density of the condition is exactly 0.
    pub fn given(&self, conditions: &[(usize, f64)]) -> Result<Self> {
        let space = &self.model().space;
        let d = self.dimensions();
        let axes: Vec<usize> = conditions.iter().map(|condition| condition.0).collect();
        self.expect_flat("a conditional")?;
        self.expect_non_negative("conditionals")?;
        self.check_axes(&axes, 0..=d - 1, "fewer than all")?;
        if conditions.is_empty() {
            return Ok(self.clone());
        }
        for &(axis, value) in conditions {
            if !value.is_finite() {
                return Err(Error::parameter("the given value", value, "finite").on_axis(axis));
            }
            space.check_value(axis, value)?;
        }
        let placed: Vec<_> =
            conditions.iter().map(|&(axis, x)| (axis, space.place(axis, x))).collect();
        let kept: Vec<usize> = (0..d).filter(|axis| !axes.contains(axis)).collect();
        let describe = |&(axis, value): &(usize, f64)| space.axes()[axis].kind.describe(value);
        let values = conditions.iter().map(describe).collect::<Vec<_>>().join(", ");
        let rows = match &self.model().body {
            Body::Rows(rows) => rows,
            #[cfg(feature = "nufft")]
            Body::SelfConsistent(series) => {
                let series = series.given_described(&placed, &values, self.control())?;
                let notes = series.notes().to_vec();
                return Ok(self.derive(Body::SelfConsistent(series), &kept, notes));
            }
        };
        super::expect_separable(&rows.kernel, "a conditional")?;
        let mut notes = self.notes().to_vec();
        let Some(Slice { rows, space, log_nearest, misplaced }) =
            self.slice(rows, &placed, &kept)?
        else {
            let problem = format!(
                "no row is within the kernel's reach of the given {values}, so there is no \
                 conditional density; give a value nearer the data, or widen the bandwidth"
            );
            return Err(Error::new(ErrorKind::OutsideDomain, problem).on_axis(axes[0]));
        };
        if log_nearest < -FAR {
            let note = format!(
                "the given {values} is far from all the data, so the conditional rests on the few nearest rows"
            );
            self.control().note(&note);
            notes.push(note);
        }
        if misplaced > self.tolerance().rtol().max(NOTED_MISPLACEMENT) {
            let note = format!(
                "some rows lie so far from the others that the conditional can place them only to \
                 {:.0e} of a bandwidth, and its density near them is no better; drop them if they \
                 stand for missing values",
                misplaced.min(1.0)
            );
            self.control().note(&note);
            notes.push(note);
        }
        Ok(self.derive_in(Body::Rows(rows), space, &kept, notes))
    }

    fn check_axes(
        &self,
        axes: &[usize],
        count: std::ops::RangeInclusive<usize>,
        how_many: &str,
    ) -> Result<()> {
        let d = self.dimensions();
        let is_valid = |(index, axis): (usize, &usize)| *axis < d && !axes[..index].contains(axis);
        if count.contains(&axes.len()) && axes.iter().enumerate().all(is_valid) {
            return Ok(());
        }
        let expected = format!("{how_many} of the {d} axes, counted from 0, each once");
        Err(Error::parameter("the list of axes", format_args!("{axes:?}"), &expected))
    }

    /// The images of each given value that can matter.
    fn condition_images(&self, rows: &Rows, placed: &[(usize, f64)]) -> Result<Vec<Vec<End>>> {
        let edges = self.model().space.edges();
        let ranges = rows.sample().points().ranges();
        let reach = rows.scale_range().1 * rows.kernel.reach(1e-17);
        let of_axis = |&(axis, x): &(usize, f64)| {
            let margin = reach * rows.kernel.bandwidth().deviations()[axis] + edges[axis].cycle();
            let window = (ranges[axis].0 - margin, ranges[axis].1 + margin);
            let mut images = vec![End::exact(x)];
            edges[axis].mirrors((x, x), window, |mirror| images.push(End::image(mirror, x)))?;
            Ok(images)
        };
        let images = placed.iter().map(of_axis).collect::<Result<Vec<_>>>()?;
        check_image_count(images.iter().map(|images| images.len() as f64).product())?;
        Ok(images)
    }

    /// Each row's kernel, cut at the condition, is a kernel again: its weight is the marginal's
    /// value, and a tilt moves its centre.
    fn slice(&self, rows: &Rows, placed: &[(usize, f64)], kept: &[usize]) -> Result<Option<Slice>> {
        let sample = rows.sample();
        let g = placed.len();
        let d = self.dimensions();
        let order: Vec<usize> =
            placed.iter().map(|pair| pair.0).chain(kept.iter().copied()).collect();
        let ordered = rows.kernel.bandwidth().of_axes(&order)?;
        // A diagonal bandwidth may have too many axes for a d × d matrix, and needs none.
        let factor = (!ordered.is_diagonal()).then(|| ordered.factor());
        let marginal = rows.kernel.with_bandwidth(rows.kernel.bandwidth().of_axes(&order[..g])?)?;
        let images = self.condition_images(rows, placed)?;
        let mut shifts = Vec::new();
        let mut logs = Vec::new();
        let mut parents = Vec::new();
        let zeros = vec![0.0; g];
        let mut gaps = vec![0.0; g];
        let mut z = vec![0.0; g];
        let mut choice = Vec::new();
        let mut log_nearest = f64::NEG_INFINITY;
        let mut checked_len = sample.len();
        for (row, point) in sample.points().rows().enumerate() {
            self.control().check()?;
            // A row returns once for each image that reaches it, which is not known beforehand.
            if logs.len() > checked_len {
                check_slice_memory(logs.len(), kept.len())?;
                checked_len = 2 * logs.len();
            }
            let scale = rows.scale(row);
            for_each_choice(&images, &mut choice, |condition| {
                (0..g).for_each(|j| gaps[j] = condition[j].above(point[order[j]]));
                marginal.offset(&gaps, &zeros, &mut z);
                z.iter_mut().for_each(|z| *z /= scale);
                let log = marginal.log_at_offset(&z).0;
                log_nearest = log_nearest.max(log);
                if log > f64::NEG_INFINITY {
                    let shift = |i: usize| match &factor {
                        Some(factor) => {
                            scale * (0..g).map(|j| factor[i * d + j] * z[j]).sum::<f64>()
                        }
                        None => 0.0,
                    };
                    shifts.extend((g..d).map(shift));
                    logs.push(log + sample.log_weight(row) - g as f64 * scale.ln());
                    parents.push(row);
                }
            });
        }
        let Some(largest) = logs.iter().copied().reduce(f64::max) else { return Ok(None) };
        let counted: Vec<usize> =
            (0..logs.len()).filter(|&i| (logs[i] - largest).exp() > 0.0).collect();
        let weights: Vec<f64> = counted.iter().map(|&i| (logs[i] - largest).exp()).collect();
        let bandwidth = match &factor {
            Some(factor) => remaining(factor, g, d, self.control())?,
            None => rows.kernel.bandwidth().of_axes(kept)?,
        };
        let place_of = |&i: &usize| {
            let point = sample.points().row(parents[i]);
            kept.iter().map(move |&axis| point[axis])
        };
        let centres = Centres {
            places: counted.iter().flat_map(place_of).collect(),
            shifts: Points::trusted(&shifts, d - g).pick(counted.iter().copied()),
            weights: &weights,
            deviations: bandwidth.deviations(),
        };
        let Placed { coordinates, space, misplaced } =
            centres.place(self.model().space.of_axes(kept), self.tolerance().rtol())?;
        let inherited = |values: &[f64]| counted.iter().map(|&i| values[parents[i]]).collect();
        let counts = sample.counts().map(inherited);
        let scales = rows.scales.as_deref().map(inherited);
        let rows = like(rows, &coordinates, &weights, counts, scales, bandwidth)?;
        Ok(Some(Slice { rows, space, log_nearest, misplaced }))
    }
}

/// Fails unless there is room to make a conditional of so many rows and axes.
fn check_slice_memory(rows: usize, axes: usize) -> Result<()> {
    /// About how many lists of coordinates, and of one number a row, are held at once.
    const COPIES: f64 = 5.0;
    let floats = COPIES * rows as f64 * (axes + 1) as f64;
    let subject = || "the conditional, with its rows' images across bounds and periods,".to_owned();
    memory::check(floats, subject, "give fewer such axes, or use a narrower `bandwidth`")
}

/// The covariance of the last axes given the first `g`, from the Cholesky factor of them all.
fn remaining(factor: &[f64], g: usize, d: usize, control: &Control) -> Result<BandwidthMatrix> {
    let rows: Vec<&[f64]> = (g..d).map(|i| &factor[i * d + g..(i + 1) * d]).collect();
    let deviations: Vec<f64> =
        rows.iter().map(|row| row.iter().fold(0.0, |n: f64, x| n.hypot(*x))).collect();
    let correlation = |k: usize| {
        let (i, j) = (k / rows.len(), k % rows.len());
        control.check()?;
        Ok(rows[i]
            .iter()
            .zip(rows[j])
            .map(|(a, b)| a / deviations[i] * (b / deviations[j]))
            .sum::<f64>())
    };
    BandwidthMatrix::from_correlation(
        &deviations,
        &(0..rows.len().pow(2)).map(correlation).collect::<Result<Vec<f64>>>()?,
    )
}

/// Other rows under the same kernel and engine.
fn like(
    rows: &Rows,
    centres: &[f64],
    weights: &[f64],
    counts: Option<Vec<f64>>,
    scales: Option<Vec<f64>>,
    bandwidth: BandwidthMatrix,
) -> Result<Rows> {
    let sample = Sample::new(Points::new(centres, bandwidth.dimensions())?, Some(weights))?;
    let sample = sample.with_counts(counts.as_deref())?;
    let kernel: ScaledKernel = rows.kernel.with_bandwidth(bandwidth)?;
    Ok(Rows {
        scales,
        is_bandwidth_given: rows.is_bandwidth_given,
        serial: rows.serial,
        ..Rows::new(Arc::new(sample), kernel, rows.planner.forced())
    })
}
