//! Each kernel's derivatives and bound, as code.

use crate::indices::HIGHEST_ORDER;
use crate::recipes::KernelRecipe;
use crate::taylor::{Derivation, NoSeries};
use crate::text::{SourceText, literal};

pub fn emit(kernels: &[KernelRecipe]) -> Result<String, NoSeries> {
    let mut text =
        SourceText::new("Each kernel as g(v), with v = r²/2: its derivatives and its bound.");
    let derive = |kernel: &KernelRecipe| Derivation::of(&kernel.profile, HIGHEST_ORDER);
    let derivations = kernels.iter().map(derive).collect::<Result<Vec<_>, _>>()?;
    text.line("");
    text.line(format!("pub const HIGHEST_ORDER: usize = {HIGHEST_ORDER};"));
    text.line("");
    text.line(format!("pub static PROFILES: [SeriesProfile; {}] = [", kernels.len()));
    for (KernelRecipe { name, widest_shift, .. }, derivation) in kernels.iter().zip(&derivations) {
        text.line("SeriesProfile {");
        text.line(format!("name: {name:?},"));
        text.line(format!("derivatives: {name}_derivatives,"));
        text.line(format!("rate: {:?},", derivation.rate()));
        text.line(format!("bound: {name}_bound,"));
        text.line(format!("widest_shift: {},", literal(*widest_shift)));
        text.line("},");
    }
    text.line("];");
    for (kernel, derivation) in kernels.iter().zip(&derivations) {
        derivatives(&mut text, kernel, derivation);
        bound(&mut text, kernel);
    }
    Ok(text.finish())
}

fn derivatives(text: &mut SourceText, kernel: &KernelRecipe, derivation: &Derivation) {
    text.line("");
    text.line(format!("/// The derivatives by v of `{}`.", kernel.profile));
    text.line(format!("fn {}_derivatives(v: f64, out: &mut [f64]) {{", kernel.name));
    text.line("let length = out.len();");
    let mut factorial = 1.0;
    for (order, coefficient) in derivation.coefficients.iter().enumerate() {
        text.line(format!("if length == {order} {{ return; }}"));
        derivation.statements[order].iter().for_each(|statement| text.line(statement));
        factorial *= order.max(1) as f64;
        text.line(format!("out[{order}] = {};", coefficient.scaled(factorial)));
    }
    text.line("}");
}

fn bound(text: &mut SourceText, kernel: &KernelRecipe) {
    let body = kernel.bound.to_string();
    let parameters = ["distance", "order", "shift"]
        .map(|name| format!("{}{name}: f64", if body.contains(name) { "" } else { "_" }));
    text.line("");
    text.line(format!("fn {}_bound({}) -> f64 {{", kernel.name, parameters.join(", ")));
    text.line(body);
    text.line("}");
}
