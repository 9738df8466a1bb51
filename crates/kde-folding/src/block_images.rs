//! The images of many targets, listed mirror by mirror.
//!
//! The choices of one mirror for each axis form a tree, which is walked depth first. At each step a
//! scan without branches keeps the targets whose image along that axis is within their cutoff. The
//! images under one choice then lie together, as their targets do.

use kde_core::{Control, Points, Result};
use kde_space::{Edge, Mirror, check_image_count};

use crate::cutoffs::Cutoffs;

/// Targets are listed together if their cutoffs lie in one band of this many. So a far target,
/// which needs many mirrors, does not make the others try them all.
const BAND: u16 = 40;

/// A block of targets, each with its cutoff.
pub(crate) struct BlockImages<'a> {
    pub edges: &'a [Edge],
    pub cutoffs: &'a Cutoffs,
    pub targets: Points<'a>,
    /// The index of each target's cutoff.
    pub chosen: &'a [u16],
    /// The targets whose images are wanted.
    pub wanted: &'a [usize],
}

/// Takes a mirror for each axis, and the targets whose images under them are within their cutoffs.
type ImageVisitor<'a> = dyn FnMut(&[Mirror], &[usize]) -> Result<()> + 'a;

/// The mirrors of one axis that the targets of one band may need.
struct AxisMirrors {
    /// The identity comes first.
    mirrors: Vec<Mirror>,
    /// For each cutoff, the interval in which an image is taken.
    regions: Vec<(f64, f64)>,
}

impl BlockImages<'_> {
    /// Calls `visit` with every choice of mirrors but the identity.
    pub fn for_each(&self, control: &Control, visit: &mut ImageVisitor<'_>) -> Result<()> {
        let spans = self.targets.ranges();
        for widest in self.widest_in_each_band() {
            let of_axis = |axis: usize| self.axis_mirrors(axis, spans[axis], widest.into());
            let axes: Vec<_> = (0..self.edges.len()).map(of_axis).collect::<Result<_>>()?;
            let mut members = Vec::with_capacity(self.chosen.len());
            members.extend(self.wanted.iter().filter(|&&i| self.chosen[i] / BAND == widest / BAND));
            // With many axes, each target may take far fewer images than the band has choices.
            let choices = axes.iter().map(|axis| axis.mirrors.len() as f64).product();
            if check_image_count(choices).is_err() {
                members
                    .iter()
                    .try_for_each(|&target| check_image_count(self.count(&axes, target)))?;
            }
            self.descend(&axes, &mut vec![Mirror::IDENTITY; axes.len()], &members, control, visit)?;
        }
        Ok(())
    }

    /// For each band that has a wanted target, the highest cutoff of those targets.
    fn widest_in_each_band(&self) -> impl Iterator<Item = u16> {
        let count = self.cutoffs.all().len();
        let mut is_used = vec![false; count];
        self.wanted.iter().for_each(|&target| is_used[usize::from(self.chosen[target])] = true);
        let mut widest = vec![None; count.div_ceil(BAND.into())];
        for index in (0..count as u16).filter(|&index| is_used[usize::from(index)]) {
            widest[usize::from(index / BAND)] = Some(index);
        }
        widest.into_iter().flatten()
    }

    /// `span` is the range of the targets on the axis.
    fn axis_mirrors(&self, axis: usize, span: (f64, f64), widest: usize) -> Result<AxisMirrors> {
        let cutoffs = self.cutoffs.all()[..=widest].iter();
        let regions: Vec<_> =
            cutoffs.map(|cutoff| self.cutoffs.region(axis, cutoff.radius)).collect();
        let mut mirrors = vec![Mirror::IDENTITY];
        self.edges[axis].mirrors(span, regions[widest], |mirror| mirrors.push(mirror))?;
        Ok(AxisMirrors { mirrors, regions })
    }

    /// The images of one target, itself among them.
    fn count(&self, axes: &[AxisMirrors], target: usize) -> f64 {
        let of_axis = |(AxisMirrors { mirrors, regions }, &x): (&AxisMirrors, &f64)| {
            let (low, high) = regions[usize::from(self.chosen[target])];
            1 + mirrors[1..].iter().filter(|mirror| (low..=high).contains(&mirror.of(x))).count()
        };
        axes.iter().zip(self.targets.row(target)).map(|axis| of_axis(axis) as f64).product()
    }

    /// Tries each mirror of the last of `axes` that has any. Those of later axes are in `choice`.
    fn descend(
        &self,
        axes: &[AxisMirrors],
        choice: &mut [Mirror],
        members: &[usize],
        control: &Control,
        visit: &mut ImageVisitor<'_>,
    ) -> Result<()> {
        let Some(axis) = axes.iter().rposition(|axis| axis.mirrors.len() > 1) else {
            let is_identity = choice.iter().all(|mirror| *mirror == Mirror::IDENTITY);
            return if is_identity { Ok(()) } else { visit(choice, members) };
        };
        let AxisMirrors { mirrors, regions } = &axes[axis];
        let earlier = &axes[..axis];
        self.descend(earlier, choice, members, control, visit)?;
        let coordinates = self.targets.coordinates();
        let d = self.targets.dimensions();
        let mut kept = vec![0; members.len()];
        for &mirror in &mirrors[1..] {
            control.check()?;
            let mut count = 0;
            for &target in members {
                let image = mirror.of(coordinates[target * d + axis]);
                let (low, high) = regions[usize::from(self.chosen[target])];
                kept[count] = target;
                count += usize::from((image >= low) & (image <= high));
            }
            if count > 0 {
                choice[axis] = mirror;
                self.descend(earlier, choice, &kept[..count], control, visit)?;
            }
        }
        choice[axis] = Mirror::IDENTITY;
        Ok(())
    }
}
