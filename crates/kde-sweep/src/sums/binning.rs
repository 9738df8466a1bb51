//! Sources added into the *partial sums* of their cells, from which a sweep starts.
//!
//! For each plane and cell that is Σ wᵢ·yᵢ·Π over the axes of (a basis function at the source's
//! offset from the cell's centre). Sources are taken a tile at a time. The basis functions of each
//! axis are tabulated for the tile, multiplied, and scattered into planes that are laid out as
//! `[plane][cell of axis 0][cell of axis 1]…`.

use std::borrow::Cow;
use std::ops::Range;

use kde_core::Points;

use super::branch::ProfileBranch;
use super::partition::AxisPartition;
use super::real::Real;
use super::stages::AxisStage;
use super::translation::{TILE, Translations};

/// The planes that one loop over a tile adds to, so that their chains of dependent additions
/// overlap.
const SCATTERED_PLANES: usize = 3;

/// Each source's weight, and its value in each channel.
#[derive(Debug, Clone)]
pub(super) struct WeightsAndChannels<'a> {
    pub weights: Option<Cow<'a, [f64]>>,
    pub channels: Vec<Cow<'a, [f64]>>,
}

impl WeightsAndChannels<'_> {
    /// The same values, with each column rearranged.
    pub fn rearranged(
        &self,
        rearrange: impl Fn(&[f64]) -> Vec<f64>,
    ) -> WeightsAndChannels<'static> {
        let owned = |column: &Cow<'_, [f64]>| Cow::Owned(rearrange(column));
        WeightsAndChannels {
            weights: self.weights.as_ref().map(owned),
            channels: self.channels.iter().map(owned).collect(),
        }
    }

    /// Writes weight × channel for some sources.
    pub fn write<T: Real>(
        &self,
        channel: Option<usize>,
        sources: Range<usize>,
        weighted: &mut [T],
    ) {
        match &self.weights {
            None => weighted.fill(1.0.into()),
            Some(all) => {
                weighted.iter_mut().zip(&all[sources.clone()]).for_each(|(a, &w)| *a = w.into())
            }
        }
        if let Some(channel) = channel {
            weighted
                .iter_mut()
                .zip(&self.channels[channel][sources])
                .for_each(|(a, &y)| *a = *a * y);
        }
    }
}

/// One axis of the cells.
#[derive(Clone, Copy)]
pub(super) struct BinnedAxis<'a> {
    pub partition: &'a AxisPartition,
    pub branch: &'a ProfileBranch,
    /// From the data's units to the profile's.
    pub inverse_unit: f64,
}

/// Sources, their cells, and the first stage, whose input planes they are added to.
pub(super) struct SourceBinning<'a> {
    pub points: Points<'a>,
    pub source_values: &'a WeightsAndChannels<'a>,
    pub axes: Vec<BinnedAxis<'a>>,
    pub stage: &'a AxisStage,
}

/// The basis functions of one axis at a tile of sources.
#[derive(Debug, Default)]
pub(super) struct BasisTable<T> {
    translations: Translations<T>,
    powers: usize,
    /// Laid out as `[mode][part][power]`, with a value for each source.
    values: Vec<Vec<T>>,
}

impl<T: Real> BasisTable<T> {
    fn fill(&mut self, branch: &ProfileBranch) {
        self.translations.fill_modes(branch);
        let offsets = &self.translations.offsets;
        self.values.resize(2 * branch.modes.len() * self.powers, Vec::new());
        for (index, powers) in self.values.chunks_exact_mut(self.powers).enumerate() {
            let mode = index / 2;
            let part = index % 2;
            if part == branch.modes[mode].parts() {
                continue;
            }
            powers[0].clear();
            powers[0]
                .extend(self.translations.modes[mode].iter().map(|parts| T::from(parts[part])));
            powers[0].resize(offsets.len(), 1.0.into());
            for power in 1..powers.len() {
                let (lower, higher) = powers.split_at_mut(power);
                higher[0].clear();
                higher[0].extend(lower[power - 1].iter().zip(offsets).map(|(&a, &z)| a * z));
            }
        }
    }

    fn of(&self, mode: usize, part: usize, power: usize) -> &[T] {
        &self.values[(2 * mode + part) * self.powers + power]
    }
}

