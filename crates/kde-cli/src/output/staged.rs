//! Files that appear whole or not at all, even at Ctrl-C.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, Once};

use tempfile::TempPath;

use crate::failure::{Failure, Result};
use crate::input::is_standard;
use crate::report::lock;

/// The temporary files that a signal must remove.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// What a shell reports for a process that Ctrl-C has ended.
const INTERRUPTED: i32 = 130;

/// An output. A file is written beside its place, and moved there by [`Self::commit`].
pub struct Staged {
    name: String,
    writer: Box<dyn Write + Send>,
    /// The temporary file and its final place. Devices and pipes have neither.
    paths: Option<(TempPath, PathBuf)>,
}

impl Staged {
    /// Starts a file, or standard output if there is no path or it is `-`.
    pub fn create(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path.filter(|path| !is_standard(path)) else {
            return Ok(Self {
                name: "standard output".into(),
                writer: Box::new(io::stdout()),
                paths: None,
            });
        };
        let name = path.display().to_string();
        Self::stage(path, name.clone()).map_err(|error| Failure::writing(name, &error))
    }

    fn stage(path: &Path, name: String) -> io::Result<Self> {
        let old = fs::metadata(path).ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return Ok(Self { name, writer: Box::new(File::create(path)?), paths: None });
        }
        if old.as_ref().is_some_and(|old| old.permissions().readonly()) {
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, "the file is read-only"));
        }
        remove_on_signal();
        // Through a link, it is the file that is replaced.
        let place = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let mut unfinished = lock(&UNFINISHED);
        let mut builder = tempfile::Builder::new();
        let made =
            builder.prefix(".kde-").make_in(folder_of(&place), |path| File::create_new(path))?;
        let (file, temporary) = made.into_parts();
        unfinished.push(temporary.to_path_buf());
        if let Some(old) = old {
            file.set_permissions(old.permissions())?;
        }
        Ok(Self { name, writer: Box::new(file), paths: Some((temporary, place)) })
    }

    /// Runs `write` on it, and names it in any error.
    pub fn write(
        &mut self,
        write: impl FnOnce(&mut (dyn Write + Send)) -> io::Result<()>,
    ) -> Result<()> {
        write(&mut self.writer)
            .and_then(|()| self.writer.flush())
            .map_err(|error| Failure::writing(&self.name, &error))
    }

    /// Puts the file in its place. Dropped without this, it leaves nothing behind.
    pub fn commit(self) -> Result<()> {
        drop(self.writer);
        let Some((temporary, place)) = self.paths else { return Ok(()) };
        let _no_signal_meanwhile = lock(&UNFINISHED);
        temporary.persist(place).map_err(|failed| Failure::writing(&self.name, &failed.error))
    }
}

/// Until a file is staged there is nothing to tidy, and a signal may simply end the process.
fn remove_on_signal() {
    static HANDLER: Once = Once::new();
    let tidy_and_exit = || {
        let unfinished = lock(&UNFINISHED);
        unfinished.iter().for_each(|path| _ = fs::remove_file(path));
        std::process::exit(INTERRUPTED);
    };
    HANDLER.call_once(|| {
        // It declines if Ctrl-C or a hang-up is ignored, as in the background or under `nohup`.
        // Those must stay ignored, but the process can still be told to end.
        if ctrlc::try_set_handler(tidy_and_exit).is_err() {
            #[cfg(unix)]
            if let Ok(mut ends) =
                signal_hook::iterator::Signals::new([signal_hook::consts::SIGTERM])
            {
                _ = std::thread::Builder::new()
                    .spawn(move || ends.forever().for_each(|_| tidy_and_exit()));
            }
        }
    });
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Refuses, before any work is done, an output that is one of the `inputs` or has no folder.
pub fn check_target(path: &Path, inputs: &[&Path]) -> Result<()> {
    let name = path.display();
    if is_standard(path) {
        Ok(())
    } else if inputs.iter().any(|input| {
        is_same_file(path, if is_standard(input) { Path::new("/dev/stdin") } else { input })
    }) {
        Err(Failure::call(format!(
            "{name} is an input, and would be overwritten; give the output another name"
        )))
    } else if path.is_dir() {
        Err(Failure::input(format!("cannot write {name}: it is a folder; give a file's name")))
    } else if !folder_of(path).is_dir() {
        Err(Failure::input(format!(
            "cannot write {name}: there is no folder {}",
            folder_of(path).display()
        )))
    } else {
        Ok(())
    }
}

#[cfg(unix)]
fn is_same_file(one: &Path, other: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |path| {
        fs::metadata(path)
            .ok()
            .filter(fs::Metadata::is_file)
            .map(|about| (about.dev(), about.ino()))
    };
    identity(one).is_some_and(|one| Some(one) == identity(other))
}

#[cfg(not(unix))]
fn is_same_file(one: &Path, other: &Path) -> bool {
    fs::canonicalize(one).is_ok_and(|one| fs::canonicalize(other).is_ok_and(|other| one == other))
}
