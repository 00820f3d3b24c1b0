//! Finds out what a change would do, by making it on a copy.

use std::sync::Arc;

use super::document_rule::DocumentRule;
use super::documents::{UploadResult, store_upload};
use super::error::RegistryError;
use super::repository_snapshot::RepositorySnapshot;
use super::service::Registry;
use crate::rdf::Iri;
use crate::repository::{
    Document, DocumentId, Repository, RepositoryId, RepositoryInfo, RepositoryKind, ThingKind,
    Things, Transaction, Upload,
};

/// What a user wants to delete.
pub enum Deletion {
    Thing(ThingKind, Iri),
    Document(DocumentId),
}

/// What a deletion would remove.
pub struct DeletionPreview {
    /// The things that would no longer be listed.
    pub things: Things,
    /// The documents that would go whole.
    pub documents: Vec<Arc<Document>>,
}

impl Registry {
    /// Finds out what a deletion would remove, and changes nothing.
    pub async fn preview_deletion(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        deletion: Deletion,
    ) -> Result<DeletionPreview, RegistryError> {
        let catalog = &snapshot.catalog;
        let listed = Things {
            modules: catalog.modules.keys().cloned().collect(),
            capabilities: catalog.capabilities.keys().cloned().collect(),
            skills: catalog.skills.keys().cloned().collect(),
        };
        let preview = move |before: &Repository| {
            let mut transaction = Transaction::new(before.clone());
            match &deletion {
                Deletion::Thing(kind, iri) => transaction.delete_thing(*kind, iri)?,
                Deletion::Document(id) => transaction.delete_document(*id)?,
            }
            let after = transaction.repository();
            let things = listed.filter(|kind, iri| kind.find(after.store(), iri).is_none());
            let documents = before.documents.iter();
            let deleted = documents.filter(|document| !after.documents.contains(document.id));
            Ok(DeletionPreview {
                things,
                documents: deleted.cloned().collect(),
            })
        };
        self.read(snapshot, preview).await
    }
}

/// A repository that is stored nowhere, for checking files without a registry.
pub struct DryRun {
    repository: Repository,
}

impl DryRun {
    pub fn new() -> Self {
        let repository = Repository::new(RepositoryInfo {
            id: RepositoryId::first(),
            title: String::new(),
            kind: RepositoryKind::Registry,
        });
        Self { repository }
    }

    /// Adds the upload, so that later ones are checked against it too.
    pub fn register(&mut self, upload: Upload) -> Result<UploadResult, RegistryError> {
        if upload.parsed.quads.is_empty() {
            return Err(RegistryError::NoTriples);
        }
        let mut transaction = Transaction::new(self.repository.clone());
        let result = store_upload(&mut transaction, upload, &DocumentRule::AnyRdf)?;
        self.repository = transaction.finish()?.tidy_repository();
        Ok(result)
    }
}
