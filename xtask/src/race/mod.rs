//! Prepares a Python with the peers and a release build of our module, and starts the race in it.
//!
//! The race itself is in `xtask/race/`. All that it installs and writes stays in `target/race/`,
//! except that `--page` rewrites the manual's figures.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{Outcome, root};

#[derive(clap::Args)]
pub struct Arguments {
    /// The rows to run, by the start of their names, as `gaussian` or `gaussian/flights`.
    /// By default all.
    rows: Vec<String>,
    /// Print the rows' names, and run none.
    #[arg(long)]
    list: bool,
    /// Run the rows that docs/performance.md shows, and rewrite its tables and its picture.
    #[arg(long, conflicts_with = "rows")]
    page: bool,
    /// With --page: keep the saved results, and run only the rows that they lack.
    #[arg(long, requires = "page")]
    resume: bool,
    /// A Python that has the packages of xtask/race/requirements.txt. Nothing is installed in it.
    #[arg(long, value_name = "PATH")]
    python: Option<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Outcome {
    let scripts = root().join("xtask/race");
    let place = root().join("target/race");
    let python = match &arguments.python {
        Some(python) => python.clone(),
        None => environment(&place.join("environment"), &scripts.join("requirements.txt"))?,
    };
    let module = place.join("module");
    let mut build = pip_install(&python);
    build.args(["--no-deps", "--upgrade", "--target"]).arg(&module);
    finish("building kde_rs", build.arg(root().join("crates/kde-py")))?;

    let mut race = Command::new(&python);
    race.env("PYTHONPATH", &module).arg(scripts.join("run.py")).arg("--out").arg(&place);
    race.args(arguments.list.then_some("--list"));
    race.args(arguments.page.then_some("--page"));
    race.args(arguments.resume.then_some("--resume"));
    finish("the race", race.args(&arguments.rows))
}

/// The Python of a virtual environment that has the peers. It is made on the first call.
fn environment(folder: &Path, requirements: &Path) -> Outcome<PathBuf> {
    let (system, inside) = match cfg!(windows) {
        true => ("python", "Scripts/python.exe"),
        false => ("python3", "bin/python"),
    };
    let python = folder.join(inside);
    // A copy of the list marks an install that was completed.
    let installed = folder.join("requirements.txt");
    if std::fs::read(&installed).ok() != Some(std::fs::read(requirements)?) {
        eprintln!("installing the peers in {}", folder.display());
        finish("making the environment", Command::new(system).args(["-m", "venv"]).arg(folder))?;
        finish("installing the peers", pip_install(&python).arg("-r").arg(requirements))?;
        std::fs::copy(requirements, installed)?;
    }
    Ok(python)
}

fn pip_install(python: &Path) -> Command {
    let mut command = Command::new(python);
    command.args(["-m", "pip", "install", "--quiet"]);
    command
}

fn finish(step: &str, command: &mut Command) -> Outcome {
    let program = command.get_program().display().to_string();
    match command.status() {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => Err(format!("{step} failed ({status})").into()),
        Err(error) => Err(format!("{step} needs {program}, which did not start: {error}").into()),
    }
}
