//! Refuses JSON-LD that would overflow the stack of its parser, or fill the memory.
//!
//! The parser recurses into nested objects, and from each term of a `@context` into the terms that
//! define it. It also expands all types of a node before it gives the first triple, so the size of
//! the triples cannot be checked as they come.

use std::collections::HashMap;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use super::error::{Position, RdfError};
use super::syntax::Syntax;
use crate::limits;

/// The longest chain of terms in which each is defined by the next.
const MAX_CHAIN: usize = 32;

/// The estimate takes every name to be the longest, so it may pass the limit by this factor.
const ESTIMATE_TOLERANCE: usize = 8;

/// A JSON value. Unlike `serde_json::Value` it keeps repeated keys, as the JSON-LD parser does.
enum Node {
    Text(String),
    Array(Vec<Node>),
    Object(Vec<(String, Node)>),
    Other,
}

/// Checks the document. The check recurses too, so the nesting must have been limited before.
pub fn check(text: &str, base: &str) -> Result<(), RdfError> {
    let root = parse_json(text).map_err(|error| syntax_error(&error))?;
    let chain = longest_chain(&root, Scope::Data);
    if chain > MAX_CHAIN {
        return Err(RdfError::Limit(format!(
            "a @context defines a term by way of more than {MAX_CHAIN} others"
        )));
    }

    let mut names = Names::default();
    names.add(&root, Strings::MayBeLiterals);
    let longest_iri_bytes = names.longest_bytes * (chain + 1) + base.len();
    let estimated_bytes = names.count.saturating_mul(longest_iri_bytes);
    if estimated_bytes / ESTIMATE_TOLERANCE > limits::get().expanded_bytes(text.len()) {
        return Err(RdfError::too_expanded());
    }
    Ok(())
}

fn parse_json(text: &str) -> serde_json::Result<Node> {
    let mut deserializer = serde_json::Deserializer::from_str(text);
    deserializer.disable_recursion_limit();
    let root = Node::deserialize(&mut deserializer)?;
    deserializer.end()?;
    Ok(root)
}

fn syntax_error(error: &serde_json::Error) -> RdfError {
    let full_message = error.to_string();
    let message = full_message.split(" at line ").next().unwrap_or_default();
    RdfError::Syntax {
        syntax: Syntax::JsonLd,
        message: message.to_owned(),
        position: Some(Position {
            line: error.line() as u64,
            column: error.column() as u64,
        }),
    }
}

/// Counts what may be expanded to an IRI.
#[derive(Default)]
struct Names {
    /// The number of keys and of plain values.
    count: usize,
    /// The length of the longest text that may become part of an IRI.
    longest_bytes: usize,
}

/// What the strings within a value are.
#[derive(Clone, Copy, PartialEq)]
enum Strings {
    /// The value is under an `@id` or a `@context`.
    AreNames,
    MayBeLiterals,
}

impl Names {
    fn add(&mut self, node: &Node, strings: Strings) {
        match node {
            Node::Text(text) => {
                if strings == Strings::AreNames || oxiri::Iri::parse(text.as_str()).is_ok() {
                    self.add_name(text);
                } else {
                    self.count += 1;
                }
            }
            Node::Array(items) => {
                for item in items {
                    self.add(item, strings);
                }
            }
            Node::Object(entries) => {
                for (key, value) in entries {
                    self.add_name(key);
                    match key.as_str() {
                        "@context" | "@id" => self.add(value, Strings::AreNames),
                        _ => self.add(value, strings),
                    }
                }
            }
            Node::Other => self.count += 1,
        }
    }

    fn add_name(&mut self, name: &str) {
        self.count += 1;
        self.longest_bytes = self.longest_bytes.max(name.len());
    }
}

/// Whether a value is that of a `@context` key.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    Context,
    Data,
}

/// The longest chain of definitions. The chains of contexts within a context add up.
fn longest_chain(node: &Node, scope: Scope) -> usize {
    let mut longest = 0;
    match node {
        Node::Array(items) => {
            for item in items {
                longest = longest.max(longest_chain(item, scope));
            }
        }
        Node::Object(entries) => {
            for (key, value) in entries {
                let value_scope = match key.as_str() {
                    "@context" => Scope::Context,
                    _ => Scope::Data,
                };
                longest = longest.max(longest_chain(value, value_scope));
            }
            if scope == Scope::Context {
                longest += longest_chain_in_context(entries);
            }
        }
        Node::Text(_) | Node::Other => {}
    }
    longest
}

/// Counts the rounds that it takes to remove all terms, where each round removes those that depend
/// on no remaining term. A cycle is never removed, and so counts as too long.
fn longest_chain_in_context(context: &[(String, Node)]) -> usize {
    let mut remaining = HashMap::<&str, Vec<&str>>::new();
    for (term, definition) in context {
        if !term.starts_with('@') {
            remaining
                .entry(term)
                .or_default()
                .extend(dependencies(term, definition));
        }
    }

    let mut rounds = 0;
    while !remaining.is_empty() && rounds <= MAX_CHAIN {
        let before = remaining.clone();
        remaining.retain(|_, needed| needed.iter().any(|term| before.contains_key(term)));
        rounds += 1;
    }
    rounds
}

/// The other terms that a definition may refer to, as a whole or as a prefix.
fn dependencies<'a>(term: &'a str, definition: &'a Node) -> impl Iterator<Item = &'a str> {
    let values = match definition {
        Node::Object(entries) => entries.iter().map(|(_, value)| value).collect(),
        other => vec![other],
    };
    let texts = values.into_iter().filter_map(|value| match value {
        Node::Text(text) => Some(text.as_str()),
        _ => None,
    });
    // The term itself may have a prefix too.
    texts
        .chain([term])
        .filter(|text| !text.contains("://"))
        .flat_map(|text| [text, text.split(':').next().unwrap_or(text)])
        .filter(move |name| *name != term)
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(NodeVisitor)
    }
}

struct NodeVisitor;

impl<'de> Visitor<'de> for NodeVisitor {
    type Value = Node;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Node, E> {
        Ok(Node::Other)
    }

    fn visit_bool<E>(self, _: bool) -> Result<Node, E> {
        Ok(Node::Other)
    }

    fn visit_i64<E>(self, _: i64) -> Result<Node, E> {
        Ok(Node::Other)
    }

    fn visit_u64<E>(self, _: u64) -> Result<Node, E> {
        Ok(Node::Other)
    }

    fn visit_f64<E>(self, _: f64) -> Result<Node, E> {
        Ok(Node::Other)
    }

    fn visit_str<E>(self, text: &str) -> Result<Node, E> {
        Ok(Node::Text(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut sequence: A) -> Result<Node, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = sequence.next_element()? {
            items.push(item);
        }
        Ok(Node::Array(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Node, A::Error> {
        let mut entries = Vec::new();
        while let Some(entry) = map.next_entry()? {
            entries.push(entry);
        }
        Ok(Node::Object(entries))
    }
}
