//! A finite Fourier series over phases, and the three ways to evaluate it.
//!
//! | Way | Suits | Error |
//! |---|---|---|
//! | Term by term | A few points | Rounding |
//! | A type 2 transform | Many points | Its accuracy times Σ\|cₖ\| |
//! | A matrix product for each axis | Grids along the period's axes | Rounding |
//!
//! The last uses that a wave is a product over the axes. In two dimensions, with the table of
//! phasors Pₐ\[node\]\[k\] = exp(−2πi·k·phase) of each axis, the values are Re(P₀·c·P₁ᵀ).

use fearless_simd::dispatch;
use kde_core::{Control, Points, Result};
use kde_fourier::{MOST_AXES, ModeBand, Nufft, PhaseMap, exact, fine_grid_cells};
use num_complex::Complex64;

use crate::chunks::{AllRows, RowPlacement, TransformQuery};
use crate::complex_bytes::from_parts;
use crate::period::{AxisVector, PeriodFrame};
use crate::rows::WeightedRows;

// Rough nanoseconds, which only choose among the ways. They are empirical, and a term of a sum is
// 1.
const PHASOR_COST: usize = 3;
/// The sines and cosines that start an axis's phasors, in phasors.
const PHASORS_TO_START: usize = 40;
const TRANSFORM_SET_UP_COST: f64 = 2e4;
const TRANSFORM_CELL_COST: f64 = 10.0;
/// In one to four dimensions.
const TRANSFORM_POINT_COSTS: [f64; MOST_AXES] = [20.0, 40.0, 150.0, 1500.0];
const TABLE_ROW_COST: f64 = 100.0;
const TABLE_ENTRY_COST: f64 = 4.0;
/// The last product is real, and vectorised.
const LAST_PRODUCT_TERM_COST: f64 = 0.2;

/// The phases of the numbered point, or `None` if it needs no value.
pub type PhasesOf<'a> = &'a (dyn Fn(usize) -> Option<AxisVector> + Sync);

/// Σ cₖ exp(−2πi k·phase) over the whole band, which is real.
#[derive(Debug, Clone, PartialEq)]
pub struct FourierSum {
    pub band: ModeBand,
    pub coefficients: Vec<Complex64>,
}

/// How accurate the values of a series must be.
#[derive(Clone, Copy)]
pub struct SumAccuracy<'a> {
    /// For a transform, as a share of Σ|cₖ|.
    pub accuracy: f64,
    /// Whether a value with this error will do. Those that will not are summed term by term.
    pub suffices: &'a (dyn Fn(f64, f64) -> bool + Sync),
}

impl SumAccuracy<'_> {
    /// For tables, whose own discretisation errs by far more.
    pub const ROUGH: Self = Self { accuracy: 3e-6, suffices: &|_, _| true };
}

impl FourierSum {
    /// The characteristic function of the rows and of their images in the frame's mirrors.
    /// With `all`, it is that of all the rows and not of the subsample.
    pub fn of_rows(
        rows: WeightedRows,
        all: Option<AllRows>,
        band: ModeBand,
        frame: &PeriodFrame,
        accuracy: f64,
        control: &Control,
    ) -> Result<Self> {
        let (mut coefficients, total_weight) = if let Some(all) = all {
            let gaps = frame.axes.iter().map(|axis| axis.gaps.clone()).collect();
            let placing = RowPlacement { gaps, phases: frame.phases.clone() };
            let highest = band.highest().to_vec();
            let parts = (all.transform)(TransformQuery { placing, highest, accuracy })?;
            (from_parts(&parts), all.total_weight)
        } else {
            let plan = Nufft::plan(band.clone(), frame.phases.clone(), accuracy)?;
            (plan.type1(rows.points, rows.weights, control)?, rows.total_weight)
        };
        coefficients.iter_mut().for_each(|sum| *sum /= total_weight);
        // A mirror at phase 0 turns k into −k along its axis.
        for axis in (0..band.dimensions()).filter(|&axis| frame.axes[axis].ends.is_mirrored()) {
            let with_image = |(index, value): (usize, &Complex64)| {
                let mut wave = band.wave(index);
                wave[axis] = -wave[axis];
                let (place, is_opposite) = band.find(wave).unwrap_or((index, false));
                let image = coefficients[place];
                0.5 * (value + if is_opposite { image.conj() } else { image })
            };
            coefficients = coefficients.iter().enumerate().map(with_image).collect();
        }
        Ok(Self { band, coefficients })
    }

