//! What a change would do, found by making it on a copy.

use std::sync::Arc;

use super::documents::store;
use super::{DocumentRule, Registry, RegistryError, RepositorySnapshot, UploadResult};
use crate::rdf::Iri;
use crate::repository::{
    Document, DocumentId, Kind, Repository, RepositoryId, RepositoryInfo, Things, Transaction,
    Upload,
};

pub enum Deletion {
    Thing(Kind, Iri),
    Document(DocumentId),
}

impl Registry {
    /// The things that would no longer be listed, and the documents that would go whole.
    pub async fn preview_deletion(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        deletion: Deletion,
    ) -> Result<(Things, Vec<Arc<Document>>), RegistryError> {
        let catalog = &snapshot.catalog;
        let listed = Things {
            modules: catalog.modules.keys().cloned().collect(),
            capabilities: catalog.capabilities.keys().cloned().collect(),
            skills: catalog.skills.keys().cloned().collect(),
        };
        let foresee = move |before: &Repository| {
            let mut transaction = Transaction::new(before.clone());
            match &deletion {
                Deletion::Thing(kind, iri) => transaction.delete_thing(*kind, iri)?,
                Deletion::Document(id) => transaction.delete_document(*id)?,
            }
            let after = transaction.repository();
            let documents = before
                .documents
                .iter()
                .filter(|one| after.documents.get(one.id).is_err());
            Ok((
                listed.filter(|kind, iri| kind.find(&after.inferred_store.store, iri).is_none()),
                documents.cloned().collect(),
            ))
        };
        self.read(snapshot, foresee).await
    }
}

/// A repository that is kept nowhere, for checking files without a registry.
pub struct DryRun(Repository);

impl DryRun {
    pub fn new() -> Self {
        Self(Repository::new(RepositoryInfo {
            id: RepositoryId::first(),
            title: String::new(),
            kind: Default::default(),
        }))
    }

    pub fn register(&mut self, upload: Upload) -> Result<UploadResult, RegistryError> {
        if upload.parsed.quads.is_empty() {
            return Err(RegistryError::NoTriples);
        }
        let mut transaction = Transaction::new(self.0.clone());
        let receipt = store(&mut transaction, upload, &DocumentRule::AnyRdf)?;
        self.0 = transaction.finish()?.tidy_repository();
        Ok(receipt)
    }
}
