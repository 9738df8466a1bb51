//! All the terms between two blocks, or within one.

use fearless_simd::{Level, prelude::*};
use kde_tree::lanes::vectorise;

use crate::block::{Block, Lanes, MOST_PANELS, PANEL, Panels};
use crate::double::{HeavyTerms, Strip};
use crate::single::{BAND, BANDS_PER_FLUSH, Band, Tiles};
use crate::thresholds::{Budget, Role, Thresholds, level_range};
use crate::totals::Totals;

/// If more of a band's strips are heavy, the next bands go straight to double precision.
const MOSTLY_HEAVY: f64 = 0.75;
/// Even then, one band in so many tries single precision again.
const BANDS_PER_TRIAL: usize = 16;
/// If fewer of a band's tiles have a term above the floor, the next band looks at boxes first.
const WORTH_BOXES: f64 = 0.75;

/// Counts of strips, each of 16 pairs.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Work {
    /// Those whose exponents were found in single precision.
    pub single: usize,
    /// Those among them that lay in a tile with a term above the floor.
    pub above_floor: usize,
    /// Those that were summed in double precision.
    pub double: usize,
}

impl std::ops::AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.single += other.single;
        self.above_floor += other.above_floor;
        self.double += other.double;
    }
}

/// A block with its sums.
pub struct Party<'a> {
    pub block: &'a Block,
    /// Empty for a host whose sums are not wanted.
    pub totals: &'a mut [Totals],
}

impl Party<'_> {
    /// The least and the greatest log₂ of its sums.
    fn levels(&mut self, level: Level) -> Option<(f64, f64)> {
        self.totals.last_mut()?.pad_from((self.block.len() - 1) % PANEL + 1);
        Some(level_range(level, self.totals))
    }
}

/// The buffers of one thread.
#[derive(Debug, Default)]
pub struct MeetingRoom {
    /// About the host's centre.
    visitors: Panels,
    visitor_thresholds: Thresholds,
    host_thresholds: Thresholds,
    tiles: Tiles,
    /// The host's light sums since the last flush.
    columns: [Lanes<f32>; MOST_PANELS],
    heavy: Vec<Strip>,
}

impl MeetingRoom {
    /// Adds the terms within one block, each pair once. They are all taken as heavy, since most are
    /// and no sum is known yet.
    pub fn meet_itself(&mut self, level: Level, party: Party<'_>, skips_own: bool) -> Work {
        let Party { block, totals } = party;
        let skips: Vec<usize> = (0..if skips_own { block.len() } else { 0 }).collect();
        let mut work = Work::default();
        for own in 0..totals.len() {
            let members = own * PANEL..block.len().min((own + 1) * PANEL);
            self.heavy.clear();
            for panel in own..totals.len() {
                self.heavy.extend(members.clone().map(|visitor| Strip::new(visitor, panel)));
            }
            // Within its own panel a pair comes up twice, and is added to the visitor alone.
            let (earlier, later) = totals.split_at_mut(own + 1);
            let mut terms = HeavyTerms {
                visitors: &block.panels,
                hosts: &block.panels,
                skips: &skips,
                visitor_totals: earlier,
                host_totals: later,
                first_host_panel: own + 1,
            };
            terms.add(level, &self.heavy);
            work.double += self.heavy.len();
        }
        work
    }

