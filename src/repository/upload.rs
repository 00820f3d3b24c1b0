//! Stores an upload as a new document, or as the next revision of the documents that it replaces.

use std::collections::BTreeSet;

use bytes::Bytes;
use jiff::Timestamp;
use sha2::{Digest, Sha256};

use super::document::{Document, Revision};
use super::error::RepositoryError;
use super::identity;
use super::ids::DocumentId;
use super::transaction::{RecordStep, Transaction};
use super::upload_summary::UploadSummary;
use crate::hex::hex;
use crate::rdf::{self, Parsed, RdfError};
use crate::store::{Quad, Triple};

/// Bytes that have been read as RDF. Parsing is the slow part, and needs no repository.
#[derive(Clone)]
pub struct Upload {
    pub parsed: Parsed,
    pub revision: Revision,
    bytes: Bytes,
}

impl Upload {
    pub fn new(bytes: Bytes, content_type: Option<&str>, base: &str) -> Result<Self, RdfError> {
        let parsed = rdf::parse(&bytes, content_type, base)?;
        let revision = Revision {
            uploaded: Timestamp::now(),
            syntax: parsed.syntax,
            encoding: parsed.encoding.name().to_owned(),
            base: base.to_owned(),
            size: bytes.len() as u64,
            sha256: hex(&Sha256::digest(&bytes)),
        };
        Ok(Self {
            parsed,
            revision,
            bytes,
        })
    }
}

pub struct StoredUpload {
    pub id: DocumentId,
    /// The earlier documents, oldest first. The first of them lives on, as `id`.
    pub replaced: Vec<DocumentId>,
}

impl Transaction {
    /// Replaces the `target` document, or without one whichever documents the upload supersedes.
    pub fn store_upload(
        &mut self,
        upload: &Upload,
        summary: &UploadSummary,
        target: Option<DocumentId>,
    ) -> Result<StoredUpload, RepositoryError> {
        let replaced = match target {
            Some(target) => {
                identity::check_replacement(&self.repository, summary, target)?;
                vec![target]
            }
            None => identity::superseded(&self.repository, summary, &upload.revision)?,
        };
        self.remove_loose_descriptions(summary)?;
        let id = self.save_revision(upload, summary, &replaced)?;
        self.set_graph(id, &summary.triples)?;

        // These go last, so that what the upload repeats from them never leaves the merged graph.
        for &absorbed in replaced.iter().skip(1) {
            self.delete_document(absorbed)?;
        }
        identity::check_interfaces(&self.repository, summary, id)?;
        for &skill in &summary.skills_with_state {
            self.reset_state(skill)?;
        }
        self.notes.described = summary.describes.clone();
        Ok(StoredUpload { id, replaced })
    }

    /// Saves the document and its new revision, but not its triples.
    ///
    /// The first replaced document lives on, and takes over the revisions of the others.
    fn save_revision(
        &mut self,
        upload: &Upload,
        summary: &UploadSummary,
        replaced: &[DocumentId],
    ) -> Result<DocumentId, RepositoryError> {
        let mut document = Document {
            id: DocumentId::generate(),
            created: upload.revision.uploaded,
            revisions: 0,
            latest: upload.revision.clone(),
            modified: false,
            defines: summary.defines.clone(),
            describes: summary.describes.clone(),
        };
        if let Some((&first, absorbed)) = replaced.split_first() {
            let earlier = self.repository.documents.get(first)?;
            document.id = first;
            document.created = earlier.created;
            document.revisions = earlier.revisions;

            // A device repeats its description at each boot, and that makes no new revision.
            if absorbed.is_empty() && earlier.latest.has_same_content(&upload.revision) {
                document.latest = earlier.latest.clone();
                if **earlier != document {
                    self.save_document(document);
                }
                return Ok(first);
            }
            self.inherit_revisions(&mut document, absorbed)?;
        }

        document.revisions += 1;
        let id = document.id;
        let number = document.revisions;
        self.save_document(document);
        self.steps.push(RecordStep::AddRevision {
            document: id,
            number,
            revision: upload.revision.clone(),
            bytes: upload.bytes.clone(),
        });
        Ok(id)
    }

    /// Appends the revisions of the absorbed documents to those of `document`.
    fn inherit_revisions(
        &mut self,
        document: &mut Document,
        absorbed: &[DocumentId],
    ) -> Result<(), RepositoryError> {
        for &from in absorbed {
            self.steps.push(RecordStep::MoveRevisions {
                from,
                to: document.id,
                after: document.revisions,
            });
            document.revisions += self.repository.documents.get(from)?.revisions;
        }
        Ok(())
    }

    /// Makes the document's graph hold these triples, and changes only what differs.
    fn set_graph(
        &mut self,
        id: DocumentId,
        triples: &BTreeSet<Triple>,
    ) -> Result<(), RepositoryError> {
        let remove: Vec<_> = id
            .quads(&self.repository.inferred_store)
            .filter(|quad| !triples.contains(&quad.triple))
            .collect();

        let store = &mut self.repository.inferred_store.store;
        let graph = store.terms.intern_iri(&id.graph_iri());
        let add: Vec<_> = triples
            .iter()
            .map(|&triple| Quad { graph, triple })
            .filter(|quad| !store.contains(*quad))
            .collect();
        self.apply(&remove, &add)
    }
}
