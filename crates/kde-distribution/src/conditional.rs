//! Conditionals. Each row's kernel, cut at the given values, is a kernel again.
//!
//! Put the g given axes first, and let L be the Cholesky factor of the bandwidth matrix in that
//! order, with the blocks L₁₁, L₂₁ and L₂₂. For a row (x₁, x₂) with the weight w and the scale λ,
//! and the given values y, let z = L₁₁⁻¹·(y − x₁)/λ. In the conditional that row has
//!
//! ```text
//! the weight w·λ⁻ᵍ·k(z),     the centre x₂ + λ·L₂₁·z,     the bandwidth matrix L₂₂·L₂₂ᵀ.
//! ```
//!
//! Only a tilted Gaussian has L₂₁ ≠ 0. Within bounds and periods a row gives one such *component*
//! for y and one for each image of y.

use std::sync::Arc;

use kde_core::{Control, Error, ErrorKind, Points, Result, memory};
use kde_density::{Model, RowDensity};
use kde_engine::{Endpoint, Sources};
use kde_folding::{image_ranges, value_and_images};
use kde_integral::expect_separable;
use kde_kernels::BandwidthMatrix;
use kde_space::{Space, check_image_count, for_each_choice};

use crate::centres::{PlacedCentres, ShiftedCentres};
use crate::checks::{check_axes, expect_non_negative};
use crate::marginal::DerivedRows;

/// A condition is far from the data if ln k(z) is below this for every row. For the Gaussian it is
/// six bandwidths.
const FAR_LOG_KERNEL: f64 = -18.0;
/// A smaller misplacement, in bandwidths, is worth no note even at an rtol of 0.
const LEAST_NOTED_MISPLACEMENT: f64 = 1e-9;
/// About how many lists of coordinates, and of one number a component, are held at once.
const COPIES_IN_MEMORY: f64 = 5.0;

/// The model of the other axes, where each axis in `conditions` has its value.
pub fn conditional(model: &Model, conditions: &[(usize, f64)]) -> Result<Model> {
    let space = model.space();
    space.require_flat("a conditional")?;
    expect_non_negative(model, "conditionals")?;
    check_conditions(model, conditions)?;
    if conditions.is_empty() {
        return Ok(model.clone());
    }
    if model.density().rows().is_some() {
        return conditional_with_parents(model, conditions).map(|(model, _)| model);
    }
    let kept = kept_axes(model, conditions);
    let described = describe(space, conditions);
    let (density, notes) =
        model.density().conditional(&place(space, conditions), &described, model.control())?;
    Ok(model.derive(density, space.of_axes(&kept), &kept, notes))
}

/// Fails unless the `conditions` leave an axis free, and each value is in its axis's domain.
pub fn check_conditions(model: &Model, conditions: &[(usize, f64)]) -> Result<()> {
    let given: Vec<usize> = conditions.iter().map(|&(axis, _)| axis).collect();
    check_axes(model, &given, 0..=model.dimensions() - 1, "fewer than all")?;
    for &(axis, value) in conditions {
        if !value.is_finite() {
            return Err(Error::parameter("the given value", value, "finite").on_axis(axis));
        }
        model.space().check_value(axis, value)?;
    }
    Ok(())
}

/// The conditional of rows in memory under checked `conditions`, and the row of their sample that
/// each of its rows comes from.
pub fn conditional_with_parents(
    model: &Model,
    conditions: &[(usize, f64)],
) -> Result<(Model, Vec<usize>)> {
    model.space().require_flat("a conditional")?;
    let rows = model.rows("a conditional")?;
    expect_separable(&rows.kernel, "a conditional")?;
    let placed = place(model.space(), conditions);
    let kept = kept_axes(model, conditions);
    let conditioning = Conditioning::new(model, rows, &placed, &kept)?;
    let components = conditioning.components()?;
    let mut notes = components.judge(model.space(), conditions)?;
    let ConditionalRows { density, space, misplacement, parents } =
        conditioning.assemble(&components)?;
    if misplacement > model.tolerance().rtol().max(LEAST_NOTED_MISPLACEMENT) {
        notes.push(format!(
            "some rows lie so far from the others that the conditional can place them only to \
             {:.0e} of a bandwidth, and its density near them is no better; drop them if they \
             stand for missing values",
            misplacement.min(1.0)
        ));
    }
    notes.iter().for_each(|note| model.control().note(note));
    let notes = [model.notes.clone(), notes].concat();
    Ok((model.derive(Arc::new(density), space, &kept, notes), parents))
}

/// What is left of a conditional when every axis is given: the weights of its components.
#[derive(Debug)]
pub struct GivenWeights {
    /// The row of the sample that each comes from.
    pub parents: Vec<usize>,
    /// Each is above 0, and the largest is 1.
    pub weights: Vec<f64>,
    /// What the observer has been told.
    pub notes: Vec<String>,
}

