//! The stored form of one change to one graph: a table of terms, and triples as places in it.

use oxrdf::{BlankNode, Literal, NamedNode, Term};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::RecordError;
use crate::store::{Dictionary, TermId, Triple};

#[derive(Default, Serialize, Deserialize)]
struct Chunk {
    terms: Vec<String>,
    removed: Vec<[usize; 3]>,
    added: Vec<[usize; 3]>,
}

#[derive(Default)]
pub struct Delta {
    pub removed: Vec<Triple>,
    pub added: Vec<Triple>,
}

pub fn encode(terms: &Dictionary, delta: &Delta) -> Result<String, RecordError> {
    let mut chunk = Chunk::default();
    let mut places = FxHashMap::<TermId, usize>::default();
    let mut place = |id: TermId| {
        *places.entry(id).or_insert_with(|| {
            chunk.terms.push(encode_term(terms.get(id)));
            chunk.terms.len() - 1
        })
    };
    chunk.removed = delta
        .removed
        .iter()
        .map(|triple| triple.map(&mut place))
        .collect();
    chunk.added = delta
        .added
        .iter()
        .map(|triple| triple.map(&mut place))
        .collect();
    super::json(&chunk)
}

pub fn decode(terms: &mut Dictionary, text: &str) -> Result<Delta, RecordError> {
    let chunk: Chunk = serde_json::from_str(text)?;
    let ids = chunk
        .terms
        .iter()
        .map(|text| Ok(terms.intern(decode_term(text)?)));
    let ids = ids.collect::<Result<Vec<_>, RecordError>>()?;
    let triples = |places: &[[usize; 3]]| {
        let triples = places
            .iter()
            .map(|&[s, p, o]| Some([*ids.get(s)?, *ids.get(p)?, *ids.get(o)?]));
        let damaged = || RecordError::Damaged("a chunk refers to a term that it lacks".to_owned());
        triples.collect::<Option<Vec<_>>>().ok_or_else(damaged)
    };
    Ok(Delta {
        removed: triples(&chunk.removed)?,
        added: triples(&chunk.added)?,
    })
}

/// One sign for the kind, then the text. Neither a language nor a datatype holds a space.
/// The unnamed graph has no term, and is the empty string.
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
    let term = text.split_at_checked(1).and_then(|(sign, rest)| {
        Some(match (sign, rest.split_once(' ')) {
            ("<", _) => NamedNode::new_unchecked(rest).into(),
            ("_", _) => BlankNode::new_unchecked(rest).into(),
            ("@", Some((language, value))) => {
                Literal::new_language_tagged_literal_unchecked(value, language).into()
            }
            ("^", Some((datatype, value))) => {
                Literal::new_typed_literal(value, NamedNode::new_unchecked(datatype)).into()
            }
            _ => return None,
        })
    });
    term.ok_or_else(|| RecordError::Damaged(format!("{text:?} is not a stored term")))
}
