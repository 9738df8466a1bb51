//! The leave-one-out likelihood of a mixed table, with its gradient.
//!
//! Let uᵢ be the continuous values in units of a first bandwidth, and let the kernel be the standard
//! Gaussian in z = A·u, for a lower triangular A. Up to a constant, the loss is
//!
//! ```text
//! −Σᵢ pᵢ·ln Σ_{j≠i} wⱼ·Lᵢⱼ·exp(−|zᵢ − zⱼ|²/2) − ln det A
//! ```
//!
//! Let rᵢⱼ be pᵢ times row j's share of the sum at row i, and S = Σ rᵢⱼ·(uᵢ − uⱼ)(uᵢ − uⱼ)ᵀ. The
//! derivative by A is A·S − A⁻ᵀ, and that by a λ is −Σ rᵢⱼ·∂ ln Lᵢⱼ/∂λ.
//!
//! The unknowns are those of A, and then an angle θ for each discrete column, whose strength is
//! tan²θ for categories and sinh²θ for whole numbers. The best λ is often at an end of its range,
//! and in θ such an end is an ordinary minimum.

use kde_core::{Control, Points, Result, Sample};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};

use crate::bfgs::{self, Trial};
use crate::columns::pick_axes;
use crate::combinations::Combinations;
use crate::kernel::DiscreteKernel;
use crate::pairs::WhitenedRows;

/// The targets of one job.
const JOB_TARGETS: usize = 128;
/// The step of the central difference for ∂ ln L/∂θ.
const ANGLE_STEP: f64 = 1e-6;
/// A search starts at this strength, or on whole numbers at this share of their deviation if that
/// is more.
const FIRST_STRENGTH: f64 = 0.2;
/// A kernel has collapsed on ties if it is this many times narrower than the first bandwidth.
const COLLAPSE: f64 = 100.0;

/// How hard a search works.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Effort {
    /// About the most rows that are summed over, and the most at which sums are taken.
    pub sources: usize,
    pub targets: usize,
    /// The gain in the mean log-likelihood that is not worth another step.
    pub tolerance: f64,
    /// The least strength of a discrete kernel, times the number of rows.
    pub least_strength: f64,
}

/// How the continuous bandwidth may differ from the first.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Freedom {
    /// By one factor in this range.
    Factor { least: f64, most: f64 },
    /// By one factor.
    AnyFactor,
    /// By a factor on each whitened axis.
    EachAxis,
    /// In every entry.
    Matrix,
}

/// Where a search ended.
pub(crate) struct Optimum {
    /// `None` if there is no continuous axis.
    pub matrix: Option<BandwidthMatrix>,
    pub strengths: Vec<f64>,
    pub has_collapsed: bool,
}

/// The loss as a function of the unknowns.
pub(crate) struct Likelihood<'a> {
    rows: &'a Sample,
    first: Option<BandwidthMatrix>,
    /// The values u.
    whitened: WhitenedRows,
    combinations: Combinations,
    /// The rows that are scored, by combination.
    targets: Vec<usize>,
    /// The entries of A, and of S, that may be other than 0, row after row.
    entries: Vec<(usize, usize)>,
    kernels: &'a [DiscreteKernel],
    freedom: Freedom,
    effort: Effort,
    control: &'a Control,
}

/// What some targets add to the loss and its derivatives, before they are divided by their weight.
struct Contribution {
    loss: f64,
    /// S, at each of the entries.
    scatter: Vec<f64>,
    /// The derivative by each angle.
    slopes: Vec<f64>,
}

impl<'a> Likelihood<'a> {
    /// The `rows` have the axes of the `first` bandwidth, and then one for each of the `kernels`.
    pub fn new(
        rows: &'a Sample,
        first: Option<BandwidthMatrix>,
        kernels: &'a [DiscreteKernel],
        freedom: Freedom,
        effort: Effort,
        control: &'a Control,
    ) -> Result<Self> {
        let d = rows.dimensions() - kernels.len();
        let whitened = match &first {
            Some(first) => {
                let continuous = pick_axes(rows.points(), &Vec::from_iter(0..d));
                WhitenedRows::new(
                    Points::trusted(&continuous, d),
                    &ScaledKernel::radial(Kernel::Gaussian, first.clone())?,
                )
            }
            None => WhitenedRows::without_axes(rows.len()),
        };
        let discrete = pick_axes(rows.points(), &Vec::from_iter(d..rows.dimensions()));
        let combinations = Combinations::new(Points::trusted(&discrete, kernels.len()));
        let mut targets: Vec<usize> = rows.points().spread_rows(effort.targets).collect();
        targets.sort_by_key(|&row| combinations.of_rows()[row]);
        let row_of_entries =
            |i: usize| (if let Freedom::Matrix = freedom { 0 } else { i }..=i).map(move |j| (i, j));
        let entries = (0..d).flat_map(row_of_entries).collect();
        Ok(Self {
            rows,
            first,
            whitened,
            combinations,
            targets,
            entries,
            kernels,
            freedom,
            effort,
            control,
        })
    }

