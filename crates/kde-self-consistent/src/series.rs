//! A Fourier sum over phases, and the three ways to evaluate it: term by term, by a type 2
//! transform, and by one matrix product for each axis of a grid.

use fearless_simd::dispatch;
use kde_core::{Control, Points, Result};
use num_complex::Complex64;

use super::column::Rows;
use super::frame::{Frame, Vector};
use super::whole::{AllRows, Placing, TransformQuery};
use kde_fourier::Nufft;
use kde_fourier::exact;
use kde_fourier::{Band, MOST_AXES, Phases};

/// The phases of the numbered point, or `None` if it needs no value.
pub type Places<'a> = &'a (dyn Fn(usize) -> Option<Vector> + Sync);

/// Σ cₖ exp(−2πi k·phase) over the whole band, which is real.
#[derive(Debug, Clone, PartialEq)]
pub struct Series {
    pub band: Band,
    pub coefficients: Vec<Complex64>,
}

/// How well values are wanted.
#[derive(Clone, Copy)]
pub struct Demand<'a> {
    /// For a transform, as a share of Σ|cₖ|.
    pub accuracy: f64,
    /// Whether a value with this error will do. Those that will not are summed term by term.
    pub suffices: &'a (dyn Fn(f64, f64) -> bool + Sync),
}

impl Demand<'_> {
    pub const ROUGH: Self = Self { accuracy: 3e-6, suffices: &|_, _| true };
}

impl Series {
    /// The characteristic function of the rows and of their images in the frame's mirrors.
    /// With `all`, it is theirs.
    pub fn of_rows(
        rows: Rows,
        all: Option<AllRows>,
        band: Band,
        frame: &Frame,
        accuracy: f64,
        control: &Control,
    ) -> Result<Self> {
        let (mut coefficients, total_weight) = if let Some(all) = all {
            let gaps = frame.axes.iter().map(|axis| axis.gaps.clone()).collect();
            let placing = Placing { gaps, phases: frame.phases.clone() };
            let highest = band.highest().to_vec();
            let parts = (all.transform)(TransformQuery { placing, highest, accuracy })?;
            let sums = parts.chunks_exact(2).map(|parts| Complex64::new(parts[0], parts[1]));
            (sums.collect(), all.total_weight)
        } else {
            let plan = Nufft::plan(band.clone(), frame.phases.clone(), accuracy)?;
            (plan.type1(rows.points, rows.weights, control)?, rows.total_weight)
        };
        coefficients.iter_mut().for_each(|sum| *sum /= total_weight);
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

    /// The sum at `count` places. It is −∞ at those that need no value.
    pub fn at(
        &self,
        count: usize,
        places: Places,
        demand: Demand,
        control: &Control,
    ) -> Result<Vec<f64>> {
        const BATCH: usize = 1 << 12;
        let is_cheaper = self.transform_cost(count) < count as f64 * self.direct_cost();
        let fast = Nufft::plan(
            self.band.clone(),
            Phases::identity(),
            demand.accuracy * f64::from(is_cheaper),
        );
        // A band that the fit could afford may pass the limit with a wider window.
        let plan = fast.or_else(|_| Nufft::plan(self.band.clone(), Phases::identity(), 0.0))?;
        let quiet = control.quiet();
        let dimensions = self.band.dimensions();
        let interpolant = plan.interpolant(&self.coefficients, &quiet)?;
        let terms = self.coefficients.iter().enumerate();
        let size: f64 = terms.map(|(i, c)| self.band.multiplicity(i) * c.norm_sqr().sqrt()).sum();
        let error = if plan.is_exact() { 0.0 } else { demand.accuracy * size };

        let mut values = vec![f64::NEG_INFINITY; count];
        control.map("summing modes", values.chunks_mut(BATCH).enumerate(), |(batch, values)| {
            let mut inside = Vec::with_capacity(BATCH);
            let mut phases = Vec::new();
            for index in 0..values.len() {
                if let Some(place) = places(batch * BATCH + index) {
                    inside.push(index);
                    phases.extend(place.into_iter().take(dimensions));
                }
            }
            let phases = Points::trusted(&phases, dimensions);
            let mut found = interpolant.at(phases, &quiet)?;
            let is_doubtful = |&row: &usize| error > 0.0 && !(demand.suffices)(found[row], error);
            let doubtful: Vec<usize> = (0..found.len()).filter(is_doubtful).collect();
            let again = phases.pick(doubtful.iter().copied());
            let again = Points::trusted(&again, dimensions);
            let identity = Phases::identity();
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
        demand: Demand,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let count: usize = axes.iter().map(Vec::len).product();
        let other_cost = match demand.accuracy > 0.0 {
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
                node = node / axis.len();
            }
            Some(phases)
        };
        self.at(count, &place, demand, control)
    }

    /// Costs are in about nanoseconds.
    fn direct_cost(&self) -> f64 {
        let phasors: usize =
            (0..self.band.dimensions()).map(|axis| 40 + self.band.count(axis)).sum();
        (self.band.len() + 3 * phasors) as f64
    }

    fn transform_cost(&self, count: usize) -> f64 {
        let each = [20.0, 40.0, 150.0, 1500.0][self.band.dimensions() - 1];
        2e4 + 10.0 * Nufft::cells_for(self.band.highest()) + each * count as f64
    }

    /// Infinite if a table or a partial result would be large.
    fn product_cost(&self, axes: &[Vec<f64>]) -> f64 {
        const MOST_VALUES: f64 = (1 << 23) as f64;
        let mut held = self.band.len() as f64;
        let mut cost = 0.0;
        for (axis, phases) in axes.iter().enumerate() {
            let nodes = phases.len() as f64;
            let modes = self.band.count(axis) as f64;
            if (nodes * modes).max(held) > MOST_VALUES {
                return f64::INFINITY;
            }
            cost += nodes
                * (100.0 + 4.0 * modes + held * if axis + 1 == axes.len() { 0.2 } else { 1.0 });
            held *= nodes / modes;
        }
        cost
    }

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
    let mut panels = vec![[[0.0; WIDTH]; 2]; nodes.div_ceil(WIDTH) * modes];
    for (node, phasors) in table.iter().enumerate() {
        for (k, phasor) in phasors.iter().enumerate() {
            let panel = &mut panels[node / WIDTH * modes + k];
            let times = if k == 0 { 1.0 } else { 2.0 };
            (panel[0][node % WIDTH], panel[1][node % WIDTH]) =
                (times * phasor.re, -times * phasor.im);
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
