//! Weighted least squares a row at a time, by Gentleman's Givens rotations without square roots.
//!
//! The factors are G = RᵀDR with a unit diagonal in R, so weights live only in D. When rows come
//! heaviest first, weights may then differ by any amount, and whether a row adds a new direction
//! is decided from its coordinates alone.
//!
//! Adding a row x of weight w takes one rotation for each i, which zeroes xᵢ:
//!
//! ```text
//! Dᵢ′ = Dᵢ + w·xᵢ²     c = Dᵢ/Dᵢ′     s = w·xᵢ/Dᵢ′     w′ = c·w
//! Rᵢₖ′ = c·Rᵢₖ + s·xₖ     xₖ′ = xₖ − xᵢ·Rᵢₖ     for k > i
//! ```
//!
//! With p terms and m responses, `upper` is p × (p + m), row after row: R and then the right sides.
//! Beside each entry goes the sum of the absolute values that it was added up from, which tells a
//! small entry from one that is only the rounding of a cancellation.

/// A remainder under this share of what cancelled in it is rounding, and no new direction.
const DEPENDENT: f64 = 1e-11;

/// A pivot this much heavier than the rows to come can no longer be moved by them.
const HEAVIEST: f64 = 1e200;

/// The factors of the rows so far.
#[derive(Debug)]
pub(crate) struct GivensQr {
    /// The number of terms.
    size: usize,
    /// D.
    pivots: Vec<f64>,
    /// Each row of R, and then its right sides.
    upper: Vec<f64>,
    /// The size of what each entry of R was added up from.
    upper_sizes: Vec<f64>,
    /// For each response, the covariance of its right sides and of the row that is being added.
    covariances: Vec<Vec<f64>>,
    /// The terms and then the responses of the next row, or the terms of a query.
    pub row: Vec<f64>,
    /// As `upper_sizes`, for the terms of `row`.
    row_sizes: Vec<f64>,
}

impl GivensQr {
    pub fn new(size: usize, responses: usize, has_variances: bool) -> Self {
        let covariance = vec![0.0; (size + 1) * (size + 1)];
        Self {
            size,
            pivots: vec![0.0; size],
            upper: vec![0.0; size * (size + responses)],
            upper_sizes: vec![0.0; size * size],
            covariances: vec![covariance; if has_variances { responses } else { 0 }],
            row: vec![0.0; size + responses],
            row_sizes: vec![0.0; size],
        }
    }

    pub fn clear(&mut self) {
        let parts = [&mut self.pivots, &mut self.upper, &mut self.upper_sizes];
        parts.into_iter().chain(&mut self.covariances).for_each(|part| part.fill(0.0));
    }

    /// It is 0 until the rows determine every coefficient.
    pub fn least_pivot(&self) -> f64 {
        self.pivots.iter().copied().fold(f64::INFINITY, f64::min)
    }

    /// A lower bound on the least eigenvalue of G, namely 1/trace(G⁻¹). Where R has large entries it
    /// is far under the least pivot. It overwrites [`Self::row`].
    pub fn least_eigenvalue(&mut self) -> f64 {
        let p = self.size;
        let width = self.row.len();
        let mut trace = 0.0;
        for term in 0..p {
            // (G⁻¹)ⱼⱼ = Σᵢ (R⁻ᵀ·eⱼ)ᵢ²/Dᵢ.
            self.row.fill(0.0);
            self.row[term] = 1.0;
            for i in term..p {
                let lead = self.row[i];
                trace += lead * lead / self.pivots[i];
                for k in i + 1..p {
                    self.row[k] -= lead * self.upper[i * width + k];
                }
            }
        }
        if trace.is_finite() { trace.recip() } else { 0.0 }
    }

    /// Multiplies the weight of every row so far.
    pub fn scale(&mut self, factor: f64) {
        self.pivots
            .iter_mut()
            .for_each(|pivot| *pivot = (*pivot * factor.min(HEAVIEST)).min(HEAVIEST));
    }