/// The weights of rows in memory under checked `conditions` on all their axes.
pub fn weights_given_all(model: &Model, conditions: &[(usize, f64)]) -> Result<GivenWeights> {
    let placed = place(model.space(), conditions);
    let components =
        Conditioning::new(model, model.rows("a conditional")?, &placed, &[])?.components()?;
    let notes = components.judge(model.space(), conditions)?;
    notes.iter().for_each(|note| model.control().note(note));
    let (counted, weights) = components.counted();
    Ok(GivenWeights {
        parents: counted.iter().map(|&i| components.parents[i]).collect(),
        weights,
        notes,
    })
}

fn kept_axes(model: &Model, conditions: &[(usize, f64)]) -> Vec<usize> {
    let is_free = |axis: &usize| conditions.iter().all(|(given, _)| given != axis);
    (0..model.dimensions()).filter(is_free).collect()
}

fn place(space: &Space, conditions: &[(usize, f64)]) -> Vec<(usize, f64)> {
    conditions.iter().map(|&(axis, x)| (axis, space.place(axis, x))).collect()
}

/// The given values as the user would write them.
fn describe(space: &Space, conditions: &[(usize, f64)]) -> String {
    let one = |&(axis, value): &(usize, f64)| space.axes()[axis].kind.describe(value);
    conditions.iter().map(one).collect::<Vec<_>>().join(", ")
}

/// A sum of kernels, and the values at which it is cut.
struct Conditioning<'a> {
    model: &'a Model,
    rows: &'a RowDensity,
    /// Each given axis, with its value in the kernel's coordinates.
    conditions: &'a [(usize, f64)],
    kept: &'a [usize],
    /// L, row after row. A diagonal bandwidth needs none, and may have too many axes for one.
    factor: Option<Vec<f64>>,
}

/// The kernels that reach the given values or an image of them.
struct ConditionalComponents {
    /// The row that each comes from.
    parents: Vec<usize>,
    log_weights: Vec<f64>,
    /// λ·L₂₁·z, component after component.
    shifts: Vec<f64>,
    /// The largest ln k(z).
    largest_log_kernel: f64,
}

impl ConditionalComponents {
    /// Fails if there are none, and gives a note if the user's `conditions` are far from all the rows.
    fn judge(&self, space: &Space, conditions: &[(usize, f64)]) -> Result<Vec<String>> {
        let described = describe(space, conditions);
        if self.parents.is_empty() {
            let problem = format!(
                "no row is within the kernel's reach of the given {described}, so there is no \
                 conditional density; give a value nearer the data, or widen the bandwidth"
            );
            return Err(Error::new(ErrorKind::OutsideDomain, problem).on_axis(conditions[0].0));
        }
        let note = (self.largest_log_kernel < FAR_LOG_KERNEL).then(|| {
            format!(
                "the given {described} is far from all the data, so the conditional rests on the \
                 few nearest rows"
            )
        });
        Ok(note.into_iter().collect())
    }

    /// Those whose weights do not underflow beside the largest, and their weights relative to it.
    fn counted(&self) -> (Vec<usize>, Vec<f64>) {
        let largest = self.log_weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let weights = self.log_weights.iter().map(|log| (log - largest).exp());
        weights.enumerate().filter(|&(_, weight)| weight > 0.0).unzip()
    }
}

struct ConditionalRows {
    density: RowDensity,
    /// The row that each of its rows comes from.
    parents: Vec<usize>,
    space: Space,
    /// The most that rounding has moved a centre, in bandwidths.
    misplacement: f64,
}

impl<'a> Conditioning<'a> {
    fn new(
        model: &'a Model,
        rows: &'a RowDensity,
        conditions: &'a [(usize, f64)],
        kept: &'a [usize],
    ) -> Result<Self> {
        let given = conditions.iter().map(|&(axis, _)| axis);
        let order: Vec<usize> = given.chain(kept.iter().copied()).collect();
        let ordered = rows.kernel.bandwidth().of_axes(&order)?;
        let factor = (!ordered.is_diagonal()).then(|| ordered.factor());
        Ok(Self { model, rows, conditions, kept, factor })
    }

    /// Each given value, and those of its images that can matter.
    fn images(&self) -> Result<Vec<Vec<Endpoint>>> {
        let edges = self.model.space().edges();
        let (_, widest) = self.rows.scale_range();
        let sources = Sources::Rows(self.rows.sample());
        let ranges = image_ranges(edges, sources, &self.rows.kernel, widest);
        let of_axis = |&(axis, x): &(usize, f64)| value_and_images(edges[axis], x, ranges[axis]);
        let images = self.conditions.iter().map(of_axis).collect::<Result<Vec<_>>>()?;
        check_image_count(images.iter().map(|images| images.len() as f64).product())?;
        Ok(images)
    }

