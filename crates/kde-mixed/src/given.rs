//! A bandwidth in numbers for all the axes, and its two parts: the λ of each discrete column, and
//! the bandwidth of the continuous ones.
//!
//! In a covariance, a discrete axis has its λ on the diagonal and zeros elsewhere.

use kde_bandwidth::Bandwidth;
use kde_core::{Error, ErrorKind, Result, memory};
use kde_kernels::BandwidthMatrix;
use kde_space::Space;

use crate::columns::{DiscreteColumns, discrete_axes};

/// The two parts of a bandwidth in numbers.
#[derive(Debug, Clone)]
pub struct GivenBandwidth {
    /// The λ of each discrete column, as yet unchecked.
    pub lambdas: Vec<f64>,
    /// That of the continuous axes, or of the placeholder.
    pub continuous: Bandwidth,
}

impl GivenBandwidth {
    /// The bandwidth of the placeholder, which has no effect.
    pub const OF_PLACEHOLDER: Bandwidth = Bandwidth::Fixed(1.0);

    /// Splits a bandwidth of all the axes of `space`. `None` if it is a rule.
    pub fn split(bandwidth: &Bandwidth, space: &Space) -> Result<Option<Self>> {
        let d = space.dimensions();
        let discrete = discrete_axes(space);
        let kept = space.continuous_axes();
        let (lambdas, continuous) = match bandwidth {
            Bandwidth::Rule(_) => return Ok(None),
            &Bandwidth::Fixed(number) => (vec![number; discrete.len()], bandwidth.clone()),
            Bandwidth::PerAxis(numbers) if numbers.len() == d => {
                let of_axes = |axes: &[usize]| axes.iter().map(|&axis| numbers[axis]).collect();
                (of_axes(&discrete), Bandwidth::PerAxis(of_axes(&kept)))
            }
            Bandwidth::Covariance(entries) if entries.len() == d * d => {
                let is_tilted = |&&axis: &&usize| {
                    (0..d).any(|other| {
                        other != axis
                            && [entries[axis * d + other], entries[other * d + axis]] != [0.0; 2]
                    })
                };
                if let Some(&axis) = discrete.iter().find(is_tilted) {
                    let problem = "in the `covariance`, a categorical or ordered column has its λ \
                                   on the diagonal, and 0 in the rest of its row and column";
                    return Err(Error::new(ErrorKind::Bandwidth, problem).on_axis(axis));
                }
                let block = kept.iter().flat_map(|i| kept.iter().map(move |j| entries[i * d + j]));
                let lambdas = discrete.iter().map(|axis| entries[axis * (d + 1)]).collect();
                (lambdas, Bandwidth::Covariance(block.collect()))
            }
            _ => {
                let problem = format!(
                    "the bandwidth does not fit the {d} axes; give one value for each, which on a \
                     categorical or ordered axis is its λ"
                );
                return Err(Error::new(ErrorKind::Dimension, problem));
            }
        };
        let continuous = if kept.is_empty() { Self::OF_PLACEHOLDER } else { continuous };
        Ok(Some(Self { lambdas, continuous }))
    }

    /// The bandwidth of all the axes that several models share: the `continuous` one, and the mean
    /// of each λ in their `columns`. Those are of one table. With none, there are no other axes.
    pub fn shared(continuous: Bandwidth, columns: &[&DiscreteColumns]) -> Result<Bandwidth> {
        let Some(&first) = columns.first() else { return Ok(continuous) };
        let mean = |column: usize| {
            columns.iter().map(|own| own.kernels[column].lambda()).sum::<f64>()
                / columns.len() as f64
        };
        let lambdas: Vec<f64> = (0..first.axes.len()).map(mean).collect();
        Ok(match continuous.given(first.continuous_axes.len().max(1))? {
            Ok(matrix) if matrix.is_diagonal() => {
                first.joined(matrix.deviations(), &lambdas).into()
            }
            Ok(matrix) => Bandwidth::Covariance(covariance_with(first, &lambdas, &matrix)?),
            Err(rule) => rule.into(),
        })
    }
}

/// One number for each axis: a standard deviation from the `continuous` bandwidth, or a λ.
pub fn joined_bandwidths(columns: &DiscreteColumns, continuous: &BandwidthMatrix) -> Vec<f64> {
    columns.joined(continuous.deviations(), &columns.lambdas())
}

/// The covariance of all the axes, row after row, which [`GivenBandwidth::split`] takes apart again.
pub fn joined_covariance(
    columns: &DiscreteColumns,
    continuous: &BandwidthMatrix,
) -> Result<Vec<f64>> {
    covariance_with(columns, &columns.lambdas(), continuous)
}

fn covariance_with(
    columns: &DiscreteColumns,
    lambdas: &[f64],
    continuous: &BandwidthMatrix,
) -> Result<Vec<f64>> {
    let kept = &columns.continuous_axes;
    let d = kept.len() + columns.axes.len();
    memory::check_matrices(2, d, "the covariance")?;
    let mut entries = vec![0.0; d * d];
    let places = kept.iter().flat_map(|i| kept.iter().map(move |j| i * d + j));
    places.zip(continuous.covariance()).for_each(|(place, entry)| entries[place] = entry);
    for (axis, &lambda) in columns.axes.iter().zip(lambdas) {
        entries[axis * (d + 1)] = lambda;
    }
    Ok(entries)
}
