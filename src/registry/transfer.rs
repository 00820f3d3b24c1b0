//! Exports and imports whole repositories.

use std::sync::Arc;

use bytes::Bytes;

use super::{Registry, RegistryError, RepositorySnapshot, blocking};
use crate::repository::{Export, Import, RepositoryId};

impl Registry {
    /// As JSON, with every revision of every document, and so with their passwords.
    pub async fn export(
        &self,
        snapshot: Arc<RepositorySnapshot>,
    ) -> Result<Vec<u8>, RegistryError> {
        let quads = self
            .read(Arc::clone(&snapshot), |repository| {
                Ok(repository.all_quads())
            })
            .await?;
        let shelf = self.shelf(snapshot.id());
        blocking(move || {
            let export = Export::new(&snapshot.repository, quads, |document, number| {
                shelf.revision(document.id, number)
            })?;
            serde_json::to_vec(&export).map_err(|error| RegistryError::Internal(error.to_string()))
        })
        .await
    }

    /// All of it or nothing; but a store takes it document by document, since requests have limits.
    pub async fn import(
        &self,
        repository: &RepositoryId,
        json: Bytes,
    ) -> Result<(), RegistryError> {
        let import = blocking(move || Ok(Import::read(&json)?)).await?;
        let in_portions = self.link_of(repository).is_some();
        let portions = if in_portions {
            import.portions()
        } else {
            vec![import]
        };
        for (place, portion) in portions.into_iter().enumerate() {
            let write = self.write(repository, move |transaction| {
                if place == 0 {
                    transaction.check_empty(&portion, in_portions)?;
                }
                Ok(transaction.import(portion)?)
            });
            write.await?;
        }
        Ok(())
    }
}
