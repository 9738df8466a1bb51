//! The index tables that carry the operators on where straight-line code stops.

use crate::indices::MultiIndices;
use crate::text::SourceText;

/// The room for one axis in a list of factors. A power of two, so that an index splits cheaply.
pub const FACTORS_PER_AXIS: usize = 32;

pub fn emit(all_indices: &[MultiIndices]) -> String {
    let mut text =
        SourceText::new("The operators of each dimension, with the tables for high orders.");
    text.line("");
    text.line(format!("pub const FACTORS_PER_AXIS: usize = {FACTORS_PER_AXIS};"));
    text.line("");
    text.line(format!("pub static OPERATORS: [Operators; {}] = [", all_indices.len()));
    for indices in all_indices {
        text.line("Operators {");
        orders_and_code(&mut text, indices);
        index_tables(&mut text, indices);
        text.line("},");
    }
    text.line("];");
    text.finish()
}

fn orders_and_code(text: &mut SourceText, indices: &MultiIndices) {
    for (field, value) in [
        ("dimensions", indices.dimensions),
        ("highest_order", indices.order),
        ("highest_local_order", indices.local_order()),
        ("unrolled_point_order", indices.unrolled_point_order()),
        ("unrolled_translation_order", indices.unrolled_translation_order()),
    ] {
        text.line(format!("{field}: {value},"));
    }
    for operator in ["p2m", "m2p", "m2m", "m2l", "l2l", "l2p"] {
        text.line(format!("unrolled_{operator}: d{}::{operator},", indices.dimensions));
    }
}

fn index_tables(text: &mut SourceText, indices: &MultiIndices) {
    let terms = || 0..indices.terms.len();
    let by_axis = || (0..indices.dimensions).flat_map(|axis| terms().map(move |term| (axis, term)));
    let leading = || terms().map(|term| (term, indices.leading(term)));
    let tabled_degrees = indices.unrolled_translation_order()..indices.local_order();
    let mut table = |field: &str, numbers: Vec<usize>| {
        text.line(format!("{field}: &["));
        text.numbers(numbers);
        text.line("],");
    };
    table("counts", (0..=indices.order).map(|order| indices.count(order)).collect());
    table("leading", leading().map(|(_, (axis, power))| axis * FACTORS_PER_AXIS + power).collect());
    table("rest", leading().map(|(i, (axis, power))| indices.lowered(i, axis, power)).collect());
    table("powers", by_axis().map(|(axis, term)| indices.terms[term][axis]).collect());
    table("lowered", by_axis().map(|(axis, term)| indices.lowered(term, axis, 1)).collect());
    table("sums", tabled_degrees.flat_map(|n| indices.splits(n)).map(|split| split.sum).collect());
}
