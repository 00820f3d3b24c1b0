//! Registers, checks, fetches and deletes documents, and deletes the things that they describe.

use std::collections::HashSet;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;

use super::blocking::blocking;
use super::document_rule::DocumentRule;
use super::error::RegistryError;
use super::remote_sync::RemoteSync;
use super::repository_snapshot::RepositorySnapshot;
use super::service::Registry;
use crate::catalog::warnings::{Warning, Warnings};
use crate::rdf::{self, Iri, Syntax};
use crate::repository::record::Archive;
use crate::repository::{
    Document, DocumentId, NumberedRevision, RepositoryId, Revision, RevisionContent, ThingKind,
    Things, Transaction, Upload,
};
use crate::sparql::UpdateTarget;
use crate::vocabulary::{Secrets, namespace};

/// RDF as it arrived.
pub struct Body {
    pub bytes: Bytes,
    pub content_type: Option<String>,
    /// The IRI that relative IRIs are resolved against.
    pub base: Option<String>,
}

impl Body {
    async fn parse(self) -> Result<Upload, RegistryError> {
        blocking(move || {
            let base = self.base.as_deref().unwrap_or(rdf::DEFAULT_BASE);
            let upload = Upload::new(self.bytes, self.content_type.as_deref(), base)?;
            if upload.parsed.quads.is_empty() {
                return Err(RegistryError::NoTriples);
            }
            Ok(upload)
        })
        .await
    }
}

/// What has become of an upload.
pub struct UploadResult {
    pub document: Arc<Document>,
    /// The modules, capabilities and skills that the upload defines.
    pub things: Things,
    pub triples: usize,
    pub replaced: Vec<DocumentId>,
    pub warnings: Vec<Warning>,
}

/// Where the revisions of a repository's documents are. Reading them blocks.
pub(super) enum RevisionSource {
    Embedded(Arc<Mutex<Archive>>, RepositoryId),
    Remote(Arc<RemoteSync>),
}

impl RevisionSource {
    fn revisions(&self, document: DocumentId) -> Result<Vec<NumberedRevision>, RegistryError> {
        match self {
            Self::Embedded(archive, id) => Ok(archive.lock().revisions(id, document)?),
            Self::Remote(sync) => Ok(sync.remote.revisions(document)?),
        }
    }

    pub fn revision(
        &self,
        document: DocumentId,
        number: u32,
    ) -> Result<RevisionContent, RegistryError> {
        let found = match self {
            Self::Embedded(archive, id) => archive.lock().revision(id, document, number)?,
            Self::Remote(sync) => sync.remote.revision(document, number)?,
        };
        found.ok_or(RegistryError::NoRevision(document, number))
    }
}

impl Registry {
    /// Stores the body as a document, if it meets the rule.
    pub async fn register(
        &self,
        repository: &RepositoryId,
        body: Body,
        rule: DocumentRule,
    ) -> Result<UploadResult, RegistryError> {
        let _permit = self.upload_permits.acquire().await;
        let upload = body.parse().await?;
        self.write(repository, move |transaction| {
            store_upload(transaction, upload, &rule)
        })
        .await
    }

    /// Does all that [`Self::register`] does, to a copy that is then dropped.
    pub async fn dry_run(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        body: Body,
        rule: DocumentRule,
    ) -> Result<UploadResult, RegistryError> {
        let _permit = self.upload_permits.acquire().await;
        let upload = body.parse().await?;
        self.read(snapshot, move |repository| {
            let mut transaction = Transaction::new(repository.clone());
            store_upload(&mut transaction, upload.clone(), &rule)
        })
        .await
    }

    pub async fn delete_document(
        &self,
        repository: &RepositoryId,
        id: DocumentId,
    ) -> Result<(), RegistryError> {
        self.write(repository, move |transaction| {
            Ok(transaction.delete_document(id)?)
        })
        .await
    }

    /// Deletes a module, capability or skill with its parts, from every graph.
    pub async fn delete_thing(
        &self,
        repository: &RepositoryId,
        kind: ThingKind,
        iri: Iri,
    ) -> Result<(), RegistryError> {
        self.write(repository, move |transaction| {
            Ok(transaction.delete_thing(kind, &iri)?)
        })
        .await
    }

    /// The revisions of a document with their numbers, oldest first.
    pub async fn revisions(
        &self,
        repository: &RepositoryId,
        document: DocumentId,
    ) -> Result<Vec<NumberedRevision>, RegistryError> {
        let source = self.revision_source(repository);
        blocking(move || source.revisions(document)).await
    }

    /// A revision, with its bytes as they were sent.
    pub async fn original_revision(
        &self,
        repository: &RepositoryId,
        document: DocumentId,
        number: u32,
    ) -> Result<RevisionContent, RegistryError> {
        let source = self.revision_source(repository);
        blocking(move || source.revision(document, number)).await
    }

    pub(super) fn revision_source(&self, repository: &RepositoryId) -> RevisionSource {
        match self.remote_sync(repository) {
            Some(sync) => RevisionSource::Remote(sync),
            None => RevisionSource::Embedded(Arc::clone(&self.archive), repository.clone()),
        }
    }

    /// A revision's triples in another syntax, without its passwords.
    pub async fn convert(
        snapshot: Arc<RepositorySnapshot>,
        revision: Revision,
        bytes: Bytes,
        syntax: Syntax,
    ) -> Result<Vec<u8>, RegistryError> {
        blocking(move || {
            let quads = rdf::parse(&bytes, Some(&revision.content_type()), &revision.base)?.quads;
            let mut triples: Vec<oxrdf::Triple> = quads.into_iter().map(Into::into).collect();
            Secrets::of(snapshot.repository.store()).mask_all(&mut triples);

            let mut seen = HashSet::new();
            triples.retain(|triple| seen.insert(triple.clone()));
            rdf::serialize(&triples, syntax, namespace::PREFIXES)
                .map_err(|error| RegistryError::Unwritable(error.to_string()))
        })
        .await
    }
}

/// Checks an upload against the rule, stores it in the transaction, and collects its warnings.
pub(super) fn store_upload(
    transaction: &mut Transaction,
    mut upload: Upload,
    rule: &DocumentRule,
) -> Result<UploadResult, RegistryError> {
    let mut warnings = Warnings::of_upload(&upload);
    let summary = transaction.summarize(std::mem::take(&mut upload.parsed.quads))?;
    rule.check(transaction.inferred_store(), &summary)?;

    let target = match rule {
        DocumentRule::Replaces(id) => Some(*id),
        _ => None,
    };
    let stored = transaction.store_upload(&upload, &summary, target)?;
    warnings.check_document(transaction.inferred_store(), &summary);
    Ok(UploadResult {
        document: Arc::clone(transaction.repository().documents.get(stored.id)?),
        things: summary.defines,
        triples: summary.triples.len(),
        replaced: stored.replaced,
        warnings: warnings.finish(),
    })
}
