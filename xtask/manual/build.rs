//! Turns each page of the manual into a test that runs its Rust blocks in order.
//!
//! Unlike doctests, a block may use `?` and the names of the blocks above it, with no hidden lines
//! that a Markdown viewer would show.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// The crates whose READMEs have Rust examples. Each is a dev-dependency of this one.
const CRATES: [&str; 6] =
    ["kde", "kde-dualtree", "kde-multipole", "kde-nufft", "kde-rsde", "kde-sweep"];

fn pages(path: &Path, found: &mut Vec<PathBuf>) -> io::Result<()> {
    if path.is_dir() {
        for entry in fs::read_dir(path)? {
            pages(&entry?.path(), found)?;
        }
    } else if path.extension().is_some_and(|extension| extension == "md") {
        found.push(path.into());
    }
    Ok(())
}

/// Each block is nested in the one before it, so that it may import a name again.
fn test(page: &Path, text: &str) -> Option<String> {
    let blocks: Vec<_> =
        text.rsplit("```rust\n").map(|rest| rest.split("```").next().unwrap_or(rest)).collect();
    let (_, blocks) = blocks.split_last()?;
    let body = blocks.iter().fold(String::new(), |inner, block| format!("{{\n{block}{inner}}}\n"));
    let name = page.to_string_lossy().to_lowercase().replace(|c: char| !c.is_alphanumeric(), "_");
    let name = name.trim_start_matches('_');
    (!blocks.is_empty()).then(|| {
        format!(
            "#[test]\nfn {name}() -> Result<(), Box<dyn std::error::Error>> {{\n\
             std::env::set_current_dir(env!(\"OUT_DIR\"))?;\n{body}Ok(())\n}}\n"
        )
    })
}

fn main() -> io::Result<()> {
    let mut found = Vec::new();
    let readmes = CRATES.map(|name| format!("../../crates/{name}/README.md"));
    for top in readmes.iter().map(String::as_str).chain(["../../README.md", "../../docs"]) {
        println!("cargo::rerun-if-changed={top}");
        pages(Path::new(top), &mut found)?;
    }
    found.sort();
    let mut tests = String::new();
    for page in &found {
        tests.extend(test(page, &fs::read_to_string(page)?.replace('\r', "")));
    }
    assert!(!tests.is_empty(), "the manual's examples were not found");
    fs::write(Path::new(&env::var_os("OUT_DIR").expect("cargo sets it")).join("pages.rs"), tests)
}
