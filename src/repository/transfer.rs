//! A whole repository as one JSON value, to export it and to import it somewhere else.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use oxrdf::{GraphName, NamedNodeRef};
use serde::{Deserialize, Serialize};

use super::document::{Document, Revision, RevisionContent};
use super::error::RepositoryError;
use super::ids::DocumentId;
use super::model::Repository;
use super::transaction::{RecordStep, Transaction};
use crate::rdf;
use crate::vocabulary::{Need, term};

/// The version of the export format.
const FORMAT: u32 = 1;
/// How many quads that belong to no document go into one portion of an import.
const QUADS_PER_PORTION: usize = 2_000;

/// As JSON, this is the file of `skillgraph export`, so the field names must not change.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Export {
    skillgraph_export: u32,
    namespaces: BTreeMap<String, String>,
    documents: Vec<Exported>,
    /// N-Quads, without inferences and the built-in ontology.
    quads: String,
}

/// A document in an export.
#[derive(Clone, Serialize, Deserialize)]
struct Exported {
    document: Document,
    revisions: Vec<Content>,
}

/// A revision in an export, with its bytes.
#[derive(Clone, Serialize, Deserialize)]
struct Content {
    number: u32,
    revision: Revision,
    base64: String,
}

impl Export {
    /// `read_revision` fetches a revision of a document, by its number, from the record.
    pub fn new<E>(
        repository: &Repository,
        quads: String,
        read_revision: impl Fn(&Document, u32) -> Result<RevisionContent, E>,
    ) -> Result<Self, E> {
        let mut documents = Vec::new();
        for document in repository.documents.iter() {
            let mut revisions = Vec::new();
            for number in 1..=document.revisions {
                let RevisionContent { revision, bytes } = read_revision(document, number)?;
                revisions.push(Content {
                    number,
                    revision,
                    base64: BASE64.encode(bytes),
                });
            }
            documents.push(Exported {
                document: Document::clone(document),
                revisions,
            });
        }
        Ok(Self {
            skillgraph_export: FORMAT,
            namespaces: repository.namespaces.clone().into_iter().collect(),
            documents,
            quads,
        })
    }

    /// The version is read first, so that a newer format is refused as such and not as malformed.
    fn parse(json: &[u8]) -> Result<Self, RepositoryError> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Versioned {
            skillgraph_export: u32,
        }

        let text = rdf::decode(json, None).map_err(bad_export)?.text;
        let versioned: Versioned = serde_json::from_str(&text).map_err(bad_export)?;
        let found = versioned.skillgraph_export;
        if found > FORMAT {
            let cause = format!("it has format {found}, but this build reads up to {FORMAT}");
            return Err(bad_export(cause));
        }
        serde_json::from_str(&text).map_err(bad_export)
    }
}

impl Repository {
    /// All asserted quads outside the ontology, as N-Quads. Passwords are not masked.
    pub fn all_quads(&self) -> String {
        self.inferred_store.need(|| Some(Need::Everything));
        let store = self.store();
        store
            .graphs()
            .filter(|graph| !self.is_ontology_graph(*graph))
            .flat_map(|graph| store.quads_in(graph))
            .filter_map(|quad| store.resolve_quad(quad))
            .map(|quad| format!("{quad} .\n"))
            .collect()
    }
}

/// An export that has been read and checked, or a portion of one.
#[derive(Clone)]
pub struct Import {
    /// The documents of the whole export, also where this is a portion of it.
    documents: Arc<BTreeSet<DocumentId>>,
    steps: Vec<RecordStep>,
    quads: Vec<oxrdf::Quad>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum ImportMode {
    /// One write imports everything.
    Whole,
    /// Each portion is a write of its own, so an import can break off halfway.
    InPortions,
}

/// Identifies a portion. Portions are imported in the order of these keys.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum PortionKey {
    Document(DocumentId),
    /// The nth portion of what belongs to no document.
    Loose(usize),
}

