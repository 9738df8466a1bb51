//! Grids of square cells, with a node at each centre.

use kde_core::{Error, ErrorKind, Grid, Result};
use kde_space::EARTH_RADIUS;

use crate::front_end::OpenRange;

/// A range that is within this share of a cell of a whole number of cells is taken for that.
const SLACK: f64 = 1e-6;
/// The nodes of a further axis, such as time, unless their number is given. Each is a whole raster.
const DEFAULT_BANDS: usize = 12;
/// A cell must be this many times the spacing of the floats where it lies.
const LEAST_ULPS: f64 = 1e4;

/// What a user asks of a grid of cells.
#[derive(Debug, Clone, Copy)]
pub struct Cells<'a> {
    /// The side of a cell, along the first two axes. On the sphere it is in kilometres.
    pub size: f64,
    /// Whether those axes are latitude and longitude.
    pub is_sphere: bool,
    /// For each axis, the outer edges of its cells, or the ends of a further axis.
    pub ranges: &'a [OpenRange],
    /// The nodes along each further axis, or one count for all, or none for the default.
    pub further_sizes: &'a [usize],
}

impl Cells<'_> {
    /// The grid. `lay_grid` makes an even one of the given sizes over the `ranges`, with the default
    /// ends where those are open.
    pub fn grid<E>(
        &self,
        lay_grid: impl FnOnce(&[usize]) -> Result<Grid, E>,
        blame: impl Fn(Error) -> E,
    ) -> Result<Grid, E> {
        let frame = lay_grid(&self.frame_sizes().map_err(&blame)?)?;
        self.fill(&frame).map_err(blame)
    }

    /// The sizes of a grid that has only the two ends of each axis of cells.
    fn frame_sizes(&self) -> Result<Vec<usize>> {
        if !(self.size > 0.0 && self.size.is_finite()) {
            return Err(Error::parameter("the cell size", self.size, "finite and above 0"));
        }
        let further = self.ranges.len().saturating_sub(2);
        let mut sizes = vec![2; self.ranges.len() - further];
        match *self.further_sizes {
            [] => sizes.resize(self.ranges.len(), DEFAULT_BANDS),
            [size] if further > 0 => sizes.resize(self.ranges.len(), size),
            _ if self.further_sizes.len() == further => sizes.extend(self.further_sizes),
            _ => {
                return Err(Error::unsupported(
                    "`cell` sets the nodes of the first two axes, so `size` is only for any further \
                     ones; give one or the other",
                ));
            }
        }
        Ok(sizes)
    }

    fn fill(&self, frame: &Grid) -> Result<Grid> {
        let (ends, further) = frame.axes().split_at(frame.dimensions().min(2));
        // A categorical or an ordered axis ignores its size, and has a node for each of its values.
        if let Some(axis) = ends.iter().position(|nodes| nodes.len() != 2) {
            let problem = "a categorical or an ordered column cannot be cut into cells; \
                           with `cell`, list two continuous columns first";
            return Err(Error::unsupported(problem).on_axis(axis));
        }
        let mut steps = [self.size; 2];
        if self.is_sphere {
            // The cells are square on the ground at the middle latitude.
            let middle = ends[0][0].midpoint(ends[0][1]).clamp(-89.0, 89.0);
            let degrees = (self.size / EARTH_RADIUS).to_degrees();
            steps = [degrees, degrees / middle.to_radians().cos()];
            // Cells all around the Earth must meet, with no gap and no overlap.
            if ends[1][1] - ends[1][0] > 360.0 - steps[1] {
                steps[1] = 180.0 / (180.0 / steps[1]).round().max(1.0);
            }
        }
        let spans = ends.iter().zip(self.ranges).zip(steps);
        let mut runs: Vec<Run> =
            spans.map(|((ends, asked), step)| Run::new(ends[0], ends[1], *asked, step)).collect();
        if self.is_sphere {
            runs[0].keep_centres_within(-90.0, 90.0);
            runs[1].count = runs[1].count.min((360.0 / steps[1]).round().max(1.0));
        }
        let bands: f64 = further.iter().map(|nodes| nodes.len() as f64).product();
        let nodes = bands * runs.iter().map(|run| run.count).product::<f64>();
        if !(nodes <= Grid::MAX_NODES as f64) || runs.iter().any(Run::is_lost_in_rounding) {
            let counts: Vec<String> = runs.iter().map(|run| described(run.count)).collect();
            let unit = if self.is_sphere { " km" } else { "" };
            let problem = format!(
                "a cell size of {:?}{unit} makes {} cells, which is too many (the limit is {} in all); \
                 give a larger `cell` or a narrower `range`",
                self.size,
                counts.join(" by "),
                Grid::MAX_NODES
            );
            return Err(Error::new(ErrorKind::TooLarge, problem));
        }
        Grid::from_axes(runs.iter().map(Run::centres).chain(further.iter().cloned()).collect())
    }
}

fn described(count: f64) -> String {
    if count < 1e9 { count.to_string() } else { format!("{count:.1e}") }
}

/// The cells along one axis. Their edges are at `anchor` plus whole numbers of steps.
struct Run {
    anchor: f64,
    step: f64,
    /// The steps from the anchor to the low edge.
    first: f64,
    count: f64,
}

impl Run {
    /// The fewest cells that cover a range. An end that was `asked` for is an edge, the low one
    /// first, and without one the edges are multiples of the step.
    fn new(low: f64, high: f64, asked: OpenRange, step: f64) -> Self {
        let anchor = asked.low.or(asked.high).unwrap_or(0.0);
        let first = ((low - anchor) / step + SLACK).floor();
        let last = ((high - anchor) / step - SLACK).ceil();
        let count = if first.is_finite() { (last - first).max(1.0) } else { f64::INFINITY };
        Self { anchor, step, first, count }
    }

    fn centre(&self, cell: f64) -> f64 {
        self.anchor + (self.first + cell + 0.5) * self.step
    }

    fn centres(&self) -> Vec<f64> {
        (0..self.count as usize).map(|cell| self.centre(cell as f64)).collect()
    }

    fn keep_centres_within(&mut self, low: f64, high: f64) {
        if self.count > 1.0 && self.centre(0.0) < low {
            self.first += 1.0;
            self.count -= 1.0;
        }
        if self.count > 1.0 && self.centre(self.count - 1.0) > high {
            self.count -= 1.0;
        }
    }

    fn is_lost_in_rounding(&self) -> bool {
        self.step < LEAST_ULPS * f64::EPSILON * self.centre(0.0).abs()
    }
}