    pub fn maximise(&self) -> Result<Optimum> {
        let matrix_unknowns = match self.freedom {
            Freedom::Factor { .. } | Freedom::AnyFactor => 1,
            Freedom::EachAxis | Freedom::Matrix => self.entries.len(),
        };
        let angles = (0..self.kernels.len()).map(|column| self.first_angle(column));
        let mut unknowns: Vec<f64> = vec![0.0; matrix_unknowns].into_iter().chain(angles).collect();
        let has_collapsed = |unknowns: &[f64]| {
            self.entries
                .iter()
                .zip(self.matrix(unknowns))
                .any(|((i, j), entry)| i == j && entry > COLLAPSE)
        };
        // A single row has no other to be judged by.
        if self.rows.len() > 1 {
            unknowns = bfgs::minimise(
                unknowns,
                &|at| self.trial(at),
                &has_collapsed,
                self.effort.tolerance,
            )?;
        }
        let strength = |(column, &angle): (usize, &f64)| self.strength(column, angle);
        Ok(Optimum {
            matrix: self
                .first
                .as_ref()
                .map(|first| self.bandwidth(first, &self.matrix(&unknowns)))
                .transpose()?,
            strengths: unknowns[matrix_unknowns..].iter().enumerate().map(strength).collect(),
            has_collapsed: has_collapsed(&unknowns),
        })
    }

    fn first_angle(&self, column: usize) -> f64 {
        if !self.kernels[column].is_ordered() {
            return FIRST_STRENGTH.sqrt().atan();
        }
        let axis = self.whitened.columns.len() + column;
        let values = || self.rows.points().rows().map(|row| row[axis]);
        let mean = values().sum::<f64>() / self.rows.len() as f64;
        let deviation =
            values().map(|value| (value - mean).abs()).sum::<f64>() / self.rows.len() as f64;
        (FIRST_STRENGTH * deviation.max(1.0)).sqrt().asinh()
    }

    fn strength(&self, column: usize, angle: f64) -> f64 {
        let root = if self.kernels[column].is_ordered() { angle.sinh() } else { angle.tan() };
        root * root + self.effort.least_strength / self.rows.effective_len()
    }

    /// The entries of A. Those on the diagonal are the exponentials of their unknowns.
    fn matrix(&self, unknowns: &[f64]) -> Vec<f64> {
        let entry = |(place, &(i, j)): (usize, &(usize, usize))| match self.freedom {
            Freedom::Factor { least, most } => {
                let share = 0.5 + 0.5 * unknowns[0].sin();
                (least * (most / least).powf(share)).recip()
            }
            Freedom::AnyFactor => unknowns[0].exp(),
            _ if i == j => unknowns[place].exp(),
            _ => unknowns[place],
        };
        self.entries.iter().enumerate().map(entry).collect()
    }

    /// The kernel's covariance B·Bᵀ, where B·A is the Cholesky factor of the `first` one.
    fn bandwidth(&self, first: &BandwidthMatrix, matrix: &[f64]) -> Result<BandwidthMatrix> {
        if let Freedom::Factor { .. } | Freedom::AnyFactor = self.freedom {
            return first.scaled(matrix[0].recip());
        }
        let d = first.dimensions();
        let mut factor = first.factor();
        for row in factor.chunks_exact_mut(d) {
            // Back substitution. In reverse, each row of A starts with its diagonal entry.
            for (&(i, j), &entry) in self.entries.iter().zip(matrix).rev() {
                if i == j { row[i] /= entry } else { row[j] -= row[i] * entry }
            }
        }
        let rows: Vec<&[f64]> = factor.chunks_exact(d).collect();
        let deviations: Vec<f64> =
            rows.iter().map(|row| row.iter().fold(0.0, |norm: f64, x| norm.hypot(*x))).collect();
        let correlation = |place: usize| {
            let (i, j) = (place / d, place % d);
            rows[i].iter().zip(rows[j]).map(|(a, b)| a / deviations[i] * (b / deviations[j])).sum()
        };
        BandwidthMatrix::from_correlation(
            &deviations,
            &(0..d * d).map(correlation).collect::<Vec<f64>>(),
        )
    }

