//! Colours that people with any common colour blindness can tell apart.

use crate::canvas::Colour;
use crate::host::Host;

pub const INK: Colour = Colour::hex(0x222222);
pub const FAINT: Colour = Colour::hex(0xe8e8e8);
pub const GREY: Colour = Colour::hex(0x8c8c8c);

/// From the palette of Okabe and Ito, without the yellow, which fades on white.
const GROUP_COLOURS: [Colour; 7] = [
    Colour::hex(0x0072b2),
    Colour::hex(0xd55e00),
    Colour::hex(0x009e73),
    Colour::hex(0xcc79a7),
    Colour::hex(0xe69f00),
    Colour::hex(0x56b4e9),
    Colour::hex(0x000000),
];

/// Once the colours are used up, dashes tell the groups apart.
const DASHES: [&[f64]; 4] = [&[], &[7.0, 3.0], &[2.0, 3.0], &[8.0, 3.0, 2.0, 3.0]];

/// The groups that can be told apart.
const MOST_GROUPS: usize = GROUP_COLOURS.len() * DASHES.len();

/// How many of so many groups a picture shows, with a note if that is not all.
pub fn groups_shown(groups: usize, host: &dyn Host) -> usize {
    if groups > MOST_GROUPS {
        host.note(&format!("the picture shows the first {MOST_GROUPS} groups"));
    }
    groups.min(MOST_GROUPS)
}

/// How a line is drawn.
#[derive(Debug, Clone, Copy)]
pub struct Pen {
    pub colour: Colour,
    /// The lengths of dashes and gaps in turn. A solid line has none.
    pub dashes: &'static [f64],
    pub width: f64,
}

impl Pen {
    pub const fn solid(colour: Colour, width: f64) -> Self {
        Self { colour, dashes: DASHES[0], width }
    }

    pub fn of_group(index: usize) -> Self {
        Self {
            colour: GROUP_COLOURS[index % GROUP_COLOURS.len()],
            dashes: DASHES[index / GROUP_COLOURS.len() % DASHES.len()],
            width: 2.0,
        }
    }

    /// This pen for the contour that encloses `mass`: from 3.85 pixels wide at 0 to 0.55 at 1.
    pub fn for_contour(self, mass: f64) -> Self {
        Self { width: (5.5 + 33.0 * (1.0 - mass)).round() / 10.0, ..self }
    }
}

/// The number of colours in a heat map.
pub const SHADES: usize = 32;

/// One of the [`SHADES`], from the lowest up. They interpolate van der Walt and Smith's viridis.
pub fn shade(index: usize) -> Colour {
    const STOPS: [[f64; 3]; 9] = [
        [68., 1., 84.],
        [71., 45., 123.],
        [59., 82., 139.],
        [44., 114., 142.],
        [33., 145., 140.],
        [40., 174., 128.],
        [94., 201., 98.],
        [173., 220., 48.],
        [253., 231., 37.],
    ];
    let position = index as f64 / (SHADES - 1) as f64 * (STOPS.len() - 1) as f64;
    let below = (position as usize).min(STOPS.len() - 2);
    let mix = |channel: usize| {
        let low = STOPS[below][channel];
        let high = STOPS[below + 1][channel];
        (low + (high - low) * (position - below as f64)).round() as u8
    };
    Colour([0, 1, 2].map(mix))
}
