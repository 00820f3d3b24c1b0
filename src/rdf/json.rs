//! Refuses JSON-LD that would overflow the stack of its reader, which recurses into nested
//! objects, and from each term of a context into the terms that it is defined by.

use std::collections::HashMap;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use super::{Position, RdfError, Syntax};

const MAX_CHAIN: usize = 32;

/// It recurses too, so the nesting must have been checked.
pub fn check(text: &str, base: &str) -> Result<(), RdfError> {
    let mut reader = serde_json::Deserializer::from_str(text);
    reader.disable_recursion_limit();
    let root = Node::deserialize(&mut reader).and_then(|root| reader.end().map(|()| root));
    let root = root.map_err(|error| RdfError::Syntax {
        syntax: Syntax::JsonLd,
        message: error
            .to_string()
            .split(" at line ")
            .next()
            .unwrap_or_default()
            .to_owned(),
        position: Some(Position {
            line: error.line() as u64,
            column: error.column() as u64,
        }),
    })?;
    let (chain, (count, longest)) = (longest_chain(&root, false), names(&root, false));
    if chain > MAX_CHAIN {
        return Err(RdfError::Limit(format!(
            "a @context defines a term by way of more than {MAX_CHAIN} others"
        )));
    }
    // The reader expands all types of a node before it gives the first triple.
    let worst = count.saturating_mul(longest * (chain + 1) + base.len());
    (worst / 8 <= crate::limits::get().expanded_bytes(text.len()))
        .then_some(())
        .ok_or_else(RdfError::too_expanded)
}

/// The number of strings and keys, and the length of the longest that may become part of an IRI.
fn names(node: &Node, is_name: bool) -> (usize, usize) {
    let sum = |all: (usize, usize), one: (usize, usize)| (all.0 + one.0, all.1.max(one.1));
    match node {
        Node::Text(text) => (
            1,
            if is_name || oxiri::Iri::parse(text.as_str()).is_ok() {
                text.len()
            } else {
                0
            },
        ),
        Node::Array(items) => items
            .iter()
            .map(|item| names(item, is_name))
            .fold((0, 0), sum),
        Node::Object(entries) => {
            let each = entries.iter().map(|(key, value)| {
                sum(
                    (1, key.len()),
                    names(value, is_name || key == "@context" || key == "@id"),
                )
            });
            each.fold((0, 0), sum)
        }
        Node::Other => (1, 0),
    }
}

/// Unlike `serde_json::Value`, it keeps repeated keys, as the reader does.
enum Node {
    Text(String),
    Array(Vec<Node>),
    Object(Vec<(String, Node)>),
    Other,
}

fn longest_chain(node: &Node, is_context: bool) -> usize {
    match node {
        Node::Array(items) => items
            .iter()
            .map(|item| longest_chain(item, is_context))
            .max(),
        Node::Object(entries) => {
            let inner = entries
                .iter()
                .map(|(key, value)| longest_chain(value, key == "@context"));
            Some(inner.max().unwrap_or(0) + if is_context { chain_within(entries) } else { 0 })
        }
        Node::Text(_) | Node::Other => None,
    }
    .unwrap_or(0)
}

/// Counts the rounds in which terms that depend on no remaining term can be taken away.
/// A loop never goes, and so counts as too long.
fn chain_within(context: &[(String, Node)]) -> usize {
    let mut remaining = HashMap::<&str, Vec<&str>>::new();
    for (term, definition) in context.iter().filter(|(term, _)| !term.starts_with('@')) {
        let values = match definition {
            Node::Object(entries) => entries.iter().map(|(_, value)| value).collect(),
            other => vec![other],
        };
        let texts = values.into_iter().filter_map(|value| match value {
            Node::Text(text) => Some(text.as_str()),
            _ => None,
        });
        let used = texts
            .chain([term.as_str()])
            .filter(|text| !text.contains("://"));
        let used = used.flat_map(|text| [text, text.split(':').next().unwrap_or(text)]);
        remaining
            .entry(term)
            .or_default()
            .extend(used.filter(|used| used != term));
    }
    let mut rounds = 0;
    while !remaining.is_empty() && rounds <= MAX_CHAIN {
        let before = remaining.clone();
        remaining.retain(|_, used| used.iter().any(|term| before.contains_key(term)));
        rounds += 1;
    }
    rounds
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(NodeVisitor)
    }
}

struct NodeVisitor;

macro_rules! visit_others {
    ($($method:ident($($kind:ty)?)),*) => {
        $(fn $method<E>(self $(, _: $kind)?) -> Result<Node, E> { Ok(Node::Other) })*
    };
}

impl<'de> Visitor<'de> for NodeVisitor {
    type Value = Node;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("JSON")
    }

    visit_others!(
        visit_unit(),
        visit_bool(bool),
        visit_i64(i64),
        visit_u64(u64),
        visit_f64(f64)
    );

    fn visit_str<E>(self, text: &str) -> Result<Node, E> {
        Ok(Node::Text(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Node, A::Error> {
        let items = std::iter::from_fn(|| items.next_element().transpose());
        items.collect::<Result<_, _>>().map(Node::Array)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Node, A::Error> {
        let entries = std::iter::from_fn(|| entries.next_entry().transpose());
        entries.collect::<Result<_, _>>().map(Node::Object)
    }
}
