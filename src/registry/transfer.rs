//! Exports and imports whole repositories.

use std::sync::Arc;

use bytes::Bytes;

use super::blocking::blocking;
use super::error::RegistryError;
use super::repository_snapshot::RepositorySnapshot;
use super::service::Registry;
use crate::repository::{Export, Import, ImportMode, Repository, RepositoryId};

impl Registry {
    /// The repository as JSON, with every revision of every document, and so with their passwords.
    pub async fn export(
        &self,
        snapshot: Arc<RepositorySnapshot>,
    ) -> Result<Vec<u8>, RegistryError> {
        let all_quads = |repository: &Repository| Ok(repository.all_quads());
        let quads = self.read(Arc::clone(&snapshot), all_quads).await?;
        let source = self.revision_source(snapshot.id());
        blocking(move || {
            let export = Export::new(&snapshot.repository, quads, |document, number| {
                source.revision(document.id, number)
            })?;
            serde_json::to_vec(&export).map_err(RegistryError::internal)
        })
        .await
    }

    /// An embedded repository takes all of the export or nothing. An external store takes it
    /// document by document, since its requests have limits.
    pub async fn import(
        &self,
        repository: &RepositoryId,
        json: Bytes,
    ) -> Result<(), RegistryError> {
        let import = blocking(move || Ok(Import::read(&json)?)).await?;
        let mode = if self.snapshot().is_remote(repository) {
            ImportMode::InPortions
        } else {
            ImportMode::Whole
        };
        let portions = match mode {
            ImportMode::InPortions => import.portions(),
            ImportMode::Whole => vec![import],
        };

        for (index, portion) in portions.into_iter().enumerate() {
            self.write(repository, move |transaction| {
                if index == 0 {
                    transaction.check_empty(&portion, mode)?;
                }
                Ok(transaction.import(portion)?)
            })
            .await?;
        }
        Ok(())
    }
}