impl SourceBinning<'_> {
    /// Scratch space for [`Self::add`].
    pub fn tables<T: Real>(&self) -> Vec<BasisTable<T>> {
        let table = |axis: usize| {
            let powers = self.stage.families.iter().map(|family| match axis {
                0 => family.powers,
                _ => family.later[axis - 1].power + 1,
            });
            BasisTable { powers: powers.max().unwrap_or(1), ..BasisTable::default() }
        };
        (0..self.axes.len()).map(table).collect()
    }

    /// Adds `sources` to the stage's input planes. With an `origin`, sums are taken about it along
    /// the first axis, and the planes span only the other axes.
    pub fn add<T: Real>(
        &self,
        sources: Range<usize>,
        origin: Option<f64>,
        planes: &mut [T],
        tables: &mut [BasisTable<T>],
    ) {
        let stride = planes.len() / self.stage.inputs;
        let mut products = [T::default(); TILE];
        for first in sources.clone().step_by(TILE) {
            let sources = first..sources.end.min(first + TILE);
            let places = self.tabulate(sources.clone(), origin, tables);
            let products = &mut products[..sources.len()];
            for family in &self.stage.families {
                self.source_values.write(family.channel, sources.clone(), products);
                for (axis, basis) in (1..).zip(&family.later) {
                    if basis.power > 0 || !self.axes[axis].branch.modes[basis.mode].is_flat() {
                        let values = tables[axis].of(basis.mode, basis.part, basis.power);
                        products.iter_mut().zip(values).for_each(|(a, &b)| *a = *a * b);
                    }
                }
                let own = &mut planes[family.first * stride..][..family.planes() * stride];
                for (first, planes) in
                    (0..).step_by(SCATTERED_PLANES).zip(own.chunks_mut(SCATTERED_PLANES * stride))
                {
                    let values = |index: usize| {
                        let index = first + index;
                        tables[0].of(family.mode, index / family.powers, index % family.powers)
                    };
                    match planes.len() / stride {
                        1 => {
                            scatter::<T, 1>(planes, &places, products, std::array::from_fn(values))
                        }
                        2 => {
                            scatter::<T, 2>(planes, &places, products, std::array::from_fn(values))
                        }
                        _ => scatter::<T, SCATTERED_PLANES>(
                            planes,
                            &places,
                            products,
                            std::array::from_fn(values),
                        ),
                    }
                }
            }
        }
    }

    /// Fills the tables, and returns each source's place in a plane.
    fn tabulate<T: Real>(
        &self,
        sources: Range<usize>,
        origin: Option<f64>,
        tables: &mut [BasisTable<T>],
    ) -> [u32; TILE] {
        let mut places = [0; TILE];
        for (axis, (&binned, table)) in self.axes.iter().zip(tables).enumerate() {
            let BinnedAxis { partition, branch, inverse_unit } = binned;
            let coordinates = self.points.slice(sources.clone()).rows().map(|source| source[axis]);
            let offsets = &mut table.translations.offsets;
            offsets.clear();
            if let Some(origin) = origin.filter(|_| axis == 0) {
                offsets.extend(coordinates.map(|x| T::offset(origin, x, inverse_unit)));
            } else {
                let own = &partition.of_sources[sources.clone()];
                let count = partition.centres.len() as u32;
                let offset =
                    |(x, &cell)| T::offset(partition.centres[cell as usize], x, inverse_unit);
                offsets.extend(coordinates.zip(own).map(offset));
                places.iter_mut().zip(own).for_each(|(place, cell)| *place = *place * count + cell);
            }
            table.fill(branch);
        }
        places
    }
}

/// Adds each source's product × value to its place, in several planes at once.
fn scatter<T: Real, const PLANES: usize>(
    planes: &mut [T],
    places: &[u32],
    products: &[T],
    values: [&[T]; PLANES],
) {
    let stride = planes.len() / PLANES;
    let values = values.map(|values| &values[..products.len()]);
    let mut parts = planes.chunks_exact_mut(stride);
    let mut planes: [&mut [T]; PLANES] =
        std::array::from_fn(|_| &mut parts.next().expect("whole planes")[..stride]);
    for (source, (&product, &place)) in products.iter().zip(places).enumerate() {
        for (plane, values) in planes.iter_mut().zip(values) {
            plane[place as usize] = plane[place as usize] + product * values[source];
        }
    }
}
