//! A whole repository as one value, to move it to another place.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::transaction::Step;
use super::{Document, Repository, RepositoryError, Revision, Transaction};
use crate::rdf::{self, RdfError, Syntax};
use crate::store::TermId;
use crate::vocabulary::{Need, term};

const FORMAT: u32 = 1;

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
                revisions.push(Content { number, revision, base64: BASE64.encode(bytes) });
            }
            documents.push(Exported { document: Document::clone(document), revisions });
        }
        let namespaces = repository.namespaces.clone().into_iter().collect();
        Ok(Self { skillgraph_export: FORMAT, namespaces, documents, quads })
    }
}

impl Repository {
    /// Passwords are as they were written.
    pub fn all_quads(&self) -> String {
        self.knowledge.need(|| Some(Need::Everything));
        let store = &self.knowledge.store;
        let is_data = |graph: &TermId| !self.knowledge.infers() || *graph != term::ONTOLOGY_GRAPH;
        let quads = store.graphs().filter(is_data).flat_map(|graph| store.quads_in(graph));
        quads.filter_map(|quad| Some(format!("{} .\n", store.resolve_quad(quad)?))).collect()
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
        let text = rdf::decode(json, None).map_err(|error| invalid(&error))?.text;
        let found =
            serde_json::from_str::<Versioned>(&text).map_err(|e| invalid(&e))?.skillgraph_export;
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
        let mut ids = std::collections::BTreeSet::new();
        for Exported { document, revisions } in export.documents {
            let id = document.id;
            let numbers = revisions.iter().map(|content| content.number);
            if !ids.insert(id) || !numbers.eq(1..=document.revisions) {
                return Err(invalid(&format!("document {id} is there twice, or lacks a revision")));
            }
            steps.push(Step::Save(document));
            for Content { number, revision, base64 } in revisions {
                let bytes =
                    BASE64.decode(base64).map_err(|e| invalid(&format!("document {id}: {e}")))?;
                steps.push(Step::AddRevision {
                    document: id,
                    number,
                    revision,
                    bytes: bytes.into(),
                });
            }
        }
        let parsed = rdf::parse(
            export.quads.as_bytes(),
            Some(Syntax::NQuads.media_type()),
            rdf::DEFAULT_BASE,
        );
        Ok(Self { steps, quads: parsed.map_err(|error: RdfError| invalid(&error))?.quads })
    }
}

impl Transaction {
    /// Only into a repository without documents or things, so that no identity is in doubt.
    pub fn import(&mut self, Import { steps, quads }: Import) -> Result<(), RepositoryError> {
        let Repository { info, knowledge, documents, .. } = &self.repository;
        if documents.iter().next().is_some() || knowledge.things().next().is_some() {
            return Err(RepositoryError::NotEmpty(info.id.clone()));
        }
        for step in steps {
            match step {
                Step::Save(document) => self.save(document),
                Step::SaveNamespaces(namespaces) => {
                    let all = self.repository.namespaces.clone().into_iter().chain(namespaces);
                    self.set_namespaces(all.collect());
                }
                step => self.steps.push(step),
            }
        }
        let mut interned = Vec::new();
        for quad in quads {
            let graph = quad.graph_name.clone();
            let quad = self.repository.knowledge.store.intern_quad(quad);
            if quad.graph != term::STATES_GRAPH {
                self.check_writable(&graph)?;
            }
            interned.push(quad);
        }
        self.apply(&[], &interned)
    }
}
