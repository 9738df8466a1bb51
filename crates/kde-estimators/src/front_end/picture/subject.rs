//! What a picture is of, and how finely it is drawn.

use kde_core::Control;

use crate::Kde;
use crate::front_end::language::Language;

/// The nodes of a curve: about one for each pixel.
pub const CURVE_NODES: usize = 641;
/// The nodes along each side of a map.
pub const MAP_NODES: usize = 161;
/// The nodes along each side of one panel in a grid of pairs.
pub const PAIR_NODES: usize = 81;

/// The shares of the mass that contours enclose by default, from the outside in.
pub const CONTOUR_MASSES: [f64; 3] = [0.95, 0.8, 0.5];

/// The axis that runs across a map, and the one that runs upwards. On the sphere the latitude is
/// the first axis, and north is up.
pub fn map_axes(is_sphere: bool) -> [usize; 2] {
    if is_sphere { [1, 0] } else { [0, 1] }
}

/// The estimates that a picture shows.
#[derive(Debug, Clone)]
pub struct Picture<'a> {
    /// The estimate of each group, or the only one. All have the same domain.
    pub models: &'a [Kde],
    /// The name of each axis, for notes.
    pub names: Vec<&'a str>,
    /// Whether they are conditional densities. Conditioning moves and reweights the rows, so these
    /// no longer tell where the user's data lie.
    pub is_conditional: bool,
    /// The front end that reads the notes.
    pub language: Language,
    /// It runs the evaluations, and gets the notes about the picture.
    pub control: Control,
}
