//! One stable sort for all the short lists, since each further kind of sort is slow to compile.

/// The indices of the `keys`, by rising key. Ties keep their order.
pub(crate) fn rising_order(keys: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..keys.len()).collect();
    order.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
    order
}

/// The same, by falling key.
pub(crate) fn falling_order(keys: &[f64]) -> Vec<usize> {
    rising_order(&keys.iter().map(|key| -key).collect::<Vec<_>>())
}
