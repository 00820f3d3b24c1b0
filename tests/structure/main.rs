//! Checks the project's own files: imports point down, and links in the manual lead somewhere.

#![allow(clippy::unwrap_used, clippy::panic)]

mod imports;
mod links;

use std::path::PathBuf;

use walkdir::WalkDir;

fn files_with_extension(folder: &str, extension: &str) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in WalkDir::new(folder) {
        let path = entry.unwrap().path().to_owned();
        if path.extension().is_some_and(|found| found == extension) {
            files.push(path);
        }
    }
    assert!(!files.is_empty(), "{folder} has no .{extension} file");
    files
}
