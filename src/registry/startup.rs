//! Opens a data folder, loads its repositories, and connects to the store that its config names.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::blocking::blocking;
use super::config;
use super::error::RegistryError;
use super::holds::Holds;
use super::query_permits::QueryPermits;
use super::repository_snapshot::RepositorySnapshot;
use super::service::{Options, Registry};
use super::snapshot::RegistrySnapshot;
use super::writer::{Draft, Writer};
use crate::events::Events;
use crate::repository::record::{Record, RecordError};
use crate::{data_folder, limits};

/// How many uploads may be parsed or waiting for the writer at once.
const MAX_UPLOADS_AT_ONCE: usize = 8;

impl Registry {
    /// Returns once everything is loaded, apart from a remote repository whose store is down.
    pub async fn start(folder: PathBuf, options: Options) -> Result<Arc<Self>, RegistryError> {
        let registry = Arc::new(blocking(move || Ok(Self::open(&folder, options)?)).await?);
        if let Some(sync) = registry.new_remote_sync(&registry.snapshot().config) {
            let added = Arc::clone(&sync);
            let add_remote = move |draft: &mut Draft| {
                draft.snapshot.remotes.insert(added.id().clone(), added);
                Ok(())
            };
            registry.writer.submit(add_remote).await?;
            // If the store is down, a later poll loads the repository.
            let _ = blocking(move || sync.poll()).await;
        }
        Ok(registry)
    }

    /// Loads the embedded repositories, and starts the writer. This blocks.
    pub(super) fn open(folder: &Path, options: Options) -> Result<Self, RecordError> {
        let mut record = Record::open(folder)?;
        let snapshot = load_snapshot(&mut record)?;
        let archive = Arc::new(Mutex::new(record.open_archive()?));
        let events = Events::default();
        let writer = Writer::start(record, snapshot, events.clone())
            .map_err(data_folder::unusable(folder))?;
        Ok(Self {
            events,
            archive,
            writer,
            options,
            reports: Arc::default(),
            membership: Arc::default(),
            holds: Holds::default(),
            config_lock: tokio::sync::Mutex::default(),
            tenants_lock: tokio::sync::Mutex::default(),
            query_permits: QueryPermits::new(limits::get().max_queries),
            upload_permits: Semaphore::new(MAX_UPLOADS_AT_ONCE),
        })
    }
}

fn load_snapshot(record: &mut Record) -> Result<RegistrySnapshot, RecordError> {
    let config = config::load_or_create(record)?;
    let repositories = record
        .load()?
        .into_iter()
        .map(RepositorySnapshot::new)
        .map(|snapshot| (snapshot.id().clone(), snapshot))
        .collect();
    Ok(RegistrySnapshot {
        selected: config.selected_id(),
        repositories,
        config,
        remotes: imbl::OrdMap::new(),
    })
}
