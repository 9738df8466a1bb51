//! The symbolic generator of `kde-multipole`'s series operators.
//!
//! From a kernel's expression it derives the kernel's series. From the algebra of multi-indices it
//! derives P2M, M2P, M2M, M2L, L2L and L2P in one to five dimensions. It returns source text, the
//! same bytes every time, and touches no file. All of it is internal, and may change in any
//! release.
//!
//! ```
//! use kde_codegen::{Expression, KernelRecipe};
//!
//! // The Cauchy kernel takes an expression and a bound.
//! let r = Expression::distance;
//! let profile = 1.0 / (1.0 + r() * r());
//! let on_disc = 1.0 / (1.0 - Expression::shift().powf(2.0));
//! let cauchy = KernelRecipe::bounded_on_discs("cauchy", profile, on_disc, 1.0);
//! assert!(kde_codegen::generate(&[cauchy])?[0].text.contains("fn cauchy_derivatives"));
//! # Ok::<(), kde_codegen::NoSeries>(())
//! ```
//!
//! It knows no other crate. The code that it writes names a few items of `kde-multipole`'s
//! `series`.
//!
//! | Module | Job |
//! |---|---|
//! | `expression`, `recipes` | the language of formulas, and each kernel's profile and bound in it |
//! | `algebra`, `taylor` | symbolic polynomials, and the Taylor coefficients of a profile |
//! | `indices` | the multi-indices of a series, and the orders that each dimension has |
//! | `text` | indented source text |
//! | `profiles`, `operators`, `tables` | one generated file each |

mod algebra;
mod expression;
mod indices;
mod operators;
mod profiles;
mod recipes;
mod tables;
mod taylor;
mod text;

#[doc(hidden)]
pub use {
    expression::Expression,
    recipes::{KernelRecipe, standard_kernels},
    taylor::NoSeries,
};

/// One file of generated Rust.
#[doc(hidden)]
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct File {
    /// Its name, without a folder.
    pub name: &'static str,
    /// Its source.
    pub text: String,
}

/// The kernels' series, the straight-line operators, and the tables that continue them.
#[doc(hidden)]
pub fn generate(kernels: &[KernelRecipe]) -> Result<[File; 3], NoSeries> {
    let all_indices = indices::MultiIndices::all();
    Ok([
        File { name: "profiles.rs", text: profiles::emit(kernels)? },
        File { name: "operators.rs", text: operators::emit(&all_indices) },
        File { name: "tables.rs", text: tables::emit(&all_indices) },
    ])
}
