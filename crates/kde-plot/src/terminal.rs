//! A picture in characters: lines in Braille dots, and cells in shades. It uses no colour, so each
//! group's line carries its number in the legend.

use kde::picture::{
    ColourScale, Layer, Notation, Paint, Panel, Pen, Picture, Point, Surface, Swatch, crossings,
};
use kde_table::words::{printable, rounded, shortened};

use crate::ticks::{TickMark, ticks};

/// The size of a panel in characters.
const WIDTH: usize = 64;
const CURVE_HEIGHT: usize = 12;
const PLANE_HEIGHT: usize = 20;
const TALLEST_PLANE: usize = 28;
/// A character is about twice as high as it is wide.
const CHARACTER_SHAPE: f64 = 2.0;
/// More panels would scroll off the screen.
const MOST_PANELS: usize = 6;
/// The most characters of a name.
const LONGEST_NAME: usize = 14;
const SHADES: [char; 6] = [' ', '·', '░', '▒', '▓', '█'];
/// Shades are nearly rounded up, so that only the lowest 3% of the scale stays blank.
const SHADE_ROUNDING: f64 = 0.85;
/// The characters of a scale that runs both ways from 0, where a shade would not tell the sign.
const SIGNS: [char; 5] = ['=', '-', '·', '+', '#'];
/// A class's area has its sign at every so many columns and rows.
const SIGN_SPACING: [usize; 2] = [4, 2];
/// The Braille pattern with no dot, and the bit of each dot by its row and its column.
const NO_DOTS: u32 = 0x2800;
const DOT_BITS: [[u32; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];

/// The lines of text that show a picture. Of a corner plot they show the diagonal.
pub fn to_text(picture: &Picture) -> String {
    let is_diagonal = |panel: &&Panel| panel.y.notation == Notation::Blank;
    let is_corner = picture.panels.iter().any(|panel| is_diagonal(&panel));
    let panels: Vec<_> =
        picture.panels.iter().filter(|own| !is_corner || is_diagonal(own)).collect();
    let keys = group_keys(picture);
    let mut lines = Vec::from_iter(picture.title.as_deref().map(printable));
    for panel in panels.iter().take(MOST_PANELS) {
        let mut screen = Screen::new(picture, panel, is_corner);
        screen.draw(picture.colours.as_ref(), &keys);
        lines.extend(screen.framed());
    }
    if panels.len() > MOST_PANELS {
        lines.push(format!("and {} more panels", panels.len() - MOST_PANELS));
    }
    if is_corner {
        lines.push("each axis alone; an SVG or a PNG shows the pairs too".to_owned());
    }
    if !keys.is_empty() {
        let entries: Vec<_> =
            keys.iter().map(|key| format!("{} {}", key.sign, key.label)).collect();
        lines.push(printable(&entries.join("   ")));
    }
    if let Some(scale @ ColourScale { axis, spacing, .. }) = &picture.colours {
        lines.extend(map_legend(picture));
        let [low, high] = [axis.extent.low, axis.extent.high].map(rounded);
        let shades = String::from_iter(if is_signed(scale) { &SIGNS[..] } else { &SHADES[1..] });
        let name = printable(&axis.name);
        lines.push(format!("{name}: {low} {shades} {high}, on a {} scale", spacing.name()));
    }
    lines.iter().map(|line| format!("{}\n", line.trim_end())).collect()
}

/// Whether a scale runs both ways from 0, as that of a log ratio does.
fn is_signed(scale: &ColourScale) -> bool {
    scale.axis.extent.low == -scale.axis.extent.high
}

/// The line that explains the outlines and the blanks of a ratio's map.
fn map_legend(picture: &Picture) -> Option<String> {
    let section = picture.legend.iter().find(|section| section.title.is_empty())?;
    let entries = section.entries.iter().filter_map(|entry| match entry.swatch {
        Swatch::Line(_) => Some(format!("⠒⠒ {}", entry.label)),
        Swatch::Patch(_) => Some(format!("blank: {}", entry.label)),
        Swatch::Dot(_) => None,
    });
    Some(entries.collect::<Vec<_>>().join("   ")).filter(|line| !line.is_empty())
}

/// The character that stands for one group.
struct GroupKey {
    sign: char,
    label: String,
    pen: Pen,
}

/// The keys of the legend's first section, if it has a title and its entries differ in colour.
fn group_keys(picture: &Picture) -> Vec<GroupKey> {
    let section = picture.legend.first().filter(|section| !section.title.is_empty());
    let entries = section.map_or(&[][..], |section| &section.entries);
    let keys = entries.iter().zip(('1'..='9').chain('a'..='z')).map(|(entry, sign)| {
        let pen = match entry.swatch {
            Swatch::Line(pen) => pen,
            Swatch::Patch(paint) | Swatch::Dot(paint) => Pen::solid(paint.colour, 1.0),
        };
        GroupKey { sign, label: shortened(&entry.label, 2 * LONGEST_NAME), pen }
    });
    let keys: Vec<_> = keys.collect();
    let differ = keys.iter().any(|key| key.pen.colour != keys[0].pen.colour);
    if differ { keys } else { Vec::new() }
}

/// The characters of one panel, row after row from the top.
struct Screen<'a> {
    panel: &'a Panel,
    width: usize,
    height: usize,
    characters: Vec<char>,
    /// Whether lines replace the characters of cells. They would hide a narrow peak of a density.
    lines_cover_cells: bool,
}

