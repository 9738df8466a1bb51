//! The checked polygons of a study region.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use kde_core::{Error, Result};

use crate::cell_map::{CellMap, Side};
use crate::geojson;
use crate::outline::Outline;
use crate::overlay::{SNAP, intersection, union};
use crate::ring::{Point, Polygon, Ring, area, segments};
use crate::validity::{check_ring, checked, invalid};

/// The degrees of longitude around the Earth.
pub(crate) const TURN: f64 = 360.0;
/// Coordinates may have been rounded this many times, as on their way to radians and back.
const ROUNDINGS: f64 = 8.0;

/// The polygons, holes and all, in which rows could be seen.
///
/// A point is `[x, y]`, or on the sphere `[longitude, latitude]`. An edge is straight in those
/// coordinates, and belongs to the region. Clones are cheap.
#[derive(Clone)]
pub struct Region {
    shared: Arc<Indexed>,
    epsg: Option<u32>,
}

struct Indexed {
    /// They are oriented, and do not overlap.
    polygons: Vec<Polygon>,
    outline: Outline,
    cells: CellMap,
    /// A point this near the boundary is on it.
    slack: f64,
}

impl Region {
    /// The union of some polygons. Each is an outer ring and then its holes. A ring ends on its first
    /// point, and may run either way.
    ///
    /// Fails if a ring is open or crosses itself, if a hole is not inside its polygon, or if there
    /// is no area.
    pub fn new(polygons: Vec<Vec<Vec<[f64; 2]>>>) -> Result<Self> {
        let count = polygons.len();
        let mut parts = Vec::new();
        for (index, polygon) in polygons.into_iter().enumerate() {
            let subject = match count {
                1 => "the region".to_owned(),
                _ => format!("the region's polygon {} of {count}", index + 1),
            };
            parts.extend(checked(polygon, &subject)?);
        }
        let parts = if parts.len() > 1 { union(&parts) } else { parts };
        Self::indexed(parts).ok_or_else(|| invalid("the region has no polygon with any area"))
    }

    /// The union of the polygons in a GeoJSON geometry, feature or collection. If it names an EPSG
    /// code as its `crs`, a model in this region has that system by default.
    pub fn from_geojson(text: &str) -> Result<Self> {
        let document = geojson::parse(text)?;
        Ok(Self { epsg: geojson::epsg(&document), ..Self::new(geojson::polygons(&document)?)? })
    }

    /// Reads a GeoJSON file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let bytes = std::fs::read(path)
            .map_err(|why| Error::io(format_args!("read {}", path.display()), &why))?;
        let text = String::from_utf8_lossy(&bytes);
        if !text.trim_start_matches('\u{feff}').trim_start().starts_with('{') {
            return Err(invalid(
                "the region is not GeoJSON; convert a shapefile, a GeoPackage or KML with: \
                 ogr2ogr region.geojson FILE",
            ));
        }
        Self::from_geojson(&text)
    }

    /// Its parts. Each has its outer ring first, anticlockwise, and then its holes, clockwise.
    pub fn polygons(&self) -> &[Vec<Vec<[f64; 2]>>] {
        &self.shared.polygons
    }

    /// Whether a point is inside, or on the boundary to within 1e-8 of the region's extent.
    #[inline]
    pub fn contains(&self, point: [f64; 2]) -> bool {
        self.settled_side(point).unwrap_or_else(|| self.contains_by_segments(point))
    }

    /// The range of x, and that of y.
    pub fn bounds(&self) -> [(f64, f64); 2] {
        let bounds = self.outline().bounds();
        [0, 1].map(|axis| (bounds.low[axis], bounds.high[axis]))
    }

    /// Its area, in the square of its own unit.
    pub fn area(&self) -> f64 {
        area(self.polygons())
    }

    /// Whether a point is inside, if the boundary does not come near enough to leave a doubt.
    #[inline]
    pub(crate) fn settled_side(&self, point: Point) -> Option<bool> {
        let side = self.shared.cells.side(point);
        (side != Side::Unsettled).then_some(side == Side::Inside)
    }

    #[cold]
    fn contains_by_segments(&self, point: Point) -> bool {
        let Indexed { outline, slack, .. } = &*self.shared;
        outline.encloses(point) || outline.passes_within(*slack, point)
    }

    fn indexed(polygons: Vec<Polygon>) -> Option<Self> {
        if !(area(&polygons) > 0.0) {
            return None;
        }
        let outline = Outline::new(polygons.iter().flat_map(segments).collect());
        let bounds = outline.bounds();
        let largest = bounds.low.iter().chain(&bounds.high).fold(0.0, |most, x| x.abs().max(most));
        let slack = SNAP * bounds.longer_side() + ROUNDINGS * f64::EPSILON * largest;
        let cells = CellMap::new(&outline, slack);
        Some(Self { shared: Arc::new(Indexed { polygons, outline, cells, slack }), epsg: None })
    }

    #[inline]
    pub(crate) fn outline(&self) -> &Outline {
        &self.shared.outline
    }
}