    fn components(&self) -> Result<ConditionalComponents> {
        let rows = self.rows;
        let sample = rows.sample();
        let d = sample.dimensions();
        let g = self.conditions.len();
        let given: Vec<usize> = self.conditions.iter().map(|&(axis, _)| axis).collect();
        let marginal = rows.kernel.with_bandwidth(rows.kernel.bandwidth().of_axes(&given)?)?;
        let images = self.images()?;
        let mut found = ConditionalComponents {
            parents: Vec::new(),
            log_weights: Vec::new(),
            shifts: Vec::new(),
            largest_log_kernel: f64::NEG_INFINITY,
        };
        let zeros = vec![0.0; g];
        let mut differences = vec![0.0; g];
        let mut z = vec![0.0; g];
        let mut choice = Vec::new();
        let mut checked_len = sample.len();
        for (row, point) in sample.points().rows().enumerate() {
            self.model.control().check()?;
            // How many images reach each row is not known beforehand.
            if found.parents.len() > checked_len {
                check_memory(found.parents.len(), self.kept.len())?;
                checked_len = 2 * found.parents.len();
            }
            let scale = rows.scale(row);
            for_each_choice(&images, &mut choice, |values| {
                (0..g).for_each(|j| differences[j] = values[j].minus(point[given[j]]));
                marginal.offset(&differences, &zeros, &mut z);
                z.iter_mut().for_each(|z| *z /= scale);
                let (log_kernel, _sign) = marginal.log_at_offset(&z);
                found.largest_log_kernel = found.largest_log_kernel.max(log_kernel);
                if log_kernel > f64::NEG_INFINITY {
                    let shift = |i: usize| match &self.factor {
                        Some(factor) => {
                            scale * (0..g).map(|j| factor[i * d + j] * z[j]).sum::<f64>()
                        }
                        None => 0.0,
                    };
                    found.shifts.extend((g..d).map(shift));
                    found
                        .log_weights
                        .push(log_kernel + sample.log_weight(row) - g as f64 * scale.ln());
                    found.parents.push(row);
                }
            });
        }
        Ok(found)
    }

    /// The density of those `components` whose weights do not underflow beside the largest.
    fn assemble(&self, components: &ConditionalComponents) -> Result<ConditionalRows> {
        let Self { model, rows, kept, .. } = *self;
        let ConditionalComponents { parents, shifts, .. } = components;
        let sample = rows.sample();
        let (counted, weights) = components.counted();
        let bandwidth = match &self.factor {
            Some(factor) => {
                let g = self.conditions.len();
                conditional_bandwidth(factor, g, sample.dimensions(), model.control())?
            }
            None => rows.kernel.bandwidth().of_axes(kept)?,
        };
        let kept_coordinates = |&i: &usize| {
            let point = sample.points().row(parents[i]);
            kept.iter().map(move |&axis| point[axis])
        };
        let centres = ShiftedCentres {
            rows: counted.iter().flat_map(kept_coordinates).collect(),
            shifts: Points::trusted(shifts, kept.len()).pick(counted.iter().copied()),
            weights: &weights,
            deviations: bandwidth.deviations(),
        };
        let PlacedCentres { coordinates, space, misplacement } =
            centres.place(model.space().of_axes(kept), model.tolerance().rtol())?;
        let inherited = |values: &[f64]| counted.iter().map(|&i| values[parents[i]]).collect();
        let counts = sample.counts().map(inherited);
        let scales = rows.scales.as_deref().map(inherited);
        let derived = DerivedRows { coordinates, weights, counts, scales, bandwidth };
        let parents = counted.iter().map(|&i| parents[i]).collect();
        Ok(ConditionalRows {
            density: derived.under_options_of(rows)?,
            parents,
            space,
            misplacement,
        })
    }
}

/// Fails unless there is room to make a conditional of so many components and axes.
fn check_memory(components: usize, axes: usize) -> Result<()> {
    let floats = COPIES_IN_MEMORY * components as f64 * (axes + 1) as f64;
    let subject = || "the conditional, with its rows' images across bounds and periods,".to_owned();
    memory::check(floats, subject, "give fewer such axes, or use a narrower `bandwidth`")
}

/// L₂₂·L₂₂ᵀ, from the d × d `factor` L. It goes by deviations and correlations, since the variances
/// may be beyond the range of a float.
fn conditional_bandwidth(
    factor: &[f64],
    g: usize,
    d: usize,
    control: &Control,
) -> Result<BandwidthMatrix> {
    let rows: Vec<&[f64]> = (g..d).map(|i| &factor[i * d + g..(i + 1) * d]).collect();
    let norm = |row: &&[f64]| row.iter().fold(0.0, |norm: f64, x| norm.hypot(*x));
    let deviations: Vec<f64> = rows.iter().map(norm).collect();
    let correlation = |entry: usize| {
        control.check()?;
        let i = entry / rows.len();
        let j = entry % rows.len();
        let product = |(a, b): (&f64, &f64)| a / deviations[i] * (b / deviations[j]);
        Ok(rows[i].iter().zip(rows[j]).map(product).sum::<f64>())
    };
    let correlations = (0..rows.len().pow(2)).map(correlation).collect::<Result<Vec<f64>>>()?;
    BandwidthMatrix::from_correlation(&deviations, &correlations)
}