impl<'a> Screen<'a> {
    fn new(picture: &Picture, panel: &'a Panel, is_small: bool) -> Self {
        let is_plane = |layer: &Layer| {
            matches!(
                layer,
                Layer::Cells { .. } | Layer::Contour { .. } | Layer::ColouredDots { .. }
            )
        };
        let shape = picture.panel_size[1] / picture.panel_size[0] / CHARACTER_SHAPE;
        let height = match &panel.y.notation {
            Notation::Named(names) if names.len() > CURVE_HEIGHT * 2 => names.len() + 3,
            Notation::Named(names) => (2 * names.len() + 3).max(CURVE_HEIGHT),
            _ if picture.keeps_shape => ((WIDTH as f64 * shape) as usize).clamp(4, TALLEST_PLANE),
            _ if panel.layers.iter().any(is_plane) => PLANE_HEIGHT,
            _ if picture.panel_size == Picture::PLANE_PANEL => PLANE_HEIGHT,
            _ if is_small => CURVE_HEIGHT / 2,
            _ => CURVE_HEIGHT,
        };
        let to_scale = ((height as f64 / shape) as usize).clamp(LONGEST_NAME, WIDTH);
        let width = if picture.keeps_shape { to_scale } else { WIDTH };
        let lines_cover_cells = picture.colours.as_ref().is_some_and(is_signed);
        Self { panel, width, height, characters: vec![' '; width * height], lines_cover_cells }
    }

    /// The place of a point in Braille dots, from the top left. It may lie outside.
    fn in_dots(&self, [x, y]: Point) -> Point {
        let across = self.panel.x.extent.share(x) * (2 * self.width - 1) as f64;
        [across, (1.0 - self.panel.y.extent.share(y)) * (4 * self.height - 1) as f64]
    }

    /// The character that holds a place in dots, and the bit of that dot.
    fn locate(&mut self, place: Point) -> Option<(&mut char, u32)> {
        let [x, y] = place.map(f64::round);
        if !(x >= 0.0 && x < (2 * self.width) as f64 && y >= 0.0) {
            return None;
        }
        let [x, y] = [x as usize, y.min((4 * self.height) as f64) as usize];
        Some((self.characters.get_mut(y / 4 * self.width + x / 2)?, DOT_BITS[y % 4][x % 2]))
    }

    /// Sets a dot, unless its character shows something else already.
    fn dot(&mut self, place: Point) {
        let covers_cells = self.lines_cover_cells;
        let Some((character, bit)) = self.locate(place) else { return };
        let is_free = *character == ' ' || covers_cells && SIGNS.contains(character);
        let code = if is_free { NO_DOTS } else { u32::from(*character) };
        if code & !0xff == NO_DOTS {
            *character = char::from_u32(code | bit).unwrap_or(*character);
        }
    }