/// For the other `kde` crates.
#[doc(hidden)]
impl Region {
    /// The same place on the Earth, with the longitude that is nearest to the region's middle.
    #[inline]
    pub fn wrapped(&self, [longitude, latitude]: Point) -> Point {
        let offset = longitude - self.outline().bounds().centre()[0];
        match offset.abs() <= 0.5 * TURN {
            true => [longitude, latitude],
            false => [longitude - TURN * (offset / TURN).round(), latitude],
        }
    }

    /// Whether it [contains](Self::contains) each node of a grid, whose `nodes` are given along x
    /// and along y. The coordinate of the `slow_axis` changes slowest.
    pub fn contains_nodes(&self, nodes: [&[f64]; 2], slow_axis: usize) -> Vec<bool> {
        let cells = &self.shared.cells;
        let fast_axis = 1 - slow_axis;
        let along = nodes[fast_axis];
        let offsets: Vec<_> = along.iter().map(|&node| cells.offset(fast_axis, node)).collect();
        let mut inside = Vec::with_capacity(nodes[slow_axis].len() * along.len());
        let cell_of = |node: f64| cells.offset(slow_axis, node);
        // The lines that cross the same cells differ only where those are unsettled.
        for lines in nodes[slow_axis].chunk_by(|&a, &b| cell_of(a) == cell_of(b)) {
            let shared = cell_of(lines[0]);
            let sides: Vec<Side> =
                offsets.iter().map(|&own| cells.side_at([shared, own])).collect();
            let unsettled: Vec<usize> =
                (0..along.len()).filter(|&node| sides[node] == Side::Unsettled).collect();
            for &line in lines {
                let first = inside.len();
                inside.extend(sides.iter().map(|&side| side == Side::Inside));
                for &node in &unsettled {
                    let mut point = [line; 2];
                    point[fast_axis] = along[node];
                    inside[first + node] = self.contains_by_segments(point);
                }
            }
        }
        inside
    }

    /// The EPSG code that its GeoJSON named.
    pub fn epsg(&self) -> Option<u32> {
        self.epsg
    }

    /// The number of segments in its boundary.
    pub fn segment_count(&self) -> usize {
        self.outline().segments.len()
    }

    /// What it has in common with some polygons, whose rings have their inside on the left.
    pub fn clip(&self, polygons: &[Polygon]) -> Vec<Polygon> {
        intersection(polygons, self.polygons())
    }

    /// Its part within a range of x and one of y, which may be infinite. `None` if there is none.
    pub fn within(&self, ranges: [(f64, f64); 2]) -> Option<Self> {
        let own = self.bounds();
        let cut =
            [0, 1].map(|axis| (ranges[axis].0.max(own[axis].0), ranges[axis].1.min(own[axis].1)));
        if cut == own {
            return Some(self.clone());
        }
        let [(west, east), (south, north)] = cut;
        let frame = vec![[west, south], [east, south], [east, north], [west, north], [west, south]];
        (west < east && south < north).then(|| Self::indexed(self.clip(&[vec![frame]])))?
    }

    /// Its stored form. Each ring is 1 if it starts a polygon or 0 for a hole, then its number of
    /// points, and then x and y of each.
    pub fn to_floats(&self) -> Vec<f64> {
        let mut floats = Vec::new();
        for (index, ring) in self.polygons().iter().flat_map(|rings| rings.iter().enumerate()) {
            floats.extend([f64::from(index == 0), ring.len() as f64]);
            floats.extend(ring.as_flattened());
        }
        floats
    }

    /// The inverse of [`to_floats`](Self::to_floats). No union is taken, so no vertex moves.
    pub fn from_floats(mut floats: &[f64]) -> Result<Self> {
        let damaged = || invalid("the region's rings are not whole");
        let mut polygons: Vec<Polygon> = Vec::new();
        while let [starts_polygon, count, rest @ ..] = floats {
            let length = (*count as usize).saturating_mul(2);
            let (own, after) = rest.split_at_checked(length).ok_or_else(damaged)?;
            let ring: Ring = own.as_chunks().0.to_vec();
            check_ring(&ring, "the region")?;
            if *starts_polygon == 1.0 {
                polygons.push(Vec::new());
            }
            polygons.last_mut().ok_or_else(damaged)?.push(ring);
            floats = after;
        }
        Self::indexed(polygons).filter(|_| floats.is_empty()).ok_or_else(damaged)
    }
}

impl PartialEq for Region {
    fn eq(&self, other: &Self) -> bool {
        self.polygons() == other.polygons()
    }
}

impl fmt::Debug for Region {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Region")
            .field("polygons", &self.polygons().len())
            .field("segments", &self.segment_count())
            .field("bounds", &self.bounds())
            .finish()
    }
}
