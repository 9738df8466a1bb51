//! Colours that people with any common colour blindness can tell apart.

use crate::canvas::Colour;
use crate::estimates::Host;

pub const INK: Colour = Colour::hex(0x222222);
pub const FAINT: Colour = Colour::hex(0xe8e8e8);
pub const GREY: Colour = Colour::hex(0x8c8c8c);

/// From the palette of Okabe and Ito, without the yellow, which fades on white.
const SERIES: [Colour; 7] = [
    Colour::hex(0x0072b2),
    Colour::hex(0xd55e00),
    Colour::hex(0x009e73),
    Colour::hex(0xcc79a7),
    Colour::hex(0xe69f00),
    Colour::hex(0x56b4e9),
    Colour::hex(0x000000),
];

/// Once the colours are used up, dashes tell the series apart.
const DASHES: [&[f64]; 4] = [&[], &[7.0, 3.0], &[2.0, 3.0], &[8.0, 3.0, 2.0, 3.0]];

/// The series that can be told apart.
const MOST_SERIES: usize = SERIES.len() * DASHES.len();

/// How many of so many groups a picture shows, with a note if that is not all.
pub fn series_shown(groups: usize, reporter: &dyn Host) -> usize {
    if groups > MOST_SERIES {
        reporter.note(&format!("the picture shows the first {MOST_SERIES} groups"));
    }
    groups.min(MOST_SERIES)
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
    pub fn solid(colour: Colour, width: f64) -> Self {
        Self { colour, dashes: DASHES[0], width }
    }

    pub fn of_series(index: usize) -> Self {
        Self {
            colour: SERIES[index % SERIES.len()],
            dashes: DASHES[index / SERIES.len() % DASHES.len()],
            width: 2.0,
        }
    }
}

/// The colour of a `share` from 0 to 1, along van der Walt and Smith's viridis.
pub fn heat(share: f64) -> Colour {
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
    let place = share.clamp(0.0, 1.0) * (STOPS.len() - 1) as f64;
    let below = (place as usize).min(STOPS.len() - 2);
    let mix = |part: usize| {
        (STOPS[below][part]
            + (STOPS[below + 1][part] - STOPS[below][part]) * (place - below as f64))
            .round() as u8
    };
    Colour([0, 1, 2].map(mix))
}
