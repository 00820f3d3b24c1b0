//! Bytes in the record graph, as literals of the form `<version> <place> <base64>`.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD as BASE64;
use oxrdf::{NamedNodeRef, Term};
use serde::de::DeserializeOwned;
use uuid::Uuid;

use super::{Remote, RemoteError, damaged, layout, rows};
use crate::sparql::template;

const PART_BYTES: usize = 96 << 10;

pub fn encode(bytes: &[u8]) -> String {
    BASE64.encode(bytes)
}

pub fn decode(text: &str) -> Result<Vec<u8>, RemoteError> {
    BASE64.decode(text).map_err(damaged)
}

/// As SPARQL literals.
pub fn parts(bytes: &[u8]) -> impl Iterator<Item = String> {
    let version = Uuid::now_v7().simple();
    let parts = bytes.chunks(PART_BYTES).enumerate();
    parts.map(move |(place, part)| format!("\"{version} {place} {}\"", encode(part)))
}

/// By subject. Where two nodes have written at once, the later version counts.
pub fn join(rows: Vec<[Option<Term>; 2]>) -> Result<BTreeMap<String, Vec<u8>>, RemoteError> {
    let mut all = BTreeMap::<&str, BTreeMap<&str, BTreeMap<usize, &str>>>::new();
    for [subject, part] in &rows {
        let words = Vec::from_iter(rows::text(part.as_ref()).split(' '));
        let [version, place, text] = words[..] else {
            return Err(damaged("a part is malformed"));
        };
        let versions = all.entry(rows::text(subject.as_ref())).or_default();
        versions
            .entry(version)
            .or_default()
            .insert(place.parse().map_err(damaged)?, text);
    }
    let join = |(subject, mut versions): (&str, BTreeMap<_, BTreeMap<_, &str>>)| {
        let parts = versions
            .pop_last()
            .into_iter()
            .flat_map(|(_, parts)| parts.into_values());
        Ok((subject.to_owned(), decode(&String::from_iter(parts))?))
    };
    all.into_iter().map(join).collect()
}

pub fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, RemoteError> {
    serde_json::from_slice(bytes).map_err(damaged)
}

impl Remote {
    /// Subjects and objects in the record graph: of the given subjects, or of all.
    pub(super) fn recorded(
        &self,
        property: NamedNodeRef<'_>,
        subjects: Option<&[String]>,
    ) -> Result<Vec<[Option<Term>; 2]>, RemoteError> {
        let choices =
            subjects.map_or_else(|| vec![String::new()], |all| layout::choices("?s", all));
        let mut rows = Vec::new();
        for choice in choices {
            let query = template!("record-values", choice = choice, property = property);
            rows.extend(self.select(&query, ["s", "o"])?);
        }
        Ok(rows)
    }
}
