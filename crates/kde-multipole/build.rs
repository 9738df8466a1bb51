//! Runs the generator of the series operators.

use std::error::Error;
use std::path::PathBuf;

fn main() -> Result<(), Box<dyn Error>> {
    // Cargo also reruns a script that it has rebuilt, which covers a change of the generator.
    println!("cargo::rerun-if-changed=build.rs");
    let folder = PathBuf::from(std::env::var_os("OUT_DIR").ok_or("cargo sets OUT_DIR")?);
    for file in kde_codegen::generate(&kde_codegen::standard_kernels())? {
        std::fs::write(folder.join(file.name), file.text)?;
    }
    Ok(())
}