    /// Adds [`Self::row`], whose responses have these variances.
    pub fn add(&mut self, mut weight: f64, variance: impl Fn(usize) -> f64) {
        let p = self.size;
        let width = self.row.len();
        self.reset_row_sizes();
        for (response, covariance) in self.covariances.iter_mut().enumerate() {
            (0..p).for_each(|i| {
                (covariance[i * (p + 1) + p], covariance[p * (p + 1) + i]) = (0.0, 0.0)
            });
            covariance[p * (p + 1) + p] = variance(response);
        }
        for i in 0..p {
            let lead = self.row[i];
            let lead_size = self.row_sizes[i];
            let pivot = self.pivots[i] + weight * lead * lead;
            if pivot == 0.0 || self.pivots[i] == 0.0 && lead.abs() <= DEPENDENT * lead_size {
                continue;
            }
            let cosine = self.pivots[i] / pivot;
            let sine = weight * lead / pivot;
            self.pivots[i] = pivot;
            weight *= cosine;
            for k in i + 1..p {
                let size = self.row_sizes[k];
                let upper_size = &mut self.upper_sizes[i * p + k];
                self.row_sizes[k] +=
                    lead_size * self.upper[i * width + k].abs() + lead.abs() * *upper_size;
                *upper_size = cosine * *upper_size + sine.abs() * size;
            }
            let rotate = |upper: f64, own: f64| (cosine * upper + sine * own, own - lead * upper);
            for (upper, own) in
                self.upper[i * width..][..width].iter_mut().zip(&mut self.row).skip(i + 1)
            {
                (*upper, *own) = rotate(*upper, *own);
            }
            for covariance in &mut self.covariances {
                let rows = (0..=p).map(|k| (i * (p + 1) + k, p * (p + 1) + k));
                let columns = (0..=p).map(|k| (k * (p + 1) + i, k * (p + 1) + p));
                for (upper, own) in rows.chain(columns) {
                    (covariance[upper], covariance[own]) =
                        rotate(covariance[upper], covariance[own]);
                }
            }
        }
    }

    /// Takes the first `size` entries of [`Self::row`] as the vector a of a linear function aᵀβ of the
    /// fit with so many terms, and replaces it by R⁻ᵀ·a. Returns whether the rows determine aᵀβ.
    pub fn reduce(&mut self, size: usize) -> bool {
        let width = self.row.len();
        self.reset_row_sizes();
        self.row[size..].fill(0.0);
        for i in 0..size {
            let lead = self.row[i];
            let lead_size = self.row_sizes[i];
            if self.pivots[i] == 0.0 && lead.abs() > DEPENDENT * lead_size {
                return false;
            }
            for k in i + 1..size {
                let upper = self.upper[i * width + k];
                self.row[k] -= lead * upper;
                self.row_sizes[k] +=
                    lead_size * upper.abs() + lead.abs() * self.upper_sizes[i * self.size + k];
            }
        }
        (0..width - self.size).all(|response| self.value(response).is_finite())
    }

    /// aᵀβ, after [`Self::reduce`].
    pub fn value(&self, response: usize) -> f64 {
        let used = (0..self.size).filter(|&i| self.row[i] != 0.0);
        used.map(|i| self.row[i] * self.upper[i * self.row.len() + self.size + response]).sum()
    }

    /// The variance of aᵀβ, after [`Self::reduce`].
    pub fn variance(&self, response: usize) -> f64 {
        let p = self.size;
        let covariance = &self.covariances[response];
        let term = |i: usize, j: usize| self.row[i] * self.row[j] * covariance[i * (p + 1) + j];
        (0..p * p).map(|entry| term(entry / p, entry % p)).sum::<f64>().abs()
    }

    /// Starts the sizes of a new row.
    fn reset_row_sizes(&mut self) {
        self.row_sizes.iter_mut().zip(&self.row).for_each(|(size, value)| *size = value.abs());
    }
}
