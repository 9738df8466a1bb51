//! Which blocks meet when. Near blocks meet first, so that sums are nearly whole early on, and the
//! thresholds high.
//!
//! A sum's thresholds depend on its earlier meetings. So their order is fixed by the data, and no two
//! threads hold one block's totals at once.

use kde_core::{Control, Result};

use crate::block::Block;
use crate::meeting::{MeetingRoom, Party, Work};
use crate::thresholds::Budget;
use crate::totals::Totals;

const STAGE: &str = "sums in two precisions";

/// Adds every pair of rows to both their `totals`, which has an entry for each of the `blocks`.
///
/// In round r, block i meets block i xor r. In k-d order that is its sibling, then its cousins, and
/// so on, and each block has at most one meeting in a round.
pub fn among_rows(
    blocks: &[Block],
    totals: &mut [Vec<Totals>],
    skips_own: bool,
    budget: Budget,
    control: &Control,
) -> Result<Work> {
    let level = control.level();
    let quiet = control.quiet();
    let rounds = blocks.len().next_power_of_two();
    let task = control.task(STAGE, blocks.len() * blocks.len());
    let mut work = Work::default();

    let parties = blocks.iter().zip(&mut *totals).map(|(block, totals)| Party { block, totals });
    let within = |room: &mut MeetingRoom, party| Ok(room.meet_itself(level, party, skips_own));
    for part in quiet.map_with("", parties, MeetingRoom::default, within)? {
        work += part;
    }
    task.advance(blocks.len())?;

    for round in 1..rounds {
        let parties = blocks.iter().zip(&mut *totals);
        let mut parties: Vec<_> =
            parties.map(|(block, totals)| Some(Party { block, totals })).collect();
        let mut pairs = Vec::new();
        for first in
            (0..blocks.len()).filter(|first| (first + 1..blocks.len()).contains(&(first ^ round)))
        {
            pairs.extend(parties[first ^ round].take().zip(parties[first].take()));
        }
        let meetings = pairs.len();
        let budget = budget.at(round, rounds);
        let between = |room: &mut MeetingRoom, (visitor, host)| {
            Ok(room.meet(level, visitor, host, &[], &budget))
        };
        for part in quiet.map_with("", pairs, MeetingRoom::default, between)? {
            work += part;
        }
        task.advance(2 * meetings)?;
    }
    Ok(work)
}

/// The place of a source: its block, and its position there.
pub type Place = (usize, usize);

/// Adds every source to the `totals` of every target. `skipped` gives the source that the target of
/// a row leaves out.
pub fn at_targets(
    sources: &[Block],
    targets: &[Block],
    totals: &mut [Vec<Totals>],
    skipped: &(dyn Fn(usize) -> Option<Place> + Sync),
    budget: Budget,
    control: &Control,
) -> Result<Work> {
    let visit_all = |room: &mut MeetingRoom, (block, totals): (&Block, &mut Vec<Totals>)| {
        let places: Vec<Option<Place>> =
            block.rows.iter().map(|&row| skipped(row as usize)).collect();
        let mut skips = Vec::new();
        let mut work = Work::default();
        for (done, number) in nearest_first(block, sources).into_iter().enumerate() {
            control.check()?;
            let here = |place: &Option<Place>| {
                place.filter(|place| place.0 == number).map_or(usize::MAX, |place| place.1)
            };
            skips.clear();
            skips.extend(places.iter().map(here));
            let host = Party { block: &sources[number], totals: &mut [] };
            let budget = budget.at(done, sources.len());
            work += room.meet(control.level(), Party { block, totals }, host, &skips, &budget);
        }
        Ok(work)
    };
    let mut work = Work::default();
    for part in
        control.map_with(STAGE, targets.iter().zip(totals), MeetingRoom::default, visit_all)?
    {
        work += part;
    }
    Ok(work)
}

/// The numbers of the `sources`, by the distance of their centres from that of `block`.
fn nearest_first(block: &Block, sources: &[Block]) -> Vec<usize> {
    let squared_distance = |other: &Block| {
        block.centre.iter().zip(&other.centre).map(|(a, b)| (a - b) * (a - b)).sum::<f64>()
    };
    let mut distances: Vec<(f64, usize)> = sources.iter().map(squared_distance).zip(0..).collect();
    distances.sort_by(|a, b| a.0.total_cmp(&b.0));
    distances.into_iter().map(|(_, number)| number).collect()
}
