//! What things are called in the store. These names are part of the stored record.

use std::fmt::Display;

use oxrdf::{BlankNode, Literal, NamedNode, NamedNodeRef, Term};

use crate::vocabulary::namespace::{self, NODES, XSD};

const fn iri(text: &'static str) -> NamedNodeRef<'static> {
    NamedNodeRef::new_unchecked(text)
}

/// Each triple that some graph asserts, once.
pub const EXPLICIT: NamedNodeRef<'_> = iri("urn:skillgraph:explicit");
/// Each triple that is only inferred. With [`EXPLICIT`], it is the default graph of a query.
pub const IMPLICIT: NamedNodeRef<'_> = iri("urn:skillgraph:implicit");
/// The log, the documents' bytes, and what the store would not keep as it is.
pub const RECORD: NamedNodeRef<'_> = iri(namespace::RECORD);
/// Not every store has a graph without a name.
pub const UNNAMED: NamedNodeRef<'_> = iri("urn:skillgraph:unnamed");
pub const STATES: NamedNodeRef<'_> = iri("urn:skillgraph:states");
/// Always empty.
pub const NOTHING: NamedNodeRef<'_> = iri("urn:skillgraph:nothing");
pub const NIL: NamedNodeRef<'_> = iri("http://www.openrdf.org/schema/sesame#nil");
pub const HIDDEN: NamedNodeRef<'_> = iri("urn:skillgraph:term:hidden");

pub const HEAD: NamedNodeRef<'_> = iri("urn:skillgraph:term:head");
pub const ENTRY: NamedNodeRef<'_> = iri("urn:skillgraph:term:entry");
pub const DOCUMENT: NamedNodeRef<'_> = iri("urn:skillgraph:term:document");
pub const NAMESPACES: NamedNodeRef<'_> = iri("urn:skillgraph:term:namespaces");
pub const REVISION: NamedNodeRef<'_> = iri("urn:skillgraph:term:revision");
pub const REVISION_OF: NamedNodeRef<'_> = iri("urn:skillgraph:term:revisionOf");
pub const REVISION_NUMBER: NamedNodeRef<'_> = iri("urn:skillgraph:term:revisionNumber");
pub const BYTES: NamedNodeRef<'_> = iri("urn:skillgraph:term:bytes");
pub const EXACT: NamedNodeRef<'_> = iri("urn:skillgraph:term:exact");

/// The graphs that are nobody's data: ours, a Skillgraph host's own ontology, and Virtuoso's.
pub const NOT_DATA: [NamedNodeRef<'_>; 9] = [
    EXPLICIT,
    IMPLICIT,
    RECORD,
    iri("urn:skillgraph:ontology"),
    iri("http://www.openlinksw.com/schemas/virtrdf#"),
    iri("http://www.w3.org/ns/ldp#"),
    iri("http://localuriqaserver/sparql"),
    iri("http://localhost:8890/sparql"),
    iri("http://localhost:8890/DAV/"),
];

const FOREIGN: &str = "store-";
const DATATYPES: &str = "urn:skillgraph:datatype:";

/// A term as the store is told it. SPARQL cannot name a blank node, so an IRI stands in for it.
pub fn stored(term: &Term) -> String {
    match term {
        Term::BlankNode(node) => format!("<{NODES}{}>", node.as_str()),
        other => other.to_string(),
    }
}

pub fn from_stored(iri: String) -> Term {
    let blank = iri
        .strip_prefix(NODES)
        .and_then(|label| BlankNode::new(label).ok());
    blank.map_or_else(|| NamedNode::new_unchecked(iri).into(), Into::into)
}

/// Takes a term, or a triple, as text. Virtuoso refuses an ill-formed number or truth value, and
/// refuses or alters a duration, so such a literal gets a datatype that means nothing to it.
pub fn for_virtuoso(text: String) -> String {
    let typed = text
        .strip_suffix('>')
        .and_then(|text| text.rsplit_once(&format!("\"^^<{XSD}")));
    let Some((before, name)) = typed else {
        return text;
    };
    let value = before.split_once('"').map_or("", |(_, value)| value);
    let is_number = |signs: &str| {
        value.len() <= 40
            && value
                .chars()
                .all(|sign| sign.is_ascii_digit() || signs.contains(sign))
            && value.parse::<f64>().is_ok()
    };
    let is_taken = match name {
        "boolean" => ["true", "false", "1", "0"].contains(&value),
        "integer" => value.parse::<i64>().is_ok(),
        "decimal" => is_number("+-."),
        "double" | "float" => is_number("+-.eE") || ["INF", "-INF", "NaN"].contains(&value),
        _ => !name.ends_with("uration"),
    };
    if is_taken {
        text
    } else {
        format!("{before}\"^^<{DATATYPES}{name}>")
    }
}

pub fn typed(value: &str, datatype: &str) -> Term {
    let own = datatype
        .strip_prefix(DATATYPES)
        .map(|name| format!("{XSD}{name}"));
    let datatype = NamedNode::new_unchecked(own.unwrap_or_else(|| datatype.to_owned()));
    Literal::new_typed_literal(value, datatype).into()
}

/// A blank node that other software has stored. The store must always give it the same label.
pub fn foreign_blank(label: &str) -> Term {
    BlankNode::new_unchecked(format!("{FOREIGN}{}", crate::hex::hex(label.as_bytes()))).into()
}

pub fn is_foreign_blank(term: &Term) -> bool {
    matches!(term, Term::BlankNode(node) if node.as_str().starts_with(FOREIGN))
}

pub fn list(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    Vec::from_iter(items.into_iter().map(|item| item.to_string())).join(separator)
}

/// Clauses that bind the variables to each row in turn, in sizes that every store takes.
pub fn choices(variables: &str, rows: &[String]) -> Vec<String> {
    let clause = |rows| format!("VALUES ({variables}) {{ ({}) }}", list(rows, ") ("));
    rows.chunks(250).map(clause).collect()
}
