//! The tree against brute force.

use kde_core::{Control, Points};
use kde_testkit::Random;
use kde_tree::{BestFirst, BinaryTree, KdTree, NodeId, SplitRule};

#[test]
fn every_row_is_in_one_leaf_and_in_the_box_of_each_node_above_it() {
    for (count, d) in [(1, 1), (32, 2), (33, 3), (5000, 2)] {
        // Rounded, so that many keys tie with a median.
        let values: Vec<f64> =
            Random::new(1).normals(count * d).iter().map(|x| (4.0 * x).round()).collect();
        let points = Points::trusted(&values, d);
        let tree = KdTree::over_rows(points, &vec![1.0; d], &Control::new()).unwrap();
        let mut rows = tree.order().to_vec();
        rows.sort_unstable();
        assert!(rows.into_iter().eq(0..count as u32));
        for id in tree.nodes().ids() {
            for &row in &tree.order()[tree.span(id)] {
                let mut sides = tree.bounding_box(id).iter().zip(points.row(row as usize));
                assert!(sides.all(|([low, high], x)| low <= x && x <= high), "{count}, node {id}");
            }
        }
    }
}

#[test]
fn a_range_search_meets_every_row_in_range_and_few_others() {
    let values = Random::new(2).normals(2 * 20_000);
    let points = Points::trusted(&values, 2);
    let tree = KdTree::over_rows(points, &[1.0; 2], &Control::new()).unwrap();
    let radius = 0.2;
    let minus_distance = |id: NodeId| {
        let gaps = tree.bounding_box(id).iter().map(|[low, high]| low.max(-high).max(0.0));
        -gaps.fold(0.0, f64::hypot)
    };
    let mut search = BestFirst::new(tree.nodes());
    let mut met: Vec<u32> = Vec::new();
    while let Some(leaf) = search.next_leaf(-radius, minus_distance) {
        met.extend(&tree.order()[tree.span(leaf)]);
    }
    let is_in_range = |point: &[f64]| point[0].hypot(point[1]) <= radius;
    let in_range = points.rows().filter(|point| is_in_range(point)).count();
    assert_eq!(met.iter().filter(|&&row| is_in_range(points.row(row as usize))).count(), in_range);
    assert!(met.len() < 3 * in_range, "{} rows for {in_range}", met.len());
}

/// So many points, of which a third go left.
struct Thirds(usize);

impl SplitRule for Thirds {
    type Summary = ();
    type Scratch = ();

    fn count(&self) -> usize {
        self.0
    }

    fn split(self, _: &mut ()) -> ((), Option<[Self; 2]>) {
        ((), (self.0 >= 3).then(|| [Self(self.0 / 3), Self(self.0 - self.0 / 3)]))
    }
}

#[test]
fn a_parallel_build_gives_the_same_nodes() {
    let nodes = |parallel_from: usize| -> Vec<_> {
        let tree = BinaryTree::build(Thirds(1000), parallel_from, &Control::new()).unwrap();
        tree.ids().map(|id| (tree.node(id).span(), tree.node(id).children())).collect()
    };
    assert_eq!(nodes(10), nodes(usize::MAX));
}
