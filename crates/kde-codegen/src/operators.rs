//! The six operators as straight-line code.
//!
//! Each goes degree by degree and stops where its slices end, so one function serves every order
//! up to its own.

use std::collections::BTreeMap;

use crate::indices::{IndexSum, MultiIndices};
use crate::tables::FACTORS_PER_AXIS;
use crate::text::{SourceText, literal};

/// Sums are cut into statements of this many terms, so that the additions do not wait on one
/// another.
const TERMS_PER_STATEMENT: usize = 5;

pub fn emit(all_indices: &[MultiIndices]) -> String {
    let mut text =
        SourceText::new("The operators at low orders. F(z) stands for the terms z^α/α!.");
    for indices in all_indices {
        text.line("");
        text.line(format!("pub mod d{} {{", indices.dimensions));
        p2m(&mut text, indices);
        m2p(&mut text, indices);
        m2m(&mut text, indices);
        m2l_and_l2l(&mut text, indices);
        l2p(&mut text, indices);
        text.line("}");
    }
    text.finish()
}

fn p2m(text: &mut SourceText, indices: &MultiIndices) {
    text.line("/// M += weight·F(z), with z = centre − source.");
    text.line("pub fn p2m(z: &[f64; 5], f0: f64, moments: &mut [f64]) {");
    for degree in 0..indices.unrolled_point_order() {
        let count = indices.count(degree + 1);
        text.line(format!("let Some(m) = moments.first_chunk_mut::<{count}>() else {{ return }};"));
        monomials(text, indices, degree);
        indices.degree(degree).for_each(|term| text.line(format!("m[{term}] += f{term};")));
    }
    text.line("}");
}

fn m2p(text: &mut SourceText, indices: &MultiIndices) {
    text.line("");
    text.line("/// Σ M_α·Π factors[axis][α of the axis], where each axis's first factor is 1.");
    text.line("pub fn m2p(factors: &super::Factors, series: &[f64]) -> f64 {");
    evaluation(text, indices, |text, degree| {
        for term in indices.degree(degree).filter(|&term| term > 0) {
            let (axis, power) = indices.leading(term);
            let rest = indices.lowered(term, axis, power);
            let factor = axis * FACTORS_PER_AXIS + power;
            text.line(format!("let f{term} = f{rest} * factors[{factor}];"));
        }
    });
}

fn l2p(text: &mut SourceText, indices: &MultiIndices) {
    text.line("");
    text.line("/// Σ L·F(z), with z = target − centre.");
    text.line("pub fn l2p(z: &[f64; 5], series: &[f64]) -> f64 {");
    evaluation(text, indices, |text, degree| monomials(text, indices, degree));
}

/// The body of Σ series[term]·f{term}, where `define` names the f of one degree.
fn evaluation(
    text: &mut SourceText,
    indices: &MultiIndices,
    define: impl Fn(&mut SourceText, usize),
) {
    text.line("let (f0, mut sum) = (1.0, 0.0);");
    for degree in 0..indices.unrolled_point_order() {
        let count = indices.count(degree + 1);
        text.line(format!("let Some(s) = series.first_chunk::<{count}>() else {{ return sum }};"));
        define(text, degree);
        let terms: Vec<_> = indices.degree(degree).map(|i| format!("s[{i}] * f{i}")).collect();
        terms
            .chunks(TERMS_PER_STATEMENT)
            .for_each(|terms| text.line(format!("sum += {};", terms.join(" + "))));
    }
    text.line("sum");
    text.line("}");
}

/// Defines the variable `f{term}` = f0·z^α/α! for each α of one degree.
fn monomials(text: &mut SourceText, indices: &MultiIndices, degree: usize) {
    if degree == 0 {
        return;
    }
    let inverse = literal((degree as f64).recip());
    for axis in 0..indices.dimensions {
        text.line(format!("let z{axis}_{degree} = z[{axis}] * {inverse};"));
    }
    for term in indices.degree(degree) {
        let (axis, power) = indices.leading(term);
        text.line(format!("let f{term} = f{} * z{axis}_{power};", indices.lowered(term, axis, 1)));
    }
}

fn m2m(text: &mut SourceText, indices: &MultiIndices) {
    text.line("");
    text.line("/// M′_γ += Σ M_α·F_β(z) over α + β = γ, with z = new centre − old centre.");
    text.line("pub fn m2m(moments: &[f64], shift: &[f64], moved: &mut [f64]) {");
    translation(text, indices, ["moments", "shift", "moved"], |IndexSum { alpha, beta, sum }| {
        [alpha, beta, sum]
    });
}

fn m2l_and_l2l(text: &mut SourceText, indices: &MultiIndices) {
    text.line("");
    text.line(
        "/// L_α += Σ D_(α+β)(z)·M_β, with D the kernel's derivatives at z = new centre − old.",
    );
    text.line("pub fn m2l(derivatives: &[f64], moments: &[f64], local: &mut [f64]) {");
    let slices = ["derivatives", "moments", "local"];
    translation(text, indices, slices, |IndexSum { alpha, beta, sum }| [sum, beta, alpha]);
    text.line("");
    text.line(
        "/// L′_α += Σ L_(α+β)·F_β(z). A local series holds derivatives, so this is M2L's sum.",
    );
    text.line("pub fn l2l(local: &[f64], shift: &[f64], moved: &mut [f64]) {");
    text.line("m2l(local, shift, moved);");
    text.line("}");
}

/// The body of c[k] += a[i]·b[j], where `roles` makes [i, j, k] of each (α, β, α + β).
fn translation(
    text: &mut SourceText,
    indices: &MultiIndices,
    [a, b, c]: [&str; 3],
    roles: impl Fn(IndexSum) -> [usize; 3],
) {
    for degree in 0..indices.unrolled_translation_order() {
        let count = indices.count(degree + 1);
        text.line(format!("let Some(c) = {c}.first_chunk_mut::<{count}>() else {{ return }};"));
        text.line(format!("let (a, b) = (&{a}[..{count}], &{b}[..{count}]);"));
        let mut sums: BTreeMap<usize, Vec<String>> = BTreeMap::new();
        for [i, j, k] in indices.splits(degree).map(&roles) {
            sums.entry(k).or_default().push(format!("a[{i}] * b[{j}]"));
        }
        sums.iter().for_each(|(k, terms)| text.line(format!("c[{k}] += {};", terms.join(" + "))));
    }
    text.line("}");
}
