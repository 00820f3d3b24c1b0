//! Builds the one SPARQL update that carries a write to an external store.
//!
//! The update's first change to the record appends the write's entry to the log, unless another
//! node has come first. Each later change has a guard, and takes effect only if the entry is there.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;

use oxrdf::{NamedNode, NamedNodeRef};
use serde::Serialize;
use uuid::Uuid;

use super::dialect::Dialect;
use super::error::{RemoteError, damaged};
use super::log_entry::{Entry, KEPT_ENTRIES, uuid_iri};
use super::{blob, layout, terms};
use crate::repository::ids::DocumentId;
use crate::repository::transaction::RecordStep;
use crate::sparql::template;

const ANY_TRIPLE: &str = "?s ?p ?o";
/// Every so many entries, a write trims the log.
const TRIM_INTERVAL: u64 = 100;
/// From this many triples on, those for Virtuoso are staged even if none has a literal.
const MIN_TRIPLES_TO_STAGE: usize = 20;
const TRIPLES_PER_STAGING_OPERATION: usize = 500;

/// Triples as text, by the name of their graph. `None` is the store's own default graph.
type TriplesByGraph = BTreeMap<Option<String>, BTreeSet<String>>;

/// A write that is ready to be sent.
pub struct PreparedWrite {
    pub(super) entry: Entry,
    pub(super) operations: Vec<String>,
    /// Operations to send if the store has given up halfway.
    pub(super) cleanup: Vec<String>,
}

impl PreparedWrite {
    /// The id of the write's entry in the log.
    pub fn id(&self) -> Uuid {
        self.entry.id
    }
}

pub struct UpdateBuilder {
    dialect: Dialect,
    entry: Entry,
    /// A pattern that matches only if the entry has got into the log.
    guard: String,
    operations: Vec<String>,
    /// All of these are removed before any of `added` is added.
    removed: TriplesByGraph,
    added: TriplesByGraph,
}

impl UpdateBuilder {
    pub fn new(dialect: Dialect, entry: Entry) -> Result<Self, RemoteError> {
        let entry_iri = uuid_iri(entry.id);
        let guard = template!("guard", entry = entry_iri);
        let mut operations = vec![append_to_log(&entry)];
        if entry.number > KEPT_ENTRIES && entry.number.is_multiple_of(TRIM_INTERVAL) {
            let number = entry.number - KEPT_ENTRIES;
            operations.push(template!("log-trim", guard = guard, number = number));
        }

        let json = to_json(&entry)?;
        let mut builder = Self {
            dialect,
            entry,
            guard,
            operations,
            removed: TriplesByGraph::new(),
            added: TriplesByGraph::new(),
        };
        builder.add_blob(&entry_iri, layout::ENTRY, &json);
        Ok(builder)
    }

    pub fn add(&mut self, graph: impl ToString, triple: String) {
        let triples = self.added.entry(Some(graph.to_string())).or_default();
        triples.insert(triple);
    }

    pub fn remove(&mut self, graph: impl ToString, triple: String) {
        for target in self.removal_targets(graph.to_string()) {
            let triples = self.removed.entry(target).or_default();
            triples.extend(self.dialect.variants(triple.clone()));
        }
    }

    /// Removes every triple of the graph that has a real blank node.
    pub fn remove_blank_nodes(&mut self, graph: String) {
        for target in self.removal_targets(graph) {
            let pattern = pattern_in(target.as_deref());
            let source = format!("{pattern} FILTER(isBLANK(?s) || isBLANK(?o))");
            self.push_change("DELETE", &pattern, &source);
        }
    }

    /// What other software has stored in no graph counts as part of the unnamed graph.
    fn removal_targets(&self, graph: String) -> Vec<Option<String>> {
        let is_unnamed = graph == layout::UNNAMED.to_string();
        match self.dialect {
            Dialect::Standard if is_unnamed => vec![Some(graph), None],
            Dialect::Union if is_unnamed => vec![Some(graph), Some(layout::NIL.to_string())],
            _ => vec![Some(graph)],
        }
    }