impl Import {
    pub fn read(json: &[u8]) -> Result<Self, RepositoryError> {
        let export = Export::parse(json)?;
        for namespace in export.namespaces.values() {
            NamedNodeRef::new(namespace)
                .map_err(|error| bad_export(format!("<{namespace}>: {error}")))?;
        }

        let mut steps = vec![RecordStep::SaveNamespaces(export.namespaces)];
        let mut ids = BTreeSet::new();
        for exported in export.documents {
            let id = exported.document.id;
            let numbers = exported.revisions.iter().map(|content| content.number);
            if !ids.insert(id) || !numbers.eq(1..=exported.document.revisions) {
                let cause = format!("document {id} is there twice, or lacks a revision");
                return Err(bad_export(cause));
            }
            steps.push(RecordStep::SaveDocument(exported.document));
            for content in exported.revisions {
                steps.push(content.into_step(id)?);
            }
        }

        // Blank nodes keep their labels, so that a second attempt repeats nothing.
        let quads: Result<_, _> = export.quads.lines().map(str::parse).collect();
        Ok(Self {
            documents: ids.into(),
            steps,
            quads: quads.map_err(bad_export)?,
        })
    }

    /// Splits the import into one portion for each document with its graph, and then the rest.
    pub fn portions(self) -> Vec<Self> {
        let mut portions = BTreeMap::new();
        let empty = || Self {
            documents: Arc::clone(&self.documents),
            steps: Vec::new(),
            quads: Vec::new(),
        };
        for step in self.steps {
            let key = match &step {
                RecordStep::SaveDocument(document) => PortionKey::Document(document.id),
                RecordStep::AddRevision { document, .. } => PortionKey::Document(*document),
                _ => PortionKey::Loose(0),
            };
            portions.entry(key).or_insert_with(empty).steps.push(step);
        }

        let mut loose_quads = 0;
        for quad in self.quads {
            let key = if let GraphName::NamedNode(name) = &quad.graph_name
                && let Some(id) = DocumentId::of_graph_iri(name.as_str())
            {
                PortionKey::Document(id)
            } else {
                loose_quads += 1;
                PortionKey::Loose(loose_quads / QUADS_PER_PORTION)
            };
            portions.entry(key).or_insert_with(empty).quads.push(quad);
        }
        portions.into_values().collect()
    }
}

impl Content {
    fn into_step(self, id: DocumentId) -> Result<RecordStep, RepositoryError> {
        let bytes = BASE64
            .decode(self.base64)
            .map_err(|error| bad_export(format!("document {id}: {error}")))?;
        Ok(RecordStep::AddRevision {
            document: id,
            number: self.number,
            revision: self.revision,
            bytes: bytes.into(),
        })
    }
}

fn bad_export(cause: impl ToString) -> RepositoryError {
    RepositoryError::BadExport(cause.to_string())
}

impl Transaction {
    /// An import needs a repository without documents or things, so that no identity is in doubt.
    /// An import in portions may find the documents of an earlier attempt.
    pub fn check_empty(&self, import: &Import, mode: ImportMode) -> Result<(), RepositoryError> {
        let repository = &self.repository;
        let has_documents = repository.documents.iter().next().is_some();
        let may_import = if has_documents {
            let mut documents = repository.documents.iter();
            mode == ImportMode::InPortions
                && documents.all(|document| import.documents.contains(&document.id))
        } else {
            repository.inferred_store.things().next().is_none()
        };
        if !may_import {
            return Err(RepositoryError::NotEmpty(repository.info.id.clone()));
        }
        Ok(())
    }

    /// Adds what the import holds. A portion whose document is here already is skipped.
    pub fn import(&mut self, import: Import) -> Result<(), RepositoryError> {
        let is_already_done = |step: &RecordStep| match step {
            RecordStep::SaveDocument(document) => self.repository.documents.contains(document.id),
            _ => false,
        };
        if import.steps.iter().any(is_already_done) {
            return Ok(());
        }

        for step in import.steps {
            match step {
                RecordStep::SaveDocument(document) => self.save_document(document),
                RecordStep::SaveNamespaces(imported) => {
                    let existing = self.repository.namespaces.clone();
                    self.set_namespaces(existing.into_iter().chain(imported).collect());
                }
                step => self.steps.push(step),
            }
        }

        let mut interned = Vec::new();
        for quad in import.quads {
            let graph = quad.graph_name.clone();
            let quad = self.repository.inferred_store.store.intern_quad(quad);
            if quad.graph != term::STATES_GRAPH {
                self.check_writable(&graph)?;
            }
            interned.push(quad);
        }
        self.apply(&[], &interned)
    }
}
