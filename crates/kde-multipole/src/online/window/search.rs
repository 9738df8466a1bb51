//! Rows found by where they lie.

use super::{Index, Window};

impl Window {
    /// The coordinates of the `count` rows nearest to `point` in the data's units, nearest first.
    pub fn nearest(&mut self, point: &[f64], count: usize) -> Vec<f64> {
        let has_tree = (2..=4).contains(&self.dimensions());
        let places: Vec<usize> = match has_tree
            .then(|| self.searched_index().nearest(point, count))
            .flatten()
        {
            Some(serials) => serials.iter().map(|&serial| self.table.place_of(serial)).collect(),
            None => {
                let gaps = |place| (0..).zip(point).map(move |(axis, x)| (axis, place, x));
                let columns = &self.table.columns;
                let distance = |place| {
                    gaps(place).fold(0.0, |sum: f64, (axis, place, x)| {
                        sum.hypot(columns.get(axis, place) - x)
                    })
                };
                let mut all: Vec<(f64, usize)> =
                    self.table.places().map(|place| (distance(place), place)).collect();
                all.sort_by(|a, b| a.0.total_cmp(&b.0));
                all.iter().take(count).map(|&(_, place)| place).collect()
            }
        };
        self.coordinates(places.into_iter())
    }

    pub(super) fn searched_index(&mut self) -> &mut Index {
        let index = self.index.get_or_insert_with(|| Index::new(&self.table));
        index.idle = 0;
        index
    }
}
