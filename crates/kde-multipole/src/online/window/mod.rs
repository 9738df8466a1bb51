//! The window: the rows that an on-line model holds. It knows no kernel.

mod contents;
mod index;
mod responses;
mod rows;
mod weights;

pub use contents::WindowContents;
pub use rows::Window;
pub use weights::Ageing;
