//! Reads quads, documents and revisions from an external store.

use std::collections::BTreeMap;

use oxrdf::vocab::xsd;
use oxrdf::{GraphName, Literal, NamedNode, NamedNodeRef, NamedOrBlankNode, Quad, Term};

use super::connection::{Bindings, Remote};
use super::dialect::Dialect;
use super::error::{RemoteError, damaged};
use super::layout::{self, NOT_DATA, UNNAMED};
use super::{blob, terms};
use crate::repository::document::{Document, NumberedRevision, RevisionContent};
use crate::repository::ids::DocumentId;
use crate::sparql::template;
use crate::vocabulary::Need;

/// Narrows one query for the quads `?g ?s ?p ?o`. The default scope is all quads.
#[derive(Default)]
pub struct Scope {
    /// A `VALUES` clause, or nothing.
    values: String,
    /// A `FILTER`, or nothing.
    filter: String,
}

impl Scope {
    /// Scopes that between them bind the variables to each of the rows.
    pub fn for_values(variables: &str, rows: &[String]) -> Vec<Self> {
        let clauses = terms::values_clauses(variables, rows).into_iter();
        clauses
            .map(|values| Self {
                values,
                filter: String::new(),
            })
            .collect()
    }

    /// The quads with a blank node that other software has stored.
    pub fn foreign_blanks() -> Self {
        Self {
            values: String::new(),
            filter: format!("FILTER{}", template!("is-foreign-blank")),
        }
    }
}

impl Remote {
    /// The asserted quads that meet the needs, with their values as they were written.
    pub(super) fn fetch(&self, needs: &[Need]) -> Result<Vec<Quad>, RemoteError> {
        if needs.contains(&Need::Everything) {
            return self.restore_exact_values(self.asserted_quads(&[Scope::default()])?);
        }
        let mut quads = Vec::new();
        if needs.contains(&Need::Graph(None)) {
            quads = self.quads_in_no_graph(&[Scope::default()])?;
        }
        quads.extend(self.asserted_quads(&term_scopes(self.dialect(), needs))?);
        quads.extend(self.quads_in_graphs(&graph_scopes(needs), &NOT_DATA)?);
        self.restore_exact_values(quads)
    }

    /// The asserted quads in the scopes, with their values as the store gives them.
    pub(super) fn asserted_quads(&self, scopes: &[Scope]) -> Result<Vec<Quad>, RemoteError> {
        let mut quads = self.quads_in_graphs(scopes, &NOT_DATA)?;
        quads.extend(self.quads_in_no_graph(scopes)?);
        Ok(quads)
    }