    /// The sum at `count` points. It is −∞ at those that need no value.
    pub fn at(
        &self,
        count: usize,
        phases_of: PhasesOf,
        wanted: SumAccuracy,
        control: &Control,
    ) -> Result<Vec<f64>> {
        const BATCH: usize = 1 << 12;
        let is_transform_cheaper = self.transform_cost(count) < count as f64 * self.direct_cost();
        let accuracy = if is_transform_cheaper { wanted.accuracy } else { 0.0 };
        let fast = Nufft::plan(self.band.clone(), PhaseMap::identity(), accuracy);
        // A band that the fit could afford may pass the limit with a wider spreading kernel.
        let plan = fast.or_else(|_| Nufft::plan(self.band.clone(), PhaseMap::identity(), 0.0))?;
        let quiet = control.quiet();
        let dimensions = self.band.dimensions();
        let interpolant = plan.interpolant(&self.coefficients, &quiet)?;
        let terms = self.coefficients.iter().enumerate();
        let size: f64 = terms.map(|(i, c)| self.band.multiplicity(i) * c.norm_sqr().sqrt()).sum();
        let error = if plan.is_exact() { 0.0 } else { wanted.accuracy * size };

        let mut values = vec![f64::NEG_INFINITY; count];
        control.map("summing modes", values.chunks_mut(BATCH).enumerate(), |(batch, values)| {
            let mut inside = Vec::with_capacity(BATCH);
            let mut phases = Vec::new();
            for index in 0..values.len() {
                if let Some(place) = phases_of(batch * BATCH + index) {
                    inside.push(index);
                    phases.extend(place.into_iter().take(dimensions));
                }
            }
            let phases = Points::trusted(&phases, dimensions);
            let mut found = interpolant.at(phases, &quiet)?;
            // The transform's error is absolute, so small values are summed again, term by term.
            let is_doubtful = |&row: &usize| error > 0.0 && !(wanted.suffices)(found[row], error);
            let doubtful: Vec<usize> = (0..found.len()).filter(is_doubtful).collect();
            let again = phases.pick(doubtful.iter().copied());
            let again = Points::trusted(&again, dimensions);
            let identity = PhaseMap::identity();
            let better = exact::type2(&self.band, &identity, &self.coefficients, again, &quiet)?;
            doubtful.into_iter().zip(better).for_each(|(row, value)| found[row] = value);
            inside.into_iter().zip(found).for_each(|(index, value)| values[index] = value);
            Ok(())
        })?;
        Ok(values)
    }

    /// The sum at every combination of the phases of each axis, the last fastest.
    pub fn on_axes(
        &self,
        axes: &[Vec<f64>],
        wanted: SumAccuracy,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let count: usize = axes.iter().map(Vec::len).product();
        let other_cost = match wanted.accuracy > 0.0 {
            true => self.transform_cost(count),
            false => count as f64 * self.direct_cost(),
        };
        if self.product_cost(axes) < other_cost {
            return self.by_products(axes, control);
        }
        let place = |mut node: usize| {
            let mut phases = [0.0; MOST_AXES];
            for (phase, axis) in phases.iter_mut().zip(axes).rev() {
                *phase = axis[node % axis.len()];
                node /= axis.len();
            }
            Some(phases)
        };
        self.at(count, &place, wanted, control)
    }

    /// That of one point, term by term.
    fn direct_cost(&self) -> f64 {
        let phasors: usize =
            (0..self.band.dimensions()).map(|axis| PHASORS_TO_START + self.band.count(axis)).sum();
        (self.band.len() + PHASOR_COST * phasors) as f64
    }

    fn transform_cost(&self, count: usize) -> f64 {
        let each = TRANSFORM_POINT_COSTS[self.band.dimensions() - 1];
        TRANSFORM_SET_UP_COST
            + TRANSFORM_CELL_COST * fine_grid_cells(self.band.highest())
            + each * count as f64
    }

