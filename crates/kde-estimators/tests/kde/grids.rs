use kde_estimators::{
    AreaUnit, Domain, ErrorKind, Grid, GridOptions, GridValues, GroupBy, Kde, Points,
};

use crate::{assert_near, fixed, normal, plane};

fn one_row() -> Kde {
    fixed(1.0).fit(plane(&[1.0, 20.0])).unwrap()
}

#[test]
fn options_by_name_give_the_grid_of_the_lists() {
    let kde = one_row();
    let options = GridOptions::new();
    assert_eq!(kde.grid_with(&options), kde.grid(&[], &[]));
    assert_eq!(kde.grid_with(&options.clone().size(7)), kde.grid(&[7], &[]));
    let options = options.sizes([3, 5]).range(1, 0.0, 1.0).range(1, 18.0, 22.0);
    assert_eq!(kde.grid_with(&options), kde.grid(&[3, 5], &[None, Some((18.0, 22.0))]));

    let mixed = fixed(0.1).domain(Domain::new().categorical(0));
    let mixed = mixed.fit(plane(&[4.0, 0.0, 9.0, 1.0])).unwrap();
    assert_eq!(mixed.density_on_grid(&GridOptions::new().size(6)).unwrap().shape(), [2, 6]);
}

#[test]
fn a_value_is_found_by_the_indices_of_its_node() {
    let options = GridOptions::new().sizes([3, 5]).range(0, 0.0, 1.0).range(1, 19.0, 23.0);
    let surface = one_row().density_on_grid(&options).unwrap();
    assert_eq!(surface.shape(), [3, 5]);
    for (i, x) in [0.0, 0.5, 1.0].into_iter().enumerate() {
        for (j, y) in [19.0, 20.0, 21.0, 22.0, 23.0].into_iter().enumerate() {
            assert_near(surface[[i, j]], normal(x - 1.0) * normal(y - 20.0), 1e-5);
            assert_eq!(surface[[i, j]], surface.values()[5 * i + j]);
        }
    }
}

#[test]
fn cells_have_their_nodes_at_the_centres() {
    let kde = fixed(1.0).fit(Points::from_rows(&[[1.0, 20.0, 0.0]]).unwrap()).unwrap();
    let options = GridOptions::new().cell(2.0).size(4).range(0, 0.0, 3.0).range(1, 17.0, 23.0);
    let grid = kde.grid_with(&options).unwrap();
    assert_eq!(grid.axes()[..2], [vec![1.0, 3.0], vec![18.0, 20.0, 22.0]]);
    assert_eq!(grid.axes()[2].len(), 4);
}

#[test]
fn cells_are_refused_on_a_discrete_axis() {
    let one_category = (Domain::new().categorical(1), [0.0, 4.0, 1.0, 4.0], 1);
    let many_levels = (Domain::new().ordered(0), [0.0, 4.0, 6.0, 5.0], 0);
    for (domain, rows, axis) in [one_category, many_levels] {
        let kde = fixed(0.2).domain(domain).fit(plane(&rows)).unwrap();
        let error = kde.grid_with(&GridOptions::new().cell(2.0)).unwrap_err();
        assert_eq!((error.kind(), error.axis()), (ErrorKind::Unsupported, Some(axis)));
    }
}

#[test]
fn each_group_has_its_values_on_one_grid() {
    let by = GroupBy::new(["a", "b", "b"]).named("site");
    let groups = fixed(1.0).fit_groups(plane(&[0.0, 0.0, 2.0, 1.0, 2.0, 1.0]), by).unwrap();
    let options = GridOptions::new().size(3).range(0, 0.0, 2.0).range(1, 0.0, 2.0);
    let each = groups.density_on_grid(&options).unwrap();
    assert_eq!((groups.by(), each.len()), ("site", 2));
    assert_near(each[0][[2, 1]], normal(2.0) * normal(1.0), 1e-5);
    assert_near(each[1][[2, 1]], normal(0.0) * normal(0.0), 1e-5);
    let per_hectare = groups.intensity_per(plane(&[2.0, 1.0]), AreaUnit::Hectare).unwrap();
    assert_near(per_hectare[1], 2e4 * normal(0.0) * normal(0.0), 1e-5);
}

#[test]
fn options_and_values_that_do_not_fit_are_refused() {
    let kde = one_row();
    let error = kde.grid_with(&GridOptions::new().range(2, 0.0, 1.0)).unwrap_err();
    assert!(error.to_string().contains("axis 2"), "{error}");
    assert!(kde.grid_with(&GridOptions::new().sizes([2, 2, 2])).is_err());
    assert!(kde.grid_with(&GridOptions::new().cell(1.0).size(9)).is_err());
    let grid = kde.grid(&[2], &[]).unwrap();
    assert_eq!(GridValues::new(grid, vec![0.0; 3]).unwrap_err().kind(), ErrorKind::Dimension);
}

#[test]
#[should_panic(expected = "outside a grid of shape [2, 2]")]
fn an_index_does_not_run_over_into_the_next_row() {
    let grid = Grid::even(&[(0.0, 1.0); 2], &[2, 2]).unwrap();
    std::hint::black_box(GridValues::new(grid, vec![0.0; 4]).unwrap()[[0, 2]]);
}
