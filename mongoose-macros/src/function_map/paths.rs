//! Paths as Cargo spells them.

use std::path::{Component, Path, PathBuf};

/// Folds `.` and `..` without asking the file system, as Cargo does.
pub fn normalize(path: &Path) -> PathBuf {
    let mut folded = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if folded.file_name().is_some() => drop(folded.pop()),
            other => folded.push(other),
        }
    }
    folded
}
