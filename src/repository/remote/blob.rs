//! Stores bytes in the record graph, as literals of the form `<version> <index> <base64>`.
//!
//! A blob is split into parts, so that no literal is too long for a store.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD as BASE64;
use oxrdf::NamedNodeRef;
use serde::de::DeserializeOwned;
use uuid::Uuid;

use super::connection::{Bindings, Remote};
use super::error::{RemoteError, damaged};
use super::terms;

/// A multiple of three, so that the Base64 of the parts can be joined before it is decoded.
const PART_BYTES: usize = 96 * 1024;

/// The bytes of each subject's blob, by the subject's IRI.
pub type Blobs = BTreeMap<String, Vec<u8>>;

/// The Base64 of the parts of one blob, by index.
type Parts<'a> = BTreeMap<usize, &'a str>;

pub fn encode(bytes: &[u8]) -> String {
    BASE64.encode(bytes)
}

pub fn decode(text: &str) -> Result<Vec<u8>, RemoteError> {
    BASE64.decode(text).map_err(damaged)
}

/// The parts of a new version of a blob, as SPARQL literals.
pub fn split(bytes: &[u8]) -> impl Iterator<Item = String> {
    let version = Uuid::now_v7().simple();
    let parts = bytes.chunks(PART_BYTES).enumerate();
    parts.map(move |(index, part)| format!("\"{version} {index} {}\"", encode(part)))
}

/// Puts blobs together from rows of a subject and a part.
/// Where two nodes have written at once, the later version counts.
pub fn assemble(rows: Vec<Bindings<2>>) -> Result<Blobs, RemoteError> {
    let mut versions_by_subject = BTreeMap::<&str, BTreeMap<&str, Parts<'_>>>::new();
    for [subject, part] in &rows {
        let fields: Vec<_> = terms::text(part.as_ref()).split(' ').collect();
        let [version, index, base64] = fields[..] else {
            return Err(damaged("a part is malformed"));
        };
        let subject = terms::text(subject.as_ref());
        let versions = versions_by_subject.entry(subject).or_default();
        let parts = versions.entry(version).or_default();
        parts.insert(index.parse().map_err(damaged)?, base64);
    }

    let mut blobs = Blobs::new();
    for (subject, mut versions) in versions_by_subject {
        let (_, latest) = versions.pop_last().unwrap_or_default();
        let base64: String = latest.into_values().collect();
        blobs.insert(subject.to_owned(), decode(&base64)?);
    }
    Ok(blobs)
}

pub fn parse_json<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, RemoteError> {
    serde_json::from_slice(bytes).map_err(damaged)
}

impl Remote {
    /// Reads the blobs of a property in the record graph: of the given subjects, or of all.
    pub(super) fn blobs(
        &self,
        property: NamedNodeRef<'_>,
        subjects: Option<&[String]>,
    ) -> Result<Blobs, RemoteError> {
        assemble(self.record_values(property, subjects)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(literal: &str) -> Bindings<2> {
        ["<urn:a>", literal].map(|term| Some(term.parse().unwrap()))
    }

    #[test]
    fn a_long_blob_is_assembled_from_parts_in_any_order() {
        let bytes: Vec<u8> = (0..=250).cycle().take(2 * PART_BYTES + 1).collect();
        let mut rows: Vec<_> = split(&bytes).map(|part| row(&part)).collect();
        rows.reverse();

        assert_eq!(rows.len(), 3);
        assert!(assemble(rows).unwrap()["urn:a"] == bytes);
    }

    #[test]
    fn the_later_of_two_versions_counts() {
        let later = row(&format!("\"2 0 {}\"", encode(b"later")));
        let earlier = row(&format!("\"1 0 {}\"", encode(b"earlier")));

        assert_eq!(assemble(vec![later, earlier]).unwrap()["urn:a"], b"later");
    }
}
