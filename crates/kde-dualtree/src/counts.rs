//! How much work a traversal did.

/// Counts of work. They do not depend on the number of threads.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub struct Counts {
    /// Pairs of a target and a source at which the kernel was evaluated.
    pub point_pairs: u64,
    /// Pairs of a node of targets and a node of sources over which the kernel was bounded.
    pub node_pairs: u64,
    /// Those that a polynomial kernel's moments summed exactly.
    pub inclusions: u64,
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.point_pairs += other.point_pairs;
        self.node_pairs += other.node_pairs;
        self.inclusions += other.inclusions;
    }
}

impl std::iter::Sum for Counts {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let mut total = Self::default();
        parts.for_each(|part| total += part);
        total
    }
}
