//! What a window and its tree owe to their history, as a run of floats. With that and the rows, a
//! copy goes on bit for bit.
//!
//! The rows themselves are never in it. They are laid out and routed again, so that no run of
//! floats can make a structure that disagrees with them.

use kde_core::Control;
use kde_engine::online::Centring;
use kde_kernels::ScaledKernel;

use super::cell::{Body, Cell, Expansion, side};
use super::table::Table;
use super::tree::{Shared, Tree, Updates};
use super::window::Window;
use crate::space::{Extent, MOST_AXES, padded};

/// A deeper tree is not followed, so that reading cannot run out of stack.
const DEEPEST: usize = 256;

/// The next `N` numbers.
pub(crate) fn next<const N: usize>(state: &mut &[f64]) -> Option<[f64; N]> {
    state.split_off(..N)?.try_into().ok()
}

/// The next `N` counts, which are small enough to be added to.
pub(crate) fn next_counts<const N: usize>(state: &mut &[f64]) -> Option<[usize; N]> {
    let counts = next::<N>(state)?;
    let most = (usize::MAX / 8) as f64;
    counts.iter().all(|count| (0.0..most).contains(count)).then(|| counts.map(|x| x as usize))
}

impl Tree {
    /// Adds its state, for a tree made by [`for_sums`](Self::for_sums).
    pub fn write_state(&self, state: &mut Vec<f64>) {
        let Self { root, centring, shared } = self;
        state.extend([centring.centre, centring.reach, shared.spent]);
        state.extend([shared.is_damped, shared.router.is_some(), root.is_some()].map(f64::from));
        shared.router.iter().for_each(|space| space.write_state(state));
        root.iter().for_each(|root| root.write_state(state));
    }

    /// The tree of the window's rows that wrote this state, if one can have.
    pub fn from_state(
        window: &Window,
        kernel: &ScaledKernel,
        control: &Control,
        state: &mut &[f64],
    ) -> Option<Self> {
        let [centre, reach, spent, is_damped, has_router, has_root] = next(state)?;
        let mut shared = Shared::new(window, kernel, Updates::Eager, control);
        shared.is_damped = is_damped != 0.0 && kernel.is_gaussian();
        shared.is_cautious = true;
        shared.spent = spent;
        if has_router != 0.0 {
            shared.router = Some(shared.space.with_state(state)?);
        }
        let mut centring = Centring { centre, reach };
        let rows = shared.table_of(window, &mut centring);
        let root = match rows.len() {
            0 => None,
            _ => Some(Cell::from_state(rows, 0, &shared, state)?),
        };
        (root.is_some() == (has_root != 0.0)).then_some(Self { root, centring, shared })
    }
}

impl Cell {
    fn write_state(&self, state: &mut Vec<f64>) {
        let expansion = &self.expansion;
        self.extent.write_state(state);
        state.extend([self.lost, self.missed, expansion.reach]);
        let counts = [self.first_count, self.changes, expansion.order, expansion.additions];
        state.extend(counts.map(|count| count as f64));
        state.extend(&expansion.moments);
        match &self.body {
            Body::Leaf { table, can_split } => {
                state.extend([0.0, f64::from(*can_split)]);
                table.write_layout(state);
            }
            Body::Split { cuts, children } => {
                state.push(cuts.len() as f64);
                state.extend(cuts.iter().flat_map(|&(axis, cut)| [axis as f64, cut]));
                children.iter().flatten().for_each(|child| child.write_state(state));
            }
        }
    }

    fn from_state(rows: Table, depth: usize, shared: &Shared, state: &mut &[f64]) -> Option<Self> {
        let extent = Extent::from_state(state)?;
        let [lost, missed, reach] = next(state)?;
        let [first_count, changes, order, additions] = next_counts(state)?;
        if order > shared.highest_order() || depth > DEEPEST {
            return None;
        }
        let series = shared.series.as_ref().filter(|_| order > 0);
        let terms = series.map_or(0, |(series, _)| series.operators.count(order));
        let moments = state.split_off(..terms * (1 + shared.channels))?.to_vec();
        let expansion = Expansion { order, moments, reach, additions, is_stale: false };
        let count = rows.len();
        let body = match next_counts(state)? {
            [0] => {
                let [can_split] = next(state)?;
                Body::Leaf { table: rows.laid_out(state)?, can_split: can_split != 0.0 }
            }
            [axes @ 1..=MOST_AXES] => {
                let cut = |_| {
                    let [axis] = next_counts(state)?;
                    let [cut] = next(state)?;
                    (axis < MOST_AXES).then_some((axis, cut))
                };
                let cuts: Vec<_> = (0..axes).map(cut).collect::<Option<_>>()?;
                let router = shared.router.as_ref().unwrap_or(&shared.space);
                let mut parts = vec![shared.table(0); 1 << axes];
                let mut point = [0.0; MOST_AXES];
                for place in rows.places() {
                    let row = rows.row(place, &mut point);
                    parts[side(&cuts, &router.offset(&extent.centre, &padded(row.point)))]
                        .push(row);
                }
                drop(rows);
                let child = |rows: Table| match rows.len() {
                    0 => Some(None),
                    _ => Self::from_state(rows, depth + 1, shared, state).map(Some),
                };
                Body::Split { cuts, children: parts.into_iter().map(child).collect::<Option<_>>()? }
            }
            _ => return None,
        };
        Some(Self { extent, expansion, body, count, lost, missed, first_count, changes })
    }
}