    /// Infinite if a table or a partial result would be large.
    fn product_cost(&self, axes: &[Vec<f64>]) -> f64 {
        const MAX_VALUES: f64 = (1 << 23) as f64;
        let mut partial_sums = self.band.len() as f64;
        let mut cost = 0.0;
        for (axis, phases) in axes.iter().enumerate() {
            let nodes = phases.len() as f64;
            let modes = self.band.count(axis) as f64;
            if (nodes * modes).max(partial_sums) > MAX_VALUES {
                return f64::INFINITY;
            }
            let term_cost = if axis + 1 == axes.len() { LAST_PRODUCT_TERM_COST } else { 1.0 };
            cost += nodes * (TABLE_ROW_COST + TABLE_ENTRY_COST * modes + partial_sums * term_cost);
            partial_sums *= nodes / modes;
        }
        cost
    }

    /// Replaces the modes by the nodes, one axis after another.
    fn by_products(&self, axes: &[Vec<f64>], control: &Control) -> Result<Vec<f64>> {
        let last = axes.len() - 1;
        let control = control.quiet();
        let table = |axis: usize| -> Vec<Vec<Complex64>> {
            axes[axis].iter().map(|phase| exact::phasors(&self.band, axis, -phase)).collect()
        };
        let mut values = self.coefficients.clone();
        let mut inner = self.band.len();
        for axis in 0..last {
            let table = table(axis);
            let block = inner;
            inner /= self.band.count(axis);
            let mut next = vec![Complex64::ZERO; values.len() / block * table.len() * inner];
            let per_job = (1usize << 16).div_ceil(block);
            control.map("", next.chunks_mut(per_job * inner).enumerate(), |(job, next)| {
                for (line, sums) in (job * per_job..).zip(next.chunks_exact_mut(inner)) {
                    let terms = values[line / table.len() * block..].chunks_exact(inner);
                    for (terms, phasor) in terms.zip(&table[line % table.len()]) {
                        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term * phasor);
                    }
                }
                Ok(())
            })?;
            values = next;
        }
        last_product(&values, &table(last), &control)
    }
}

/// The real part of each line of `values` times each row of `table`, with multiplicities.
fn last_product(
    values: &[Complex64],
    table: &[Vec<Complex64>],
    control: &Control,
) -> Result<Vec<f64>> {
    /// The nodes whose sums stay in registers.
    const WIDTH: usize = 32;
    let nodes = table.len();
    let modes = table[0].len();
    // The table, laid out as [node / WIDTH][mode][real or imaginary][node % WIDTH].
    let mut panels = vec![[[0.0; WIDTH]; 2]; nodes.div_ceil(WIDTH) * modes];
    for (node, phasors) in table.iter().enumerate() {
        for (k, phasor) in phasors.iter().enumerate() {
            let panel = &mut panels[node / WIDTH * modes + k];
            let multiplicity = if k == 0 { 1.0 } else { 2.0 };
            panel[0][node % WIDTH] = multiplicity * phasor.re;
            panel[1][node % WIDTH] = -multiplicity * phasor.im;
        }
    }
    let mut sums = vec![0.0; values.len() / modes * nodes];
    let lines = (1usize << 20).div_ceil(nodes * modes);
    let jobs = sums.chunks_mut(lines * nodes).zip(values.chunks(lines * modes));
    control.map("", jobs, |(sums, values)| {
        dispatch!(control.level(), _ => {
            for (sums, terms) in sums.chunks_exact_mut(nodes).zip(values.chunks_exact(modes)) {
                for (sums, panel) in sums.chunks_mut(WIDTH).zip(panels.chunks_exact(modes)) {
                    let mut totals = [0.0; WIDTH];
                    for (term, [real, imaginary]) in terms.iter().zip(panel) {
                        for node in 0..WIDTH {
                            totals[node] += term.re * real[node] + term.im * imaginary[node];
                        }
                    }
                    sums.copy_from_slice(&totals[..sums.len()]);
                }
            }
        });
        Ok(())
    })?;
    Ok(sums)
}
