//! The manual's Rust examples, as one test for each page. The build script gathers them.
#![allow(unused)]

include!(concat!(env!("OUT_DIR"), "/pages.rs"));