    fn line(&mut self, points: &[Point]) {
        for pair in points.windows(2) {
            let [from, to] = [pair[0], pair[1]].map(|point| self.in_dots(point));
            let length = (to[0] - from[0]).abs().max((to[1] - from[1]).abs());
            let steps = (length.ceil() as usize).clamp(1, 8 * self.height.max(self.width));
            for step in 0..=steps {
                let share = step as f64 / steps as f64;
                self.dot([0, 1].map(|side| from[side] + share * (to[side] - from[side])));
            }
        }
    }

    /// The dots that lie inside some `rings`.
    fn dots_inside(&self, rings: &[Vec<Point>]) -> Vec<[usize; 2]> {
        let placed = |ring: &Vec<Point>| ring.iter().map(|&point| self.in_dots(point)).collect();
        let rings: Vec<Vec<Point>> = rings.iter().map(placed).collect();
        let mut dots = Vec::new();
        for y in 0..4 * self.height {
            // The outermost dots lie on the panel's edge, where a cropped ring runs.
            let inner = (y as f64).clamp(0.5, (4 * self.height) as f64 - 1.5);
            for [from, to] in crossings(&rings, inner).as_chunks().0 {
                let end = (to.round() as usize + 1).min(2 * self.width);
                dots.extend((from.round() as usize..end).map(|x| [x, y]));
            }
        }
        dots
    }

    /// Clears what an opaque area hides, such as the ridge behind another.
    fn erase(&mut self, rings: &[Vec<Point>]) {
        for [x, y] in self.dots_inside(rings) {
            let character = &mut self.characters[y / 4 * self.width + x / 2];
            let code = u32::from(*character) & !DOT_BITS[y % 4][x % 2];
            if u32::from(*character) & !0xff == NO_DOTS {
                *character = char::from_u32(code).filter(|_| code != NO_DOTS).unwrap_or(' ');
            } else if [x % 2, y % 4] == [1, 2] {
                *character = ' ';
            }
        }
    }

    /// Strews an area with the sign of the group that has its `paint`.
    fn strew(&mut self, rings: &[Vec<Point>], paint: &Paint, keys: &[GroupKey]) {
        let mut owners = keys.iter().filter(|key| key.pen.colour == paint.colour);
        let (Some(key), None) = (owners.next(), owners.next()) else { return };
        for [x, y] in self.dots_inside(rings) {
            if x % (2 * SIGN_SPACING[0]) == 1 && y % (4 * SIGN_SPACING[1]) == 2 {
                self.characters[y / 4 * self.width + x / 2] = key.sign;
            }
        }
    }

    fn put(&mut self, point: Point, sign: char) {
        if let Some((character, _)) = self.locate(self.in_dots(point)) {
            *character = sign;
        }
    }

    /// Puts the sign of the group that has this `pen` at the highest of its `points`.
    fn sign(&mut self, points: &[Point], pen: &Pen, keys: &[GroupKey]) {
        let is_own = |key: &&GroupKey| key.pen.colour == pen.colour && key.pen.dashes == pen.dashes;
        let shown = points.iter().filter(|[_, y]| self.panel.y.extent.contains(*y));
        let highest = shown.max_by(|[_, a], [_, b]| a.total_cmp(b));
        if let Some((key, &point)) = keys.iter().find(is_own).zip(highest) {
            self.put(point, key.sign);
        }
    }

    /// Gives each character the shade of the highest cell under it, so that a narrow peak shows.
    /// On a signed scale it gets the sign of their mean.
    fn cells(&mut self, surface: &Surface, scale: &ColourScale) {
        let span = |index: usize, count: usize, cells: usize| {
            let start = index * cells / count;
            start..((index + 1) * cells / count).max(start + 1)
        };
        for (place, character) in self.characters.iter_mut().enumerate() {
            let rows = span(self.height - 1 - place / self.width, self.height, surface.rows);
            let columns = span(place % self.width, self.width, surface.columns);
            let cells =
                rows.flat_map(|row| &surface.values[row * surface.columns..][columns.clone()]);
            *character = if is_signed(scale) {
                let shares: Vec<_> = cells.map(|&value| scale.share(value)).collect();
                sign(shares.iter().sum::<f64>() / shares.len() as f64)
            } else {
                shade(scale.share(cells.copied().fold(f64::NAN, f64::max)))
            };
        }
    }

