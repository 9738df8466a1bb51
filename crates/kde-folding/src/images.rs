//! The images of many targets, listed mirror by mirror.
//!
//! One mirror's images lie together, and a scan without branches finds whose they are.

use kde_core::{Control, Points, Result};

use super::ladder::Ladder;
use kde_space::{Edge, Mirror, check_image_count};

/// Targets go together if their rungs are in one such run, so that a far target, which needs many
/// mirrors, does not make the others try them all.
const BAND: u16 = 40;

pub(super) struct Images<'a> {
    pub edges: &'a [Edge],
    pub ladder: &'a Ladder,
    pub targets: Points<'a>,
    /// The rung of each target.
    pub rungs: &'a [u16],
    /// The targets whose images are wanted.
    pub wanted: &'a [usize],
}

/// Hears of a mirror for each axis, and of the targets whose images under them count.
type Found<'a> = dyn FnMut(&[Mirror], &[usize]) -> Result<()> + 'a;

/// What the targets of one band meet along one axis.
struct Along {
    /// The identity comes first.
    mirrors: Vec<Mirror>,
    /// For each rung, where an image counts.
    windows: Vec<(f64, f64)>,
}

impl Images<'_> {
    /// Calls `found` with every choice of mirrors but the identity.
    pub fn for_each(&self, control: &Control, found: &mut Found<'_>) -> Result<()> {
        let mut highest = vec![None; self.ladder.rungs.len().div_ceil(BAND.into())];
        let mut is_used = vec![false; self.ladder.rungs.len()];
        self.wanted.iter().for_each(|&target| is_used[usize::from(self.rungs[target])] = true);
        for rung in (0..is_used.len() as u16).filter(|&rung| is_used[usize::from(rung)]) {
            highest[usize::from(rung / BAND)] = Some(rung);
        }
        let spans = self.targets.ranges();
        for rung in highest.into_iter().flatten() {
            let along = |axis: usize| self.along(axis, spans[axis], rung.into());
            let axes: Vec<Along> = (0..self.edges.len()).map(along).collect::<Result<_>>()?;
            let mut members = Vec::with_capacity(self.rungs.len());
            members.extend(self.wanted.iter().filter(|&&i| self.rungs[i] / BAND == rung / BAND));
            // With many axes, no one target may come near the count of them all.
            if check_image_count(axes.iter().map(|axis| axis.mirrors.len() as f64).product())
                .is_err()
            {
                members
                    .iter()
                    .try_for_each(|&target| check_image_count(self.count(&axes, target)))?;
            }
            self.descend(&axes, &mut vec![Mirror::IDENTITY; axes.len()], &members, control, found)?;
        }
        Ok(())
    }

    fn along(&self, axis: usize, span: (f64, f64), highest: usize) -> Result<Along> {
        let rungs = self.ladder.rungs[..=highest].iter();
        let windows: Vec<_> = rungs.map(|rung| self.ladder.window(axis, rung.reach)).collect();
        let mut mirrors = vec![Mirror::IDENTITY];
        self.edges[axis].mirrors(span, windows[highest], |mirror| mirrors.push(mirror))?;
        Ok(Along { mirrors, windows })
    }

    fn count(&self, axes: &[Along], target: usize) -> f64 {
        let of_axis = |(Along { mirrors, windows }, &x): (&Along, &f64)| {
            let (low, high) = windows[usize::from(self.rungs[target])];
            1 + mirrors[1..].iter().filter(|mirror| (low..=high).contains(&mirror.of(x))).count()
        };
        axes.iter().zip(self.targets.row(target)).map(|axis| of_axis(axis) as f64).product()
    }

    /// Tries each mirror of the last of `axes` that has any. The later axes are `chosen` already.
    fn descend(
        &self,
        axes: &[Along],
        chosen: &mut [Mirror],
        members: &[usize],
        control: &Control,
        found: &mut Found<'_>,
    ) -> Result<()> {
        let Some(axis) = axes.iter().rposition(|axis| axis.mirrors.len() > 1) else {
            let is_identity = chosen.iter().all(|mirror| *mirror == Mirror::IDENTITY);
            return if is_identity { Ok(()) } else { found(chosen, members) };
        };
        let Along { mirrors, windows } = &axes[axis];
        let before = &axes[..axis];
        self.descend(before, chosen, members, control, found)?;
        let coordinates = self.targets.coordinates();
        let d = self.targets.dimensions();
        let mut kept = vec![0; members.len()];
        for &mirror in &mirrors[1..] {
            control.check()?;
            let mut count = 0;
            for &target in members {
                let image = mirror.of(coordinates[target * d + axis]);
                let (low, high) = windows[usize::from(self.rungs[target])];
                kept[count] = target;
                count += usize::from((image >= low) & (image <= high));
            }
            if count > 0 {
                chosen[axis] = mirror;
                self.descend(before, chosen, &kept[..count], control, found)?;
            }
        }
        chosen[axis] = Mirror::IDENTITY;
        Ok(())
    }
}
