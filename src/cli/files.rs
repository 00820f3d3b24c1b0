//! Finds the descriptions under folders.

use std::path::PathBuf;

use super::Failure;

const EXTENSIONS: [&str; 9] = [
    "ttl", "rdf", "owl", "xml", "jsonld", "nt", "nq", "trig", "n3",
];

/// A file that is named counts whatever its extension. Those in a folder come sorted, without hidden ones.
pub fn descriptions(paths: &[PathBuf]) -> Result<Vec<PathBuf>, Failure> {
    let mut files = Vec::new();
    for path in paths {
        if !path.is_dir() {
            files.push(path.clone());
            continue;
        }
        let (before, walk) = (
            files.len(),
            walkdir::WalkDir::new(path)
                .follow_links(true)
                .sort_by_file_name(),
        );
        for entry in walk.into_iter().filter_entry(|entry| {
            entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".")
        }) {
            let file = entry?.into_path();
            let is_rdf = file.extension().is_some_and(|own| {
                EXTENSIONS
                    .iter()
                    .any(|known| own.eq_ignore_ascii_case(known))
            });
            files.extend((is_rdf && file.is_file()).then_some(file));
        }
        if files.len() == before {
            return Err(format!(
                "{} holds no file that ends in .{}",
                path.display(),
                EXTENSIONS.join(", .")
            )
            .into());
        }
    }
    Ok(files)
}