    /// The revisions that steps move or delete are always those from before the write.
    pub(super) fn add_step(&mut self, step: &RecordStep) -> Result<(), RemoteError> {
        match step {
            RecordStep::SaveDocument(document) => {
                let subject = document_iri(document.id);
                self.remove_values(&subject, layout::DOCUMENT);
                self.add_blob(&subject, layout::DOCUMENT, &to_json(document)?);
            }
            RecordStep::AddRevision {
                document,
                number,
                revision,
                bytes,
            } => {
                let subject = uuid_iri(Uuid::now_v7());
                self.add_to_record(&subject, layout::REVISION_OF, &document_iri(*document));
                self.add_to_record(&subject, layout::REVISION_NUMBER, &number.to_string());
                self.add_blob(&subject, layout::REVISION, &to_json(revision)?);
                self.add_blob(&subject, layout::BYTES, bytes);
            }
            RecordStep::MoveRevisions { from, to, after } => self.operations.push(template!(
                "move-revisions",
                guard = self.guard,
                from = document_iri(*from),
                to = document_iri(*to),
                after = after
            )),
            RecordStep::DeleteDocument(id) => {
                let subject = document_iri(*id);
                self.remove_values(&subject, layout::DOCUMENT);
                let operation =
                    template!("forget-revisions", guard = self.guard, document = subject);
                self.operations.push(operation);
            }
            RecordStep::SaveNamespaces(namespaces) => {
                let subject = layout::RECORD.to_string();
                self.remove_values(&subject, layout::NAMESPACES);
                self.add_blob(&subject, layout::NAMESPACES, &to_json(namespaces)?);
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> PreparedWrite {
        let mut staging = Staging::default();
        let removed = take(&mut self.removed);
        self.push_triples("DELETE", removed, &mut staging);
        let added = take(&mut self.added);
        self.push_triples("INSERT", added, &mut staging);

        staging.declare_prefixes();
        PreparedWrite {
            entry: self.entry,
            operations: [staging.operations, self.operations, staging.cleanup.clone()].concat(),
            cleanup: staging.cleanup,
        }
    }

    /// The record graph comes last, so that the entry's text there shows that all is done.
    fn push_triples(&mut self, verb: &str, by_graph: TriplesByGraph, staging: &mut Staging) {
        let record_graph = Some(layout::RECORD.to_string());
        let mut by_graph: Vec<_> = by_graph.into_iter().collect();
        by_graph.sort_by_key(|(graph, _)| *graph == record_graph);

        for (graph, triples) in by_graph {
            let target = pattern_in(graph.as_deref());
            let triples: Vec<_> = triples
                .into_iter()
                .map(|triple| self.dialect.escape_datatype(triple))
                .collect();
            if self.dialect == Dialect::Virtuoso && needs_staging(&triples) {
                let stage = staging.stage(self.entry.id, &triples);
                self.push_change(verb, &target, &pattern_in(Some(&stage)));
            } else {
                for clause in terms::values_clauses(ANY_TRIPLE, &triples) {
                    self.push_change(verb, &target, &clause);
                }
            }
        }
    }

    /// Inserts into or deletes from `target` the triples that the pattern `source` gives.
    fn push_change(&mut self, verb: &str, target: &str, source: &str) {
        self.operations.push(template!(
            "change",
            verb = verb,
            target = target,
            guard = self.guard,
            source = source
        ));
    }

    /// Removes all values of a property from the record graph.
    fn remove_values(&mut self, subject: &str, property: NamedNodeRef<'_>) {
        self.operations.push(template!(
            "forget-values",
            guard = self.guard,
            subject = subject,
            property = property
        ));
    }

    fn add_blob(&mut self, subject: &str, property: NamedNodeRef<'_>, bytes: &[u8]) {
        for part in blob::split(bytes) {
            self.add_to_record(subject, property, &part);
        }
    }

    fn add_to_record(&mut self, subject: &str, property: NamedNodeRef<'_>, object: &str) {
        self.add(layout::RECORD, format!("{subject} {property} {object}"));
    }
}

/// The operation that makes the entry the head of the log, if its parents still are.
fn append_to_log(entry: &Entry) -> String {
    let iri = uuid_iri(entry.id);
    if entry.parents.is_empty() {
        return template!("log-begin", entry = iri, number = entry.number);
    }
    let parents_are_heads = entry
        .parents
        .iter()
        .map(|id| format!("{} {} {}", layout::RECORD, layout::HEAD, uuid_iri(*id)));
    template!(
        "log-append",
        entry = iri,
        number = entry.number,
        parents = terms::join(parents_are_heads, " . ")
    )
}

fn document_iri(id: DocumentId) -> String {
    NamedNode::new_unchecked(id.graph_iri()).to_string()
}

fn to_json(value: &impl Serialize) -> Result<Vec<u8>, RemoteError> {
    serde_json::to_vec(value).map_err(damaged)
}

/// The pattern for every triple in a graph. `None` is the store's own default graph.
pub fn pattern_in(graph: Option<&str>) -> String {
    match graph {
        Some(graph) => format!("GRAPH {graph} {{ {ANY_TRIPLE} }}"),
        None => ANY_TRIPLE.to_owned(),
    }
}

/// Whether Virtuoso might refuse the triples: they are many, or one has a literal.
fn needs_staging(triples: &[String]) -> bool {
    triples.len() >= MIN_TRIPLES_TO_STAGE || triples.iter().any(|triple| triple.contains('"'))
}

/// Virtuoso keeps what a request has done before an error. So whatever it might refuse is first put
/// into temporary graphs, before the log is touched.
#[derive(Default)]
struct Staging {
    /// The operations that fill the temporary graphs.
    operations: Vec<String>,
    /// One operation for each temporary graph, which clears it.
    cleanup: Vec<String>,
    /// The number of each namespace's prefix. Prefixes fit three times as much into a request.
    prefixes: BTreeMap<String, usize>,
}

impl Staging {
    /// Puts the triples into a new temporary graph, and returns its name.
    fn stage(&mut self, entry: Uuid, triples: &[String]) -> String {
        let graph = format!("<urn:skillgraph:stage:{entry}:{}>", self.cleanup.len());
        for batch in triples.chunks(TRIPLES_PER_STAGING_OPERATION) {
            let abbreviated = batch.iter().map(|triple| self.abbreviate_triple(triple));
            let text = terms::join(abbreviated, " .\n");
            let operation = template!("stage", stage = graph, triples = text);
            self.operations.push(operation);
        }
        self.cleanup.push(template!("clear", graph = graph));
        graph
    }

    fn abbreviate_triple(&mut self, triple: &str) -> String {
        let abbreviated = triple.splitn(3, ' ').map(|term| self.abbreviate(term));
        terms::join(abbreviated, " ")
    }

    /// Writes an IRI with a prefix, if it ends in a simple name.
    fn abbreviate(&mut self, term: &str) -> String {
        let Some(iri) = term
            .strip_prefix('<')
            .and_then(|rest| rest.strip_suffix('>'))
        else {
            return term.to_owned();
        };
        let namespace = iri.trim_end_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
        let name = &iri[namespace.len()..];
        if !name.starts_with(char::is_alphabetic) || !namespace.ends_with(['#', '/']) {
            return term.to_owned();
        }
        let next = self.prefixes.len();
        let number = self.prefixes.entry(namespace.to_owned()).or_insert(next);
        format!("p{number}:{name}")
    }

    /// Puts the declarations of all prefixes before the first operation.
    fn declare_prefixes(&mut self) {
        if let Some(first) = self.operations.first_mut() {
            let declarations: String = self
                .prefixes
                .iter()
                .map(|(iri, number)| format!("PREFIX p{number}: <{iri}> "))
                .collect();
            first.insert_str(0, &declarations);
        }
    }
}
