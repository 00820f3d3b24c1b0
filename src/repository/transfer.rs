//! A whole repository as one value, to move it to another place.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::transaction::Step;
use super::{Document, DocumentId, Repository, RepositoryError, Revision, Transaction};
use crate::rdf;
use crate::store::TermId;
use crate::vocabulary::{Need, term};

const FORMAT: u32 = 1;
const QUADS_PER_PORTION: usize = 2_000;

/// As JSON, this is the file of `skillgraph export`, so the field names stay.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Export {
    skillgraph_export: u32,
    namespaces: BTreeMap<String, String>,
    documents: Vec<Exported>,
    /// N-Quads, without inferences and the built-in ontology.
    quads: String,
}

#[derive(Clone, Serialize, Deserialize)]
struct Exported {
    document: Document,
    revisions: Vec<Content>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Content {
    number: u32,
    revision: Revision,
    base64: String,
}

/// An export that has been read and checked.
#[derive(Clone)]
pub struct Import {
    /// Of the whole export, also where this is a portion of it.
    documents: Arc<BTreeSet<DocumentId>>,
    steps: Vec<Step>,
    quads: Vec<oxrdf::Quad>,
}

impl Export {
    pub fn new<E>(
        repository: &Repository,
        quads: String,
        revision: impl Fn(&Document, u32) -> Result<(Revision, Bytes), E>,
    ) -> Result<Self, E> {
        let mut documents = Vec::new();
        for document in repository.documents.iter() {
            let mut revisions = Vec::new();
            for number in 1..=document.revisions {
                let (revision, bytes) = revision(document, number)?;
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
        let namespaces = repository.namespaces.clone().into_iter().collect();
        Ok(Self {
            skillgraph_export: FORMAT,
            namespaces,
            documents,
            quads,
        })
    }
}

impl Repository {
    /// Passwords are as they were written.
    pub fn all_quads(&self) -> String {
        self.inferred_store.need(|| Some(Need::Everything));
        let store = &self.inferred_store.store;
        let is_data =
            |graph: &TermId| !self.inferred_store.infers() || *graph != term::ONTOLOGY_GRAPH;
        let quads = store
            .graphs()
            .filter(is_data)
            .flat_map(|graph| store.quads_in(graph));
        quads
            .filter_map(|quad| Some(format!("{} .\n", store.resolve_quad(quad)?)))
            .collect()
    }
}

impl Import {
    pub fn read(json: &[u8]) -> Result<Self, RepositoryError> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Versioned {
            skillgraph_export: u32,
        }

        let invalid = |cause: &dyn std::fmt::Display| RepositoryError::BadExport(cause.to_string());
        let text = rdf::decode(json, None)
            .map_err(|error| invalid(&error))?
            .text;
        let found = serde_json::from_str::<Versioned>(&text)
            .map_err(|e| invalid(&e))?
            .skillgraph_export;
        if found > FORMAT {
            return Err(invalid(&format!(
                "it has format {found}, but this build reads up to {FORMAT}"
            )));
        }
        let export: Export = serde_json::from_str(&text).map_err(|error| invalid(&error))?;
        for namespace in export.namespaces.values() {
            oxrdf::NamedNodeRef::new(namespace)
                .map_err(|error| invalid(&format!("<{namespace}>: {error}")))?;
        }
        let mut steps = vec![Step::SaveNamespaces(export.namespaces)];
        let mut ids = BTreeSet::new();
        for Exported {
            document,
            revisions,
        } in export.documents
        {
            let id = document.id;
            let numbers = revisions.iter().map(|content| content.number);
            if !ids.insert(id) || !numbers.eq(1..=document.revisions) {
                return Err(invalid(&format!(
                    "document {id} is there twice, or lacks a revision"
                )));
            }
            steps.push(Step::Save(document));
            for Content {
                number,
                revision,
                base64,
            } in revisions
            {
                let bytes = BASE64
                    .decode(base64)
                    .map_err(|e| invalid(&format!("document {id}: {e}")))?;
                steps.push(Step::AddRevision {
                    document: id,
                    number,
                    revision,
                    bytes: bytes.into(),
                });
            }
        }
        // Blank nodes keep their labels, so that a second attempt repeats nothing.
        let quads = export
            .quads
            .lines()
            .map(str::parse)
            .collect::<Result<_, _>>();
        let quads = quads.map_err(|error| invalid(&error))?;
        Ok(Self {
            documents: ids.into(),
            steps,
            quads,
        })
    }

    /// Each document with its graph, and then the rest.
    pub fn portions(self) -> Vec<Self> {
        let mut portions = BTreeMap::new();
        let empty = || Self {
            documents: Arc::clone(&self.documents),
            steps: Vec::new(),
            quads: Vec::new(),
        };
        for step in self.steps {
            let id = match &step {
                Step::Save(Document { id, .. }) | Step::AddRevision { document: id, .. } => Ok(*id),
                _ => Err(0),
            };
            portions.entry(id).or_insert_with(empty).steps.push(step);
        }
        let mut loose = 0;
        for quad in self.quads {
            let id = match &quad.graph_name {
                oxrdf::GraphName::NamedNode(name) => DocumentId::of_graph_iri(name.as_str()),
                _ => None,
            };
            loose += usize::from(id.is_none());
            portions
                .entry(id.ok_or(loose / QUADS_PER_PORTION))
                .or_insert_with(empty)
                .quads
                .push(quad);
        }
        portions.into_values().collect()
    }
}

impl Transaction {
    /// Only into a repository without documents or things, so that no identity is in doubt. With
    /// `in_portions`, those of an earlier attempt may be there.
    pub fn check_empty(&self, import: &Import, in_portions: bool) -> Result<(), RepositoryError> {
        let Repository {
            info,
            inferred_store,
            documents,
            ..
        } = &self.repository;
        let is_empty = match documents.iter().next() {
            Some(_) => {
                in_portions
                    && documents
                        .iter()
                        .all(|own| import.documents.contains(&own.id))
            }
            None => inferred_store.things().next().is_none(),
        };
        is_empty
            .then_some(())
            .ok_or_else(|| RepositoryError::NotEmpty(info.id.clone()))
    }

    pub fn import(&mut self, Import { steps, quads, .. }: Import) -> Result<(), RepositoryError> {
        let is_known = |step: &Step| matches!(step, Step::Save(new) if self.repository.documents.get(new.id).is_ok());
        if steps.iter().any(is_known) {
            return Ok(());
        }
        for step in steps {
            match step {
                Step::Save(document) => self.save(document),
                Step::SaveNamespaces(namespaces) => {
                    let all = self
                        .repository
                        .namespaces
                        .clone()
                        .into_iter()
                        .chain(namespaces);
                    self.set_namespaces(all.collect());
                }
                step => self.steps.push(step),
            }
        }
        let mut interned = Vec::new();
        for quad in quads {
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
