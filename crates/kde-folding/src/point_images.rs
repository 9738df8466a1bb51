//! The images of one target.

use kde_core::Result;
use kde_space::{Edge, Mirror, check_image_count};

/// The images of one point within a box. They are the Cartesian product of its images along each
/// axis. One value serves point after point without allocating.
#[derive(Debug, Clone, Default)]
pub struct PointImages {
    point: Vec<f64>,
    /// For each axis, the identity and then the maps that take the point into the box.
    mirrors: Vec<Vec<Mirror>>,
    image: Vec<f64>,
}

impl PointImages {
    /// Finds the images of `point` that lie within `region(axis)` on every mirrored axis.
    pub fn find(
        &mut self,
        edges: &[Edge],
        point: &[f64],
        region: impl Fn(usize) -> (f64, f64),
    ) -> Result<()> {
        point.clone_into(&mut self.point);
        self.mirrors.resize_with(point.len(), Vec::new);
        for (axis, (mirrors, &x)) in self.mirrors.iter_mut().zip(point).enumerate() {
            mirrors.clear();
            mirrors.push(Mirror::IDENTITY);
            edges[axis].mirrors((x, x), region(axis), |mirror| mirrors.push(mirror))?;
        }
        Ok(())
    }

    /// The maps of each axis, of which the first is the identity.
    pub(crate) fn mirrors(&self) -> &[Vec<Mirror>] {
        &self.mirrors
    }

    /// The number of images, with the point itself.
    pub fn count(&self) -> f64 {
        self.mirrors.iter().map(|mirrors| mirrors.len() as f64).product()
    }

    /// The most by which rounding moves an image along an axis, beyond the rounding of its distance
    /// from the edge, which the promise allows for.
    pub fn rounding(&self, axis: usize) -> f64 {
        let x = self.point[axis];
        let excess =
            |mirror: &Mirror| mirror.lost(x).abs() - f64::EPSILON * mirror.past_anchor(x).abs();
        self.mirrors[axis][1..].iter().map(excess).fold(0.0, f64::max)
    }

    /// Calls `found` with each image but the point itself, first axis fastest. Fails if there are
    /// too many.
    pub fn for_each(&mut self, mut found: impl FnMut(&[f64])) -> Result<()> {
        let count = self.count();
        check_image_count(count)?;
        for mut number in 1..count as usize {
            self.image.clear();
            for (mirrors, &x) in self.mirrors.iter().zip(&self.point) {
                self.image.push(mirrors[number % mirrors.len()].of(x));
                number /= mirrors.len();
            }
            found(&self.image);
        }
        Ok(())
    }
}