    fn draw(&mut self, colours: Option<&ColourScale>, keys: &[GroupKey]) {
        let layers = &self.panel.layers;
        let has_cells = layers.iter().any(|layer| matches!(layer, Layer::Cells { .. }));
        let has_signed_lines =
            layers.iter().any(|layer| matches!(layer, Layer::Curve { .. } | Layer::Contour { .. }));
        for layer in layers {
            match (layer, colours) {
                (Layer::Area { rings, paint }, _) if paint.opacity == 1.0 => self.erase(rings),
                (Layer::Area { rings, paint }, _) if !has_signed_lines => {
                    self.strew(rings, paint, keys);
                }
                (Layer::Cells { surface, .. }, Some(scale)) => self.cells(surface, scale),
                (Layer::ColouredDots { points, values, .. }, Some(scale)) => {
                    for (&point, &value) in points.iter().zip(values) {
                        self.put(point, shade(scale.share(value)).max(SHADES[1]));
                    }
                }
                (Layer::Curve { points, pen, .. }, _) => {
                    self.line(points);
                    self.sign(points, pen, keys);
                }
                (Layer::Contour { .. }, _) if has_cells => {}
                (Layer::Contour { lines, pen, .. } | Layer::Lines { lines, pen }, _) => {
                    lines.iter().for_each(|line| self.line(line));
                    self.sign(&lines.concat(), pen, keys);
                }
                _ => {}
            }
        }
    }

    /// The lines of the panel, with its axes.
    fn framed(&self) -> Vec<String> {
        let Panel { x, y, heading, .. } = self.panel;
        let most =
            if matches!(y.notation, Notation::Named(_)) { self.height } else { self.height / 2 };
        let mut labels = vec![String::new(); self.height];
        for TickMark { value, label } in ticks(y, most) {
            let row =
                (self.in_dots([x.extent.low, value])[1].round() as usize / 4).min(self.height - 1);
            labels[row] = shortened(&printable(&label), LONGEST_NAME);
        }
        let indent = labels.iter().map(|label| label.chars().count()).max().unwrap_or(0);
        let names = heading.iter().chain([&y.name]).filter(|name| !name.is_empty());
        let mut lines: Vec<_> = names.map(|name| printable(name)).collect();
        for (label, row) in labels.iter().zip(self.characters.chunks(self.width)) {
            let edge = if label.is_empty() { '│' } else { '┤' };
            lines.push(format!("{label:>indent$} {edge}{}", String::from_iter(row)));
        }
        let (edge, marks) = self.bottom_ticks(indent + 2);
        lines.push(format!("{:indent$} └{edge}", ""));
        lines.push(marks);
        lines.push(format!("{:indent$}  {:^width$}", "", printable(&x.name), width = self.width));
        lines
    }

    /// The bottom edge, and the line of its labels, for a panel that starts at column `start`.
    fn bottom_ticks(&self, start: usize) -> (String, String) {
        /// The characters that each tick gets.
        const SPACING: usize = 9;
        let mut edge = vec!['─'; self.width];
        let mut labels = String::new();
        for TickMark { value, label } in ticks(&self.panel.x, self.width / SPACING) {
            let across = self.in_dots([value, self.panel.y.extent.low])[0].round() as usize / 2;
            let column = across.min(self.width - 1);
            let label = shortened(&printable(&label), 2 * LONGEST_NAME);
            let first = (start + column).saturating_sub(label.chars().count() / 2);
            let used = labels.chars().count();
            if first > used || used == 0 {
                edge[column] = '┬';
                labels += &format!("{:gap$}{label}", "", gap = first - used);
            }
        }
        (String::from_iter(edge), labels)
    }
}

/// The character for a `share` of a signed scale. NaN is blank.
fn sign(share: f64) -> char {
    let place = ((share * SIGNS.len() as f64) as usize).min(SIGNS.len() - 1);
    if share.is_nan() { ' ' } else { SIGNS[place] }
}

/// The character for a `share` of the colour scale. NaN is blank.
fn shade(share: f64) -> char {
    let darkest = SHADES.len() - 1;
    SHADES[((share * darkest as f64 + SHADE_ROUNDING) as usize).min(darkest)]
}
