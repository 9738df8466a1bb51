//! The index tables that carry the operators on where straight-line code stops.

use crate::indices::Layout;
use crate::text::Text;

/// The room for one axis in a list of factors. A power of two, so that an index splits cheaply.
pub const FACTORS_PER_AXIS: usize = 32;

pub fn emit(layouts: &[Layout]) -> String {
    let mut text = Text::new("The operators of each dimension, with the tables for high orders.");
    text.line("");
    text.line(format!("pub const FACTORS_PER_AXIS: usize = {FACTORS_PER_AXIS};"));
    text.line("");
    text.line(format!("pub static OPERATORS: [Operators; {}] = [", layouts.len()));
    for layout in layouts {
        text.line("Operators {");
        orders_and_code(&mut text, layout);
        indices(&mut text, layout);
        text.line("},");
    }
    text.line("];");
    text.finish()
}

fn orders_and_code(text: &mut Text, layout: &Layout) {
    for (field, value) in [
        ("dimensions", layout.dimensions),
        ("highest_order", layout.order),
        ("highest_local_order", layout.local_order()),
        ("unrolled_point_order", layout.unrolled_point_order()),
        ("unrolled_translation_order", layout.unrolled_translation_order()),
    ] {
        text.line(format!("{field}: {value},"));
    }
    for operator in ["p2m", "m2p", "m2m", "m2l", "l2l", "l2p"] {
        text.line(format!("unrolled_{operator}: d{}::{operator},", layout.dimensions));
    }
}

fn indices(text: &mut Text, layout: &Layout) {
    let terms = || 0..layout.terms.len();
    let by_axis = || (0..layout.dimensions).flat_map(|axis| terms().map(move |term| (axis, term)));
    let leading = || terms().map(|term| (term, layout.leading(term)));
    let tabled_degrees = layout.unrolled_translation_order()..layout.local_order();
    let mut table = |field: &str, numbers: Vec<usize>| {
        text.line(format!("{field}: &["));
        text.numbers(numbers);
        text.line("],");
    };
    table("counts", (0..=layout.order).map(|order| layout.count(order)).collect());
    table("leading", leading().map(|(_, (axis, power))| axis * FACTORS_PER_AXIS + power).collect());
    table("rest", leading().map(|(i, (axis, power))| layout.lowered(i, axis, power)).collect());
    table("powers", by_axis().map(|(axis, term)| layout.terms[term][axis]).collect());
    table("lowered", by_axis().map(|(axis, term)| layout.lowered(term, axis, 1)).collect());
    table("sums", tabled_degrees.flat_map(|n| layout.splits(n)).map(|(.., sum)| sum).collect());
}