    /// The quads in the scopes that are in any named graph but the excluded ones.
    pub(super) fn quads_in_graphs(
        &self,
        scopes: &[Scope],
        excluded: &[NamedNodeRef<'_>],
    ) -> Result<Vec<Quad>, RemoteError> {
        let excluded = terms::join(excluded, ", ");
        // Virtuoso prints six digits of a double, unless it is asked for the text.
        let columns = match self.dialect() {
            Dialect::Virtuoso => "(STR(?o) AS ?text)",
            Dialect::Standard | Dialect::Union => "",
        };
        self.select_quads(scopes.iter().map(|scope| {
            template!(
                "graph-quads",
                columns = columns,
                choice = scope.values,
                hidden = excluded,
                condition = scope.filter
            )
        }))
    }

    fn quads_in_no_graph(&self, scopes: &[Scope]) -> Result<Vec<Quad>, RemoteError> {
        let Some(from) = self.dataset_of_no_graph() else {
            return Ok(Vec::new());
        };
        self.select_quads(scopes.iter().map(|scope| {
            template!(
                "default-quads",
                columns = "",
                from = from,
                choice = scope.values,
                condition = scope.filter
            )
        }))
    }

    /// The clause that makes a query read the triples in no named graph, if the store can have any.
    fn dataset_of_no_graph(&self) -> Option<String> {
        match self.dialect() {
            Dialect::Standard => Some(String::new()),
            Dialect::Union => Some(format!("FROM {}", layout::NIL)),
            Dialect::Virtuoso => None,
        }
    }

    fn select_quads(
        &self,
        queries: impl Iterator<Item = String>,
    ) -> Result<Vec<Quad>, RemoteError> {
        let mut quads = Vec::new();
        for query in queries {
            let rows = self.select(&query, ["g", "s", "p", "o", "text"])?;
            quads.extend(rows.into_iter().filter_map(quad_of_row));
        }
        Ok(quads)
    }

    /// The number of asserted quads, without those in the given graphs.
    pub fn count(&self, without: &[NamedNodeRef<'_>]) -> Result<i64, RemoteError> {
        let mut queries = Vec::new();
        if let Some(from) = self.dataset_of_no_graph() {
            queries.push(template!("default-count", from = from));
        }
        let excluded = terms::join(NOT_DATA.iter().chain(without), ", ");
        queries.push(template!("graph-count", hidden = excluded));

        let mut total = 0_i64;
        for query in queries {
            for [count] in self.select(&query, ["count"])? {
                let count = terms::text(count.as_ref()).parse().map_err(damaged)?;
                total = total.saturating_add(count);
            }
        }
        Ok(total)
    }

    /// The names of the graphs that are not internal.
    pub fn graphs(&self) -> Result<Vec<Term>, RemoteError> {
        let mut graphs = self.select_terms(&template!("graphs"), "g")?;
        graphs.retain(|graph| !is_internal(graph));
        Ok(graphs)
    }

    pub fn has_graph(&self, graph: &Term) -> Result<bool, RemoteError> {
        if is_internal(graph) {
            return Ok(false);
        }
        let query = template!("graph-exists", graph = terms::to_sparql(graph));
        Ok(!self.select(&query, ["s"])?.is_empty())
    }

    pub(super) fn documents(&self) -> Result<Vec<Document>, RemoteError> {
        let blobs = self.blobs(layout::DOCUMENT, None)?;
        blobs.values().map(|json| blob::parse_json(json)).collect()
    }

    pub(super) fn namespaces(&self) -> Result<BTreeMap<String, String>, RemoteError> {
        match self.blobs(layout::NAMESPACES, None)?.pop_first() {
            Some((_, json)) => blob::parse_json(&json),
            None => Ok(BTreeMap::new()),
        }
    }

    /// The revisions of a document with their numbers, oldest first.
    pub fn revisions(&self, document: DocumentId) -> Result<Vec<NumberedRevision>, RemoteError> {
        let nodes = self.revision_nodes(document)?;
        let subjects: Vec<_> = nodes.values().map(ToString::to_string).collect();
        let descriptions = self.blobs(layout::REVISION, Some(&subjects))?;

        let mut revisions = Vec::new();
        for (number, node) in nodes {
            if let Some(json) = descriptions.get(node.as_str()) {
                let revision = blob::parse_json(json)?;
                revisions.push(NumberedRevision { number, revision });
            }
        }
        Ok(revisions)
    }

    /// One revision, with the bytes that were uploaded.
    pub fn revision(
        &self,
        document: DocumentId,
        number: u32,
    ) -> Result<Option<RevisionContent>, RemoteError> {
        let Some(node) = self.revision_nodes(document)?.remove(&number) else {
            return Ok(None);
        };
        let subject = [node.to_string()];
        let description = self.blobs(layout::REVISION, Some(&subject))?.pop_first();
        let content = self.blobs(layout::BYTES, Some(&subject))?.pop_first();
        let (Some((_, json)), Some((_, bytes))) = (description, content) else {
            return Ok(None);
        };
        Ok(Some(RevisionContent {
            revision: blob::parse_json(&json)?,
            bytes: bytes.into(),
        }))
    }

    /// The nodes of a document's revisions in the record graph, by number.
    fn revision_nodes(
        &self,
        document: DocumentId,
    ) -> Result<BTreeMap<u32, NamedNode>, RemoteError> {
        let document = NamedNode::new_unchecked(document.graph_iri());
        let query = template!("revisions", document = document);
        let mut nodes = Vec::new();
        for [node, number] in self.select(&query, ["revision", "number"])? {
            let node = NamedNode::new(terms::text(node.as_ref())).map_err(damaged)?;
            let number: u32 = terms::text(number.as_ref()).parse().map_err(damaged)?;
            nodes.push((number, node));
        }
        // Two writers may have given out one number at once. The later revision then has it.
        nodes.sort();
        Ok(nodes.into_iter().collect())
    }
}

fn is_internal(graph: &Term) -> bool {
    layout::is_internal_graph(terms::text(Some(graph)))
}

/// The scopes for the needs that name a subject, a predicate or an object.
fn term_scopes(dialect: Dialect, needs: &[Need]) -> Vec<Scope> {
    let mut subjects = Vec::new();
    let mut predicates = Vec::new();
    let mut objects = Vec::new();
    for need in needs {
        match need {
            Need::Subject(term) if !term.is_literal() => subjects.push(terms::to_sparql(term)),
            Need::Predicate(term) if term.is_named_node() => {
                predicates.push(terms::to_sparql(term))
            }
            Need::Object(term) => {
                let text = dialect.escape_datatype(terms::to_sparql(term));
                objects.extend(dialect.variants(text));
            }
            _ => {}
        }
    }
    let mut scopes = Scope::for_values("?s", &subjects);
    scopes.extend(Scope::for_values("?p", &predicates));
    scopes.extend(Scope::for_values("?o", &objects));

    // No query can name one foreign blank node, so all of them are read.
    let names_a_foreign_blank = |need: &Need| match need {
        Need::Subject(term) | Need::Object(term) => terms::is_foreign_blank(term),
        _ => false,
    };
    if needs.iter().any(names_a_foreign_blank) {
        scopes.push(Scope::foreign_blanks());
    }
    scopes
}

/// The scopes for the needs that name a graph.
fn graph_scopes(needs: &[Need]) -> Vec<Scope> {
    let mut graphs = Vec::new();
    for need in needs {
        match need {
            Need::Graph(None) => graphs.push(UNNAMED.to_string()),
            Need::Graph(Some(name)) if !name.is_literal() => graphs.push(terms::to_sparql(name)),
            _ => {}
        }
    }
    Scope::for_values("?g", &graphs)
}

/// `None` if the row is no valid RDF, which must never become part of a request.
fn quad_of_row([graph, subject, predicate, object, text]: Bindings<5>) -> Option<Quad> {
    let bound = [&graph, &subject, &predicate, &object].into_iter();
    if !bound.flatten().all(terms::is_valid) {
        return None;
    }
    let graph = match graph {
        Some(name) if name.as_ref() != UNNAMED.into() => {
            NamedOrBlankNode::try_from(name).ok()?.into()
        }
        _ => GraphName::DefaultGraph,
    };
    let subject = NamedOrBlankNode::try_from(subject?).ok()?;
    let predicate = NamedNode::try_from(predicate?).ok()?;
    let object = with_full_text(object?, text);
    Some(Quad::new(subject, predicate, object, graph))
}

/// Gives a double or a truth value the text that Virtuoso has sent in a column of its own.
fn with_full_text(object: Term, text: Option<Term>) -> Term {
    if let Term::Literal(literal) = &object
        && text.is_some()
        && [xsd::DOUBLE, xsd::BOOLEAN].contains(&literal.datatype())
    {
        return Literal::new_typed_literal(terms::text(text.as_ref()), literal.datatype()).into();
    }
    object
}
