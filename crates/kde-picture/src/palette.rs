//! The colours of groups, which people with any common colour blindness can tell apart.

/// Red, green and blue in sRGB.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Colour(pub [u8; 3]);

impl Colour {
    /// The background.
    pub const WHITE: Self = Self::hex(0xffffff);

    /// The colour that CSS writes as `#rrggbb`.
    pub const fn hex(rrggbb: u32) -> Self {
        let [_, red, green, blue] = rrggbb.to_be_bytes();
        Self([red, green, blue])
    }

    /// The colour that lies this `share` of the way to the `other`.
    #[must_use]
    pub fn towards(self, other: Self, share: f64) -> Self {
        let mix = |channel: usize| {
            let own = f64::from(self.0[channel]);
            (own + share * (f64::from(other.0[channel]) - own)).round() as u8
        };
        Self([0, 1, 2].map(mix))
    }

    /// The colour as a paint that covers this share of what lies below it.
    pub const fn with_opacity(self, opacity: f64) -> Paint {
        Paint { colour: self, opacity }
    }

    /// Its lightness from 0 to 255, by Rec. 601.
    fn luma(self) -> f64 {
        let [red, green, blue] = self.0.map(f64::from);
        0.299 * red + 0.587 * green + 0.114 * blue
    }

    /// Whether a white line shows better on it than a dark one.
    pub(crate) fn is_dark(self) -> bool {
        self.luma() < 110.0
    }
}

/// The greatest luma at which a line, and an area, still show on white.
pub(crate) const LIGHTEST_LINE: f64 = 195.0;
pub(crate) const LIGHTEST_AREA: f64 = 245.0;

/// `count` colours, evenly spaced among those `shades` whose luma is at most `lightest`.
pub(crate) fn spread_over(shades: &[Colour], count: usize, lightest: f64) -> Vec<Colour> {
    let visible: Vec<_> = shades.iter().copied().filter(|own| own.luma() <= lightest).collect();
    let shades = if visible.is_empty() { shades } else { &visible };
    (0..count).map(|place| shades[(2 * place + 1) * shades.len() / (2 * count)]).collect()
}

/// The colour of text and frames.
pub const INK: Colour = Colour::hex(0x222222);
/// The colour of rows that belong to no group.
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

/// The groups that have a colour of their own.
pub(crate) const MOST_COLOURS: usize = GROUP_COLOURS.len();

/// Once the colours are used up, dashes tell the groups apart.
const DASHES: [&[f64]; 4] = [&[], &[7.0, 3.0], &[2.0, 3.0], &[8.0, 3.0, 2.0, 3.0]];

/// The groups that have a pen of their own.
pub const MOST_PENS: usize = GROUP_COLOURS.len() * DASHES.len();

/// How an area or a dot is filled.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Paint {
    /// Its colour.
    pub colour: Colour,
    /// From 0 to 1.
    pub opacity: f64,
}

/// How a line is drawn.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pen {
    /// Its colour.
    pub colour: Colour,
    /// The lengths of dashes and gaps in turn. A solid line has none.
    pub dashes: &'static [f64],
    /// In points.
    pub width: f64,
}

impl Pen {
    /// A pen without dashes.
    pub const fn solid(colour: Colour, width: f64) -> Self {
        Self { colour, dashes: DASHES[0], width }
    }

    /// The pen of a group's curve.
    pub fn of_group(index: usize) -> Self {
        Self {
            colour: GROUP_COLOURS[index % GROUP_COLOURS.len()],
            dashes: DASHES[index / GROUP_COLOURS.len() % DASHES.len()],
            width: 2.0,
        }
    }

    /// The same pen with another width.
    #[must_use]
    pub const fn with_width(self, width: f64) -> Self {
        Self { width, ..self }
    }
}
