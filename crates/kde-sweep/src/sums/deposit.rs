//! Rows added into the planes of their cells.

use std::borrow::Cow;
use std::ops::Range;

use kde_core::Points;

use super::cells::Cells;
use super::moves::{Moves, TILE};
use super::piece::Piece;
use super::real::Real;
use super::recipe::Stage;

/// What each row brings: its weight and its value in each channel.
#[derive(Debug, Clone)]
pub(super) struct Loads<'a> {
    pub weights: Option<Cow<'a, [f64]>>,
    pub channels: Vec<Cow<'a, [f64]>>,
}

impl Loads<'_> {
    /// The same loads, with each column rearranged.
    pub fn rearranged(&self, rearrange: impl Fn(&[f64]) -> Vec<f64>) -> Loads<'static> {
        let owned = |column: &Cow<'_, [f64]>| Cow::Owned(rearrange(column));
        Loads {
            weights: self.weights.as_ref().map(owned),
            channels: self.channels.iter().map(owned).collect(),
        }
    }

    /// Writes weight × channel for some rows.
    pub fn write<T: Real>(&self, channel: Option<usize>, rows: Range<usize>, loads: &mut [T]) {
        match &self.weights {
            None => loads.fill(1.0.into()),
            Some(all) => loads.iter_mut().zip(&all[rows.clone()]).for_each(|(a, &w)| *a = w.into()),
        }
        if let Some(channel) = channel {
            loads.iter_mut().zip(&self.channels[channel][rows]).for_each(|(a, &y)| *a = *a * y);
        }
    }
}

/// Rows, with the cells and the piece of each axis.
pub(super) struct Deposit<'a> {
    pub points: Points<'a>,
    pub loads: &'a Loads<'a>,
    pub axes: Vec<(&'a Cells, &'a Piece, f64)>,
    pub stage: &'a Stage,
}

/// The basis functions of one axis at a tile of rows.
#[derive(Debug, Default)]
pub(super) struct Table<T> {
    moves: Moves<T>,
    powers: usize,
    /// By mode, part and power.
    values: Vec<Vec<T>>,
}

impl<T: Real> Table<T> {
    fn fill(&mut self, piece: &Piece) {
        self.moves.finish(piece);
        let offsets = &self.moves.offsets;
        self.values.resize(2 * piece.modes.len() * self.powers, Vec::new());
        for (index, powers) in self.values.chunks_exact_mut(self.powers).enumerate() {
            let mode = index / 2;
            let part = index % 2;
            if part == piece.modes[mode].parts() {
                continue;
            }
            powers[0].clear();
            powers[0].extend(self.moves.modes[mode].iter().map(|parts| T::from(parts[part])));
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

impl Deposit<'_> {
    /// Scratch space for [`Self::add`].
    pub fn tables<T: Real>(&self) -> Vec<Table<T>> {
        let table = |axis: usize| {
            let powers = self.stage.families.iter().map(|family| match axis {
                0 => family.powers,
                _ => family.later[axis - 1].power + 1,
            });
            Table { powers: powers.max().unwrap_or(1), ..Table::default() }
        };
        (0..self.axes.len()).map(table).collect()
    }

    /// Adds `rows` to the stage's input planes. With an `anchor`, that is the origin along the
    /// first axis, and the planes span only the other axes.
    pub fn add<T: Real>(
        &self,
        rows: Range<usize>,
        anchor: Option<f64>,
        planes: &mut [T],
        tables: &mut [Table<T>],
    ) {
        let stride = planes.len() / self.stage.inputs;
        let mut products = [T::default(); TILE];
        for first in rows.clone().step_by(TILE) {
            let rows = first..rows.end.min(first + TILE);
            let places = self.measure(rows.clone(), anchor, tables);
            let products = &mut products[..rows.len()];
            for family in &self.stage.families {
                self.loads.write(family.channel, rows.clone(), products);
                for (axis, basis) in (1..).zip(&family.later) {
                    if basis.power > 0 || !self.axes[axis].1.modes[basis.mode].is_flat() {
                        let values = tables[axis].of(basis.mode, basis.part, basis.power);
                        products.iter_mut().zip(values).for_each(|(a, &b)| *a = *a * b);
                    }
                }
                let own = &mut planes[family.first * stride..][..family.planes() * stride];
                for (first, planes) in (0..).step_by(3).zip(own.chunks_mut(3 * stride)) {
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
                        _ => {
                            scatter::<T, 3>(planes, &places, products, std::array::from_fn(values))
                        }
                    }
                }
            }
        }
    }

    /// Fills the tables, and returns each row's place in a plane.
    fn measure<T: Real>(
        &self,
        rows: Range<usize>,
        anchor: Option<f64>,
        tables: &mut [Table<T>],
    ) -> [u32; TILE] {
        let mut places = [0; TILE];
        for (axis, (&(cells, piece, scale), table)) in self.axes.iter().zip(tables).enumerate() {
            let coordinates = self.points.slice(rows.clone()).rows().map(|row| row[axis]);
            let offsets = &mut table.moves.offsets;
            offsets.clear();
            if let Some(anchor) = anchor.filter(|_| axis == 0) {
                offsets.extend(coordinates.map(|x| T::offset(anchor, x, scale)));
            } else {
                let own = &cells.of_rows[rows.clone()];
                let count = cells.centres.len() as u32;
                let offset = |(x, &cell)| T::offset(cells.centres[cell as usize], x, scale);
                offsets.extend(coordinates.zip(own).map(offset));
                places.iter_mut().zip(own).for_each(|(place, cell)| *place = *place * count + cell);
            }
            table.fill(piece);
        }
        places
    }
}

/// Adds each row's product × value to its place, in several planes at once.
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
    for (row, (&product, &place)) in products.iter().zip(places).enumerate() {
        for (plane, values) in planes.iter_mut().zip(values) {
            plane[place as usize] = plane[place as usize] + product * values[row];
        }
    }
}
