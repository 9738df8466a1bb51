//! A copy of the generated series operators, kept in the repository to be read.

use std::fs;

use crate::Outcome;

const FOLDER: &str = "crates/kde-multipole/generated";

#[derive(clap::Args)]
pub struct Arguments {
    /// Write nothing, and fail if the copy is stale.
    #[arg(long)]
    check: bool,
}

pub fn run(arguments: &Arguments) -> Outcome {
    let folder = crate::root().join(FOLDER);
    for file in kde_codegen::generate(&kde_codegen::standard_kernels())? {
        let path = folder.join(file.name);
        // A checkout may have changed the ends of the lines.
        if fs::read_to_string(&path).is_ok_and(|copy| copy.lines().eq(file.text.lines())) {
            continue;
        }
        if arguments.check {
            return Err(
                format!("{FOLDER}/{} is stale; run `cargo xtask codegen`", file.name).into()
            );
        }
        fs::create_dir_all(&folder)?;
        fs::write(path, file.text)?;
        println!("wrote {FOLDER}/{}", file.name);
    }
    Ok(())
}