    /// Adds the terms between two blocks. `skips` is empty, or has for each visitor the place of the
    /// host that it leaves out, or `usize::MAX`. It needs a host whose sums are not wanted.
    pub fn meet(
        &mut self,
        level: Level,
        mut visitor: Party<'_>,
        mut host: Party<'_>,
        skips: &[usize],
        budget: &Budget,
    ) -> Work {
        let Some((least, greatest)) = visitor.levels(level) else { return Work::default() };
        let host_levels = host.levels(level);
        let lowest = host_levels.map_or(least, |(theirs, _)| least.min(theirs));
        if visitor.block.squared_gap(host.block) > budget.squared_reach(lowest) {
            return Work::default();
        }

        let centres = visitor.block.centre.iter().zip(&host.block.centre);
        let offset: Vec<f64> = centres.map(|(own, theirs)| own - theirs).collect();
        let Block { panels, log_weights, .. } = visitor.block;
        self.visitors.fill(level, &panels.doubles, log_weights, &offset);
        // A light term is under the cuts of both its points.
        let shift = host_levels.map(|(_, theirs)| greatest.min(theirs).round());
        let role = Role { is_visitor: true, other_radius: host.block.panels.radius, shift };
        self.visitor_thresholds.set(level, &self.visitors, visitor.totals, role, budget);
        if shift.is_some() {
            let role = Role { is_visitor: false, other_radius: self.visitors.radius, shift };
            self.host_thresholds.set(level, &host.block.panels, host.totals, role, budget);
        } else {
            self.host_thresholds.set_indifferent();
        }

        let work = self.sift(level, visitor.block.len(), host.block, skips, shift.is_some());
        self.visitor_thresholds.settle(level, visitor.totals);
        self.host_thresholds.settle(level, host.totals);
        let mut terms = HeavyTerms {
            visitors: &self.visitors,
            hosts: &host.block.panels,
            skips,
            visitor_totals: visitor.totals,
            host_totals: host.totals,
            first_host_panel: 0,
        };
        terms.add(level, &self.heavy);
        Work { double: self.heavy.len(), ..work }
    }

    /// Sums the light terms, and lists the heavy strips.
    fn sift(
        &mut self,
        level: Level,
        visitors: usize,
        host: &Block,
        skips: &[usize],
        is_mutual: bool,
    ) -> Work {
        let panels = host.panels.count();
        let all_panels = u32::MAX >> (u32::BITS as usize - panels);
        self.heavy.clear();
        let mut work = Work::default();
        let mut is_mostly_heavy = false;
        let mut uses_boxes = true;
        let mut unflushed = 0;
        for (number, first) in (0..visitors).step_by(BAND).enumerate() {
            if is_mostly_heavy && number % BANDS_PER_TRIAL != 0 {
                for panel in 0..panels {
                    self.heavy
                        .extend((first..first + BAND).map(|visitor| Strip::new(visitor, panel)));
                }
                continue;
            }
            let Self {
                visitors,
                visitor_thresholds,
                host_thresholds: theirs,
                tiles,
                columns,
                heavy,
            } = self;
            let thresholds = &mut visitor_thresholds.panels[first / PANEL];
            let band = Band { first, coordinates: visitors.singles(first / PANEL), thresholds };
            let near = match uses_boxes {
                true => {
                    vectorise!(level, simd => band.near_panels(simd, host, theirs)) & all_panels
                }
                false => all_panels,
            };
            vectorise!(level, simd => band.find_tiles(simd, host, theirs, near, tiles));

            let listed = heavy.len();
            let skips = std::array::from_fn(|member| {
                skips.get(first + member).map_or(usize::MAX, |skip| skip / PANEL)
            });
            vectorise!(level, simd => band.take_heavy(simd, tiles, theirs, skips, heavy));
            let sums = match is_mutual {
                true => vectorise!(level, simd => tiles.sum::<_, true>(simd, columns)),
                false => vectorise!(level, simd => tiles.sum::<_, false>(simd, columns)),
            };
            thresholds.light.0[first % PANEL..][..BAND].copy_from_slice(&sums.map(f64::from));

            is_mostly_heavy = (heavy.len() - listed) as f64 > MOSTLY_HEAVY * (BAND * panels) as f64;
            uses_boxes = (tiles.count as f64) < WORTH_BOXES * panels as f64;
            work.single += BAND * near.count_ones() as usize;
            work.above_floor += BAND * tiles.count;
            unflushed += 1;
            if is_mutual && unflushed == BANDS_PER_FLUSH {
                self.flush_columns(level);
                unflushed = 0;
            }
        }
        if is_mutual {
            self.flush_columns(level);
        }
        work
    }

    /// Moves the host's light sums to double precision.
    fn flush_columns(&mut self, level: Level) {
        vectorise!(level, simd => {
            for (column, theirs) in self.columns.iter_mut().zip(&mut self.host_thresholds.panels) {
                let (lower, upper) = std::mem::take(column).load(simd).widen();
                theirs.light.store(0, theirs.light.load(simd, 0) + lower);
                theirs.light.store(1, theirs.light.load(simd, 1) + upper);
            }
        });
    }
}