    fn trial(&self, unknowns: &[f64]) -> Result<Trial> {
        let matrix = self.matrix(unknowns);
        let mut scaled = self.whitened.clone();
        scaled.columns.iter_mut().for_each(|column| column.fill(0.0));
        for (&(i, j), entry) in self.entries.iter().zip(&matrix) {
            scaled.columns[i]
                .iter_mut()
                .zip(&self.whitened.columns[j])
                .for_each(|(z, u)| *z += entry * u);
        }
        let angles = &unknowns[unknowns.len() - self.kernels.len()..];
        let at_angle = |(column, angle): (usize, &f64)| {
            [-ANGLE_STEP, 0.0, ANGLE_STEP]
                .map(|step| self.kernels[column].with_strength(self.strength(column, angle + step)))
        };
        let kernels: Vec<[DiscreteKernel; 3]> = angles.iter().enumerate().map(at_angle).collect();
        let parts =
            self.control.quiet().map("bandwidth", self.targets.chunks(JOB_TARGETS), |targets| {
                Ok(self.contribution(targets, &scaled, &kernels))
            })?;

        let weight: f64 = self.targets.iter().map(|&row| self.rows.weight(row)).sum();
        let mean = |of: &dyn Fn(&Contribution) -> f64| parts.iter().map(of).sum::<f64>() / weight;
        let scatter: Vec<f64> =
            (0..matrix.len()).map(|place| mean(&|part| part.scatter[place])).collect();
        let diagonal = self.entries.iter().zip(&matrix).filter(|((i, j), _)| i == j);
        let log_determinant: f64 = diagonal.map(|(_, entry)| entry.ln()).sum();
        let mut gradient = self.matrix_gradient(unknowns, &matrix, &scatter);
        gradient.extend((0..angles.len()).map(|column| mean(&|part| part.slopes[column])));
        Ok(Trial { value: mean(&|part| part.loss) - log_determinant, gradient })
    }

    /// The derivatives of the loss by the unknowns of A.
    fn matrix_gradient(&self, unknowns: &[f64], matrix: &[f64], scatter: &[f64]) -> Vec<f64> {
        let packed = |i: usize, j: usize| i.max(j) * (i.max(j) + 1) / 2 + i.min(j);
        let by_entry = self.entries.iter().enumerate().map(|(place, &(i, j))| {
            let product = match self.freedom {
                Freedom::Matrix => {
                    (0..=i).map(|k| matrix[packed(i, k)] * scatter[packed(k, j)]).sum()
                }
                _ => matrix[place] * scatter[place],
            };
            if i == j { matrix[place] * product - 1.0 } else { product }
        });
        match self.freedom {
            Freedom::Factor { least, most } => {
                vec![-0.5 * unknowns[0].cos() * (most / least).ln() * by_entry.sum::<f64>()]
            }
            Freedom::AnyFactor => vec![by_entry.sum()],
            Freedom::EachAxis | Freedom::Matrix => by_entry.collect(),
        }
    }

    /// `scaled` holds z. Each column has its kernel a step below its angle, at it and a step above.
    fn contribution(
        &self,
        targets: &[usize],
        scaled: &WhitenedRows,
        kernels: &[[DiscreteKernel; 3]],
    ) -> Contribution {
        let level = self.control.level();
        let of_rows = self.combinations.of_rows();
        let u = &self.whitened.columns;
        let mut found = Contribution {
            loss: 0.0,
            scatter: vec![0.0; self.entries.len()],
            slopes: vec![0.0; kernels.len()],
        };
        let own_log_weights: Vec<f64> =
            (0..self.rows.len()).map(|row| self.rows.log_weight(row)).collect();
        let mut terms = vec![0.0; scaled.padded_len];
        // Σᵢ rᵢⱼ for each row j, over all these targets.
        let mut all_shares = vec![0.0; scaled.padded_len];
        for group in targets.chunk_by(|&a, &b| of_rows[a] == of_rows[b]) {
            let values = self.combinations.values(of_rows[group[0]]);
            let log_factors = self
                .combinations
                .sums(|column, row| kernels[column][1].log_probability(row, values[column]));
            let log_weights =
                own_log_weights.iter().zip(of_rows).map(|(log, &own)| log + log_factors[own]);
            let mut log_weights = scaled.padded(log_weights.collect());
            let mut shares = vec![0.0; scaled.padded_len];
            for &row in group {
                let target: Vec<f64> = scaled.columns.iter().map(|column| column[row]).collect();
                let own = std::mem::replace(&mut log_weights[row], f64::NEG_INFINITY);
                let sum = scaled.sum(level, &log_weights, &target, &mut terms);
                log_weights[row] = own;

                let weight = self.rows.weight(row);
                found.loss -= weight * sum.ln();
                let pull = self.whitened.spread(level, &terms, weight / sum.total, &mut shares);
                for (entry, &(i, j)) in found.scatter.iter_mut().zip(&self.entries) {
                    *entry +=
                        weight * u[i][row] * u[j][row] - u[i][row] * pull[j] - pull[i] * u[j][row];
                }
            }
            let mut by_combination = vec![0.0; log_factors.len()];
            for ((share, all), &own) in shares.iter().zip(&mut all_shares).zip(of_rows) {
                by_combination[own] += share;
                *all += share;
            }
            for (column, [below, _, above]) in kernels.iter().enumerate() {
                let rise = |row: f64| {
                    above.log_probability(row, values[column])
                        - below.log_probability(row, values[column])
                };
                found.slopes[column] -=
                    self.combinations.mean(column, &by_combination, rise) / (2.0 * ANGLE_STEP);
            }
        }
        for (entry, &(i, j)) in found.scatter.iter_mut().zip(&self.entries) {
            *entry += all_shares
                .iter()
                .zip(&u[i])
                .zip(&u[j])
                .map(|((share, a), b)| share * a * b)
                .sum::<f64>();
        }
        found
    }
}
