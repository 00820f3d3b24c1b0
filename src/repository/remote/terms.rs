//! Writes terms as SPARQL text for an external store, and restores the terms that it gives back.

use std::fmt::Display;

use oxrdf::{BlankNode, Literal, NamedNode, NamedNodeRef, Term};

use super::layout::DATATYPE_PREFIX;
use crate::hex::hex;
use crate::store::{Store, Triple};
use crate::vocabulary::namespace::{NODES, XSD};

/// Starts the label of a blank node that other software has stored.
const FOREIGN_BLANK_PREFIX: &str = "store-";
/// Every store takes a `VALUES` clause of this size.
const ROWS_PER_CLAUSE: usize = 250;

/// SPARQL cannot name a blank node, so an IRI stands in for one.
pub fn to_sparql(term: &Term) -> String {
    match term {
        Term::BlankNode(node) => format!("<{NODES}{}>", node.as_str()),
        other => other.to_string(),
    }
}

pub fn triple_to_sparql(store: &Store, triple: Triple) -> String {
    let terms = triple.map(|id| store.terms.get(id).map(to_sparql).unwrap_or_default());
    terms.join(" ")
}

/// The IRI, or the blank node that [`to_sparql`] has made it stand in for.
pub fn restore_iri(iri: String) -> Term {
    if let Some(label) = iri.strip_prefix(NODES)
        && let Ok(blank) = BlankNode::new(label)
    {
        return blank.into();
    }
    NamedNode::new_unchecked(iri).into()
}

/// The literal, with its XSD datatype back if that was hidden from the store.
pub fn restore_literal(value: &str, datatype: &str) -> Term {
    let datatype = match datatype.strip_prefix(DATATYPE_PREFIX) {
        Some(name) => format!("{XSD}{name}"),
        None => datatype.to_owned(),
    };
    Literal::new_typed_literal(value, NamedNode::new_unchecked(datatype)).into()
}

/// A blank node that other software has stored. The store must always give it the same label.
pub fn foreign_blank(label: &str) -> Term {
    BlankNode::new_unchecked(format!("{FOREIGN_BLANK_PREFIX}{}", hex(label.as_bytes()))).into()
}

pub fn is_foreign_blank(term: &Term) -> bool {
    matches!(term, Term::BlankNode(node) if node.as_str().starts_with(FOREIGN_BLANK_PREFIX))
}

/// Some stores hold terms that are no RDF, and those must never become part of a request.
pub fn is_valid(term: &Term) -> bool {
    match term {
        Term::NamedNode(node) => NamedNodeRef::new(node.as_str()).is_ok(),
        Term::BlankNode(_) => true,
        Term::Literal(literal) => match literal.language() {
            Some(language) => Literal::new_language_tagged_literal("", language).is_ok(),
            None => NamedNodeRef::new(literal.datatype().as_str()).is_ok(),
        },
    }
}

/// An IRI or a literal's value. The text of a blank node or an unbound variable is empty.
pub fn text(term: Option<&Term>) -> &str {
    match term {
        Some(Term::NamedNode(node)) => node.as_str(),
        Some(Term::Literal(literal)) => literal.value(),
        _ => "",
    }
}

pub fn join(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    let texts: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    texts.join(separator)
}

/// `VALUES` clauses that between them bind the variables to each row. No rows give no clause.
pub fn values_clauses(variables: &str, rows: &[String]) -> Vec<String> {
    rows.chunks(ROWS_PER_CLAUSE)
        .map(|rows| format!("VALUES ({variables}) {{ ({}) }}", join(rows, ") (")))
        .collect()
}
