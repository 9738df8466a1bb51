//! The command's side of `kde-file`: outputs that appear whole or not at all, even at Ctrl-C.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use kde_file::{Output, is_same_file};
use kde_values::failure::{Failure, Result};
use kde_values::path::is_standard;

/// The temporary files that a signal must remove.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Locks the list, which stays sound even if a thread panics.
fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What a shell reports for a process that Ctrl-C has ended.
const INTERRUPTED: i32 = 130;

/// An [`Output`] whose errors name it, and whose draft a signal removes.
pub struct Staged {
    name: String,
    output: Output,
}

impl Staged {
    /// Starts a file, or standard output if there is no path or it is `-`.
    pub fn create(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path.filter(|path| !is_standard(path)) else {
            return Ok(Self { name: "standard output".into(), output: Output::standard() });
        };
        let name = path.display().to_string();
        // No signal may come between making a draft and listing it. A named pipe has no draft, and
        // its wait for a reader must stay open to Ctrl-C.
        let may_have_draft = path.metadata().map_or(true, |metadata| metadata.is_file());
        let unfinished = may_have_draft.then(|| {
            remove_on_signal();
            unfinished()
        });
        let output = Output::create(path).map_err(|error| Failure::writing(&name, &error))?;
        if let Some(mut unfinished) = unfinished {
            unfinished.extend(output.draft_path().map(Path::to_owned));
        }
        Ok(Self { name, output })
    }

    /// Runs `write` on it, and names it in any error.
    pub fn write(
        &mut self,
        write: impl FnOnce(&mut (dyn Write + Send)) -> io::Result<()>,
    ) -> Result<()> {
        match write(&mut self.output).and_then(|()| self.output.flush()) {
            Err(_) if self.output.has_lost_reader() => Err(Failure::ClosedPipe),
            outcome => outcome.map_err(|error| Failure::writing(&self.name, &error)),
        }
    }

    /// Puts the file in its place. Dropped without this, it leaves nothing behind.
    pub fn commit(self) -> Result<()> {
        let _no_signal_meanwhile = unfinished();
        self.output.commit().map_err(|error| Failure::writing(&self.name, &error))
    }
}

/// Until a file is staged there is nothing to tidy, and a signal may simply end the process.
fn remove_on_signal() {
    static HANDLER: Once = Once::new();
    let tidy_and_exit = || {
        let unfinished = unfinished();
        unfinished.iter().for_each(|path| _ = fs::remove_file(path));
        // An ordinary exit flushes standard output, and so waits for ever on a pipe that is full.
        #[cfg(unix)]
        signal_hook::low_level::exit(INTERRUPTED);
        #[cfg(not(unix))]
        std::process::exit(INTERRUPTED);
    };
    HANDLER.call_once(|| {
        // `ctrlc` declines if Ctrl-C or a hang-up is ignored, as in the background or under `nohup`.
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

/// Refuses, before any work is done, an output that is one of the `inputs` or cannot be written.
pub fn check_target(path: &Path, inputs: &[&Path]) -> Result<()> {
    if is_standard(path) {
        return Ok(());
    }
    let name = path.display();
    let is_output = |&input: &&Path| {
        is_same_file(path, if is_standard(input) { Path::new("/dev/stdin") } else { input })
    };
    if path.exists() && inputs.iter().any(is_output) {
        return Err(Failure::call(format!(
            "{name} is an input, and would be overwritten; give the output another name"
        )));
    }
    #[cfg(feature = "parquet")]
    if let Some(folder) = inputs.iter().find(|input| crate::input::is_part_of(input, path)) {
        return Err(Failure::call(format!(
            "{name} would be a part of the input {}; put the output in another folder",
            folder.display()
        )));
    }
    kde_file::check(path).map_err(|error| Failure::writing(name, &error))
}
