//! Reads the files that a user names, and finds the descriptions under folders.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use serde_json::Value;
use walkdir::{DirEntry, WalkDir};

use super::failure::Failure;
use crate::rdf;

const RDF_EXTENSIONS: [&str; 9] = [
    "ttl", "rdf", "owl", "xml", "jsonld", "nt", "nq", "trig", "n3",
];

/// Whether the path is `-`, which stands for standard input or output.
pub fn is_standard_stream(file: &Path) -> bool {
    file == Path::new("-")
}

/// Puts the name of a file before an error.
pub fn file_error(file: &Path, error: impl Display) -> Failure {
    format!("{}: {error}", file.display()).into()
}

/// Reads a file, or standard input for `-`.
pub fn read_bytes(file: &Path) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    let outcome = if is_standard_stream(file) {
        io::stdin().read_to_end(&mut bytes)
    } else {
        File::open(file).and_then(|mut opened| opened.read_to_end(&mut bytes))
    };
    outcome.map_err(|error| file_error(file, error))?;
    Ok(bytes)
}

/// Like [`read_bytes`], and decodes the text from the encoding that it turns out to have.
pub fn read_text(file: &Path) -> Result<String, Failure> {
    let bytes = read_bytes(file)?;
    let decoded = rdf::decode(&bytes, None).map_err(|error| file_error(file, error))?;
    Ok(decoded.text.into_owned())
}

/// Like [`read_text`], for a file that must hold a JSON object.
pub fn read_json_object(file: &Path) -> Result<Value, Failure> {
    let text = read_text(file)?;
    let object = serde_json::from_str(&text).map_err(|error| file_error(file, error))?;
    Ok(Value::Object(object))
}

/// Replaces each folder among the paths by the RDF files under it. A file that is named directly
/// counts whatever its extension.
pub fn find_descriptions(paths: &[PathBuf]) -> Result<Vec<PathBuf>, Failure> {
    let mut files = Vec::new();
    for path in paths {
        if path.is_dir() {
            files.extend(rdf_files_under(path)?);
        } else {
            files.push(path.clone());
        }
    }
    Ok(files)
}

/// The files come sorted, and without hidden ones. A folder without any is an error.
fn rdf_files_under(folder: &Path) -> Result<Vec<PathBuf>, Failure> {
    let entries = WalkDir::new(folder)
        .follow_links(true)
        .sort_by_file_name()
        .into_iter()
        .filter_entry(|entry| entry.depth() == 0 || !is_hidden(entry));

    let mut files = Vec::new();
    for entry in entries {
        let file = entry?.into_path();
        if has_rdf_extension(&file) && file.is_file() {
            files.push(file);
        }
    }

    if files.is_empty() {
        let folder = folder.display();
        let extensions = RDF_EXTENSIONS.join(", .");
        return Err(format!("{folder} holds no file that ends in .{extensions}").into());
    }
    Ok(files)
}

fn is_hidden(entry: &DirEntry) -> bool {
    entry.file_name().as_encoded_bytes().starts_with(b".")
}

fn has_rdf_extension(file: &Path) -> bool {
    let Some(extension) = file.extension() else {
        return false;
    };
    RDF_EXTENSIONS
        .iter()
        .any(|known| extension.eq_ignore_ascii_case(known))
}
