//! The stored form of one change to one graph: a table of terms, and triples as indices into it.

use oxrdf::{BlankNode, Literal, NamedNode, Term};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::error::RecordError;
use super::sql::to_json;
use crate::store::{Dictionary, TermId, Triple};

/// The field names are part of the stored record.
#[derive(Serialize, Deserialize)]
struct Chunk {
    terms: Vec<String>,
    removed: Vec<[usize; 3]>,
    added: Vec<[usize; 3]>,
}

/// A change to one graph, as it is in memory.
#[derive(Default)]
pub struct Delta {
    pub removed: Vec<Triple>,
    pub added: Vec<Triple>,
}

impl Delta {
    pub fn len(&self) -> usize {
        self.removed.len() + self.added.len()
    }
}

pub fn encode(dictionary: &Dictionary, delta: &Delta) -> Result<String, RecordError> {
    let mut terms = Vec::new();
    let mut indices = FxHashMap::<TermId, usize>::default();
    let mut index_of = |id: TermId| {
        *indices.entry(id).or_insert_with(|| {
            terms.push(encode_term(dictionary.get(id)));
            terms.len() - 1
        })
    };
    let mut encode_triple = |triple: &Triple| triple.map(&mut index_of);
    let removed = delta.removed.iter().map(&mut encode_triple).collect();
    let added = delta.added.iter().map(&mut encode_triple).collect();
    to_json(&Chunk {
        terms,
        removed,
        added,
    })
}

/// Reads a chunk, and interns its terms.
pub fn decode(dictionary: &mut Dictionary, json: &str) -> Result<Delta, RecordError> {
    let chunk: Chunk = serde_json::from_str(json)?;
    let mut ids = Vec::new();
    for text in &chunk.terms {
        ids.push(dictionary.intern(decode_term(text)?));
    }
    Ok(Delta {
        removed: decode_triples(&ids, &chunk.removed)?,
        added: decode_triples(&ids, &chunk.added)?,
    })
}

fn decode_triples(ids: &[TermId], triples: &[[usize; 3]]) -> Result<Vec<Triple>, RecordError> {
    let id = |index: usize| {
        let damaged = || RecordError::Damaged("a chunk refers to a term that it lacks".to_owned());
        ids.get(index).copied().ok_or_else(damaged)
    };
    triples
        .iter()
        .map(|&[subject, predicate, object]| Ok([id(subject)?, id(predicate)?, id(object)?]))
        .collect()
}

/// Writes one character for the kind of term, and then its text.
///
/// A space ends a literal's language or datatype, since neither can hold one. The unnamed graph has
/// no term, and is the empty string.
pub fn encode_term(term: Option<&Term>) -> String {
    match term {
        None => String::new(),
        Some(Term::NamedNode(node)) => format!("<{}", node.as_str()),
        Some(Term::BlankNode(node)) => format!("_{}", node.as_str()),
        Some(Term::Literal(literal)) => match literal.language() {
            Some(language) => format!("@{language} {}", literal.value()),
            None => format!("^{} {}", literal.datatype().as_str(), literal.value()),
        },
    }
}

pub fn decode_term(text: &str) -> Result<Term, RecordError> {
    let damaged = || RecordError::Damaged(format!("{text:?} is not a stored term"));
    let (kind, rest) = text.split_at_checked(1).ok_or_else(damaged)?;
    match kind {
        "<" => Ok(NamedNode::new_unchecked(rest).into()),
        "_" => Ok(BlankNode::new_unchecked(rest).into()),
        "@" => {
            let (language, value) = rest.split_once(' ').ok_or_else(damaged)?;
            Ok(Literal::new_language_tagged_literal_unchecked(value, language).into())
        }
        "^" => {
            let (datatype, value) = rest.split_once(' ').ok_or_else(damaged)?;
            Ok(Literal::new_typed_literal(value, NamedNode::new_unchecked(datatype)).into())
        }
        _ => Err(damaged()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_term_keeps_its_stored_form() {
        for (n_triples, stored) in [
            ("<urn:a>", "<urn:a"),
            ("_:b", "_b"),
            (r#""two words"@en"#, "@en two words"),
            (r#""007"^^<urn:int>"#, "^urn:int 007"),
        ] {
            let term: Term = n_triples.parse().unwrap();
            assert_eq!(encode_term(Some(&term)), stored);
            assert_eq!(decode_term(stored).unwrap(), term);
        }
    }

    #[test]
    fn a_damaged_chunk_is_refused() {
        for json in [
            r#"{"terms":["<urn:a"],"removed":[],"added":[[0,0,1]]}"#,
            r#"{"terms":["@en"],"removed":[],"added":[]}"#,
            r#"{"terms":[""],"removed":[],"added":[]}"#,
        ] {
            let mut store = crate::store::Store::default();
            assert!(decode(&mut store.terms, json).is_err(), "{json}");
        }
    }
}
