//! Writing changes a file's contents, and nothing else.
#![cfg(unix)]

use std::fs::{self, File, Permissions};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt, chown, symlink};
use std::path::{Path, PathBuf};

use kde_file::{Output, is_same_file, write};
use tempfile::TempDir;

/// A folder with one file, which holds "old text".
fn folder_and_file() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    fs::write(&path, "old text").unwrap();
    (folder, path)
}

fn text(path: &Path) -> String {
    fs::read_to_string(path).unwrap()
}

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}

#[test]
fn a_file_keeps_its_mode_and_owner() {
    let (_folder, path) = folder_and_file();
    // Only the superuser can give a file away. For others it stays their own.
    _ = chown(&path, Some(1234), Some(4321));
    for mode in [0o600, 0o666, 0o750] {
        set_mode(&path, mode);
        let before = path.metadata().unwrap();
        write(&path, b"new").unwrap();
        let after = path.metadata().unwrap();
        assert_eq!(
            (after.mode() & 0o7777, after.uid(), after.gid()),
            (mode, before.uid(), before.gid())
        );
        assert_eq!(text(&path), "new");
    }
}

#[test]
fn a_new_file_has_the_usual_mode() {
    let (folder, usual) = folder_and_file();
    let path = folder.path().join("new");
    write(&path, b"new").unwrap();
    assert_eq!(path.metadata().unwrap().mode(), usual.metadata().unwrap().mode());
}

#[test]
fn links_are_followed_even_to_nothing() {
    let (folder, _) = folder_and_file();
    let at = |name: &str| folder.path().join(name);
    fs::create_dir(at("inner")).unwrap();
    symlink("inner/second", at("first")).unwrap();
    symlink("../end", at("inner/second")).unwrap();
    assert!(is_same_file(&at("first"), &at("end")) && !is_same_file(&at("first"), &at("other")));
    for contents in ["made", "replaced"] {
        write(&at("first"), contents.as_bytes()).unwrap();
        assert_eq!(text(&at("end")), contents);
        assert!(at("first").is_symlink() && at("inner/second").is_symlink());
    }
    symlink("loop", at("loop")).unwrap();
    symlink("nowhere/end", at("lost")).unwrap();
    for name in ["loop", "lost"] {
        assert!(write(&at(name), b"new").is_err() && at(name).is_symlink(), "{name}");
    }
}

#[test]
fn every_name_of_a_file_shows_the_new_contents() {
    let (folder, path) = folder_and_file();
    let twin = folder.path().join("twin");
    fs::hard_link(&path, &twin).unwrap();
    for contents in ["longer than the old text", "short", ""] {
        write(&path, contents.as_bytes()).unwrap();
        assert_eq!([text(&path), text(&twin)], [contents; 2]);
    }
}

#[test]
fn an_output_that_is_dropped_leaves_no_trace() {
    let (folder, path) = folder_and_file();
    let abandon = |path: &Path| Output::create(path).unwrap().write_all(b"half").unwrap();
    abandon(&path);
    abandon(&folder.path().join("new"));
    fs::hard_link(&path, folder.path().join("twin")).unwrap();
    abandon(&path);
    assert_eq!(text(&path), "old text");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
}

#[test]
fn read_only_files_and_folders_are_refused() {
    let (folder, path) = folder_and_file();
    set_mode(&path, 0o444);
    assert_eq!(write(&path, b"new").unwrap_err().kind(), ErrorKind::PermissionDenied);
    assert_eq!(text(&path), "old text");
    for folder in [folder.path(), &folder.path().join("absent/")] {
        assert_eq!(write(folder, b"new").unwrap_err().kind(), ErrorKind::IsADirectory);
    }
}

#[test]
fn a_file_in_a_read_only_folder_is_still_written() {
    let (folder, path) = folder_and_file();
    set_mode(folder.path(), 0o555);
    let outcome = write(&path, b"new");
    set_mode(folder.path(), 0o755);
    outcome.unwrap();
    assert_eq!(text(&path), "new");
}

#[test]
fn a_named_pipe_gets_the_bytes_and_stays_a_pipe() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("pipe");
    assert!(std::process::Command::new("mkfifo").arg(&path).status().unwrap().success());
    let reader = std::thread::spawn({
        let path = path.clone();
        move || text(&path)
    });
    write(&path, b"new").unwrap();
    assert!(path.metadata().unwrap().file_type().is_fifo());
    assert_eq!(reader.join().unwrap(), "new");
}

#[cfg(target_os = "linux")]
#[test]
fn a_link_to_an_open_descriptor_appends() {
    use std::os::fd::AsRawFd;
    let (folder, path) = folder_and_file();
    let mut log = File::options().append(true).open(&path).unwrap();
    let link = folder.path().join("link");
    symlink(format!("/proc/self/fd/{}", log.as_raw_fd()), &link).unwrap();
    write(&link, b", ours").unwrap();
    log.write_all(b", theirs").unwrap();
    assert_eq!(text(&path), "old text, ours, theirs");
}
