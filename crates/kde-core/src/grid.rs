//! Rectilinear grids.

use crate::{Error, ErrorKind, Result, memory};

/// Every combination of one node from each axis. Values on it have the last axis fastest.
#[derive(Debug, Clone, PartialEq)]
pub struct Grid {
    axes: Vec<Vec<f64>>,
}

impl Grid {
    /// The most nodes that a grid may have. Its values alone then take 1 GiB.
    pub const MAX_NODES: usize = 1 << 27;

    /// Spaces `counts[axis]` nodes evenly over `ranges[axis]`, with both ends included.
    ///
    /// Fails on a range that does not rise, on fewer than two nodes, and past [`Self::MAX_NODES`].
    pub fn even(ranges: &[(f64, f64)], counts: &[usize]) -> Result<Self> {
        if ranges.len() != counts.len() {
            let ranges = ranges.len();
            let counts = counts.len();
            let problem = format!("the grid has {counts} sizes for {ranges} axes; give one each");
            return Err(Error::new(ErrorKind::Dimension, problem));
        }
        check_size(counts)?;
        let axis = |(axis, (&range, &count))| even_nodes(range, count).map_err(|e| e.on_axis(axis));
        Self::from_axes(ranges.iter().zip(counts).enumerate().map(axis).collect::<Result<_>>()?)
    }

    /// Takes the nodes of each axis, evenly spaced or not.
    ///
    /// Fails unless each axis has finite nodes that never fall, and past [`Self::MAX_NODES`].
    pub fn from_axes(axes: Vec<Vec<f64>>) -> Result<Self> {
        check_size(&axes.iter().map(Vec::len).collect::<Vec<_>>())?;
        let valid = |nodes: &Vec<f64>| {
            !nodes.is_empty() && nodes.iter().all(|node| node.is_finite()) && nodes.is_sorted()
        };
        match axes.iter().position(|nodes| !valid(nodes)) {
            None => Ok(Self { axes }),
            Some(axis) => {
                let problem = "the grid needs at least one node, all finite and in rising order";
                Err(Error::new(ErrorKind::Parameter, problem).on_axis(axis))
            }
        }
    }

    /// The nodes of each axis.
    pub fn axes(&self) -> &[Vec<f64>] {
        &self.axes
    }

    /// The number of axes.
    pub fn dimensions(&self) -> usize {
        self.axes.len()
    }

    /// The number of nodes, which is at least 1.
    #[allow(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.axes.iter().map(Vec::len).product()
    }

    /// The coordinates of every node, row after row.
    pub fn coordinates(&self) -> Vec<f64> {
        self.pick(0..self.len())
    }

    /// The coordinates of the given nodes, row after row.
    #[doc(hidden)]
    pub fn pick(&self, nodes: impl ExactSizeIterator<Item = usize>) -> Vec<f64> {
        // One axis needs no divisions.
        if let [axis] = &self.axes[..] {
            return nodes.map(|node| axis[node]).collect();
        }
        let mut coordinates = vec![0.0; nodes.len() * self.axes.len()];
        for (row, mut node) in coordinates.chunks_exact_mut(self.axes.len()).zip(nodes) {
            for (value, axis) in row.iter_mut().zip(&self.axes).rev() {
                *value = axis[node % axis.len()];
                node /= axis.len();
            }
        }
        coordinates
    }

    /// The index of the node that is nearest to `point` along each axis.
    #[doc(hidden)]
    pub fn nearest(&self, point: &[f64]) -> usize {
        self.axes.iter().zip(point).fold(0, |node, (axis, &x)| {
            let above = axis.partition_point(|&tick| tick < x).min(axis.len() - 1);
            let below = above.saturating_sub(1);
            node * axis.len() + if x - axis[below] < axis[above] - x { below } else { above }
        })
    }
}

fn check_size(counts: &[usize]) -> Result<()> {
    if counts.is_empty() {
        return Err(Error::new(ErrorKind::Dimension, "a grid needs at least one axis"));
    }
    let nodes: f64 = counts.iter().map(|&count| count.max(1) as f64).product();
    if nodes > Grid::MAX_NODES as f64 {
        let problem = format!(
            "a grid of {nodes:.3e} points is too large for memory (the limit is {}); \
             use fewer points on each axis, or evaluate at given points",
            Grid::MAX_NODES
        );
        return Err(Error::new(ErrorKind::TooLarge, problem));
    }
    // Several engines, and every domain, list the coordinates of all nodes.
    let subject = || format!("a grid of {nodes} points in {} dimensions", counts.len());
    memory::check(nodes * counts.len() as f64, subject, "use fewer points on each axis")
}

fn even_nodes((low, high): (f64, f64), count: usize) -> Result<Vec<f64>> {
    if !(low < high && (high - low).is_finite()) {
        let range = format_args!("{low} to {high}");
        return Err(Error::parameter("the grid's range", range, "finite, with the low end first"));
    }
    if count < 2 {
        return Err(Error::parameter("the grid's size", count, "at least 2, for the two ends"));
    }
    let step = (high - low) / (count - 1) as f64;
    Ok((0..count - 1).map(|index| (index as f64 * step + low).min(high)).chain([high]).collect())
}
