//! Creates, lists and deletes repositories, and changes the config that selects one of them.

use std::sync::Arc;

use tokio::runtime::Handle;

use super::blocking::blocking;
use super::error::RegistryError;
use super::remote_sync::{Publisher, RemoteSync};
use super::repository_snapshot::RepositorySnapshot;
use super::service::Registry;
use super::store_location::{Config, ConfigChange, StoreLocation};
use super::writer::{Draft, Queue};
use crate::events::EventKind;
use crate::repository::record::{Entry, Record, RecordError};
use crate::repository::remote::{Client, ListedRepository, Remote};
use crate::repository::{Repository, RepositoryId, RepositoryInfo, RepositoryKind};

/// The name under which the record keeps the config.
const CONFIG_SETTING: &str = "config";

/// Reads the config. A new data folder gets the default one here, and its first repository.
pub(super) fn load_or_create(record: &mut Record) -> Result<Config, RecordError> {
    if let Some(config) = record.setting(CONFIG_SETTING)? {
        return Ok(config);
    }
    let config = Config::default();
    let first = RepositoryInfo {
        id: RepositoryId::first(),
        title: "Default repository".to_owned(),
        kind: RepositoryKind::Registry,
    };
    record.write(&[Entry::CreateRepository(first), config_entry(&config)?])?;
    Ok(config)
}

fn config_entry(config: &Config) -> Result<Entry, RecordError> {
    Ok(Entry::Setting {
        name: CONFIG_SETTING,
        value: serde_json::to_value(config)?,
    })
}

/// A config whose store has been reached, if it names one.
struct ProbedConfig {
    config: Config,
    sync: Option<Arc<RemoteSync>>,
}

/// A remote repository that has been loaded, and is not yet published.
struct LoadedRemote {
    sync: Arc<RemoteSync>,
    snapshot: Arc<RepositorySnapshot>,
}

/// What to do if an RDF4J server lacks the selected repository.
#[derive(Clone, Copy)]
enum IfMissing {
    /// The change itself has named the repository.
    Refuse,
    /// The name is left over from the earlier config.
    Deselect,
}

impl Registry {
    /// Changes the config. A store is tried first, and if that fails, nothing has changed.
    pub async fn configure(
        self: &Arc<Self>,
        change: ConfigChange,
    ) -> Result<Config, RegistryError> {
        // A caller that hangs up must not let the next change begin while this one goes on.
        let task = tokio::spawn(Arc::clone(self).change_config(change));
        task.await.map_err(RegistryError::internal)?
    }

    async fn change_config(self: Arc<Self>, change: ConfigChange) -> Result<Config, RegistryError> {
        let _lock = self.config_lock.lock().await;
        let if_missing = match &change.selected {
            Some(name) if !name.trim().is_empty() => IfMissing::Refuse,
            _ => IfMissing::Deselect,
        };
        let changed = self.snapshot().config.with_change(change);
        let changed = changed.map_err(RegistryError::InvalidConfig)?;

        let registry = Arc::clone(&self);
        let ProbedConfig { config, sync } = blocking(move || registry.probe(changed, if_missing))
            .await
            .map_err(|error| RegistryError::InvalidConfig(error.to_string()))?;
        let remote = sync.and_then(|sync| {
            let snapshot = sync.snapshot()?;
            Some(LoadedRemote { sync, snapshot })
        });
        self.writer
            .submit(move |draft| apply_config(draft, config, remote))
            .await
    }

    /// Connects to the config's store, and loads the selected repository. This blocks.
    fn probe(
        &self,
        mut config: Config,
        if_missing: IfMissing,
    ) -> Result<ProbedConfig, RegistryError> {
        if let Ok(StoreLocation::Rdf4j(host)) = config.location() {
            let repositories = self.store_client(&config).repositories(&host)?;
            if !repositories
                .iter()
                .any(|listed| listed.id == config.selected)
            {
                match if_missing {
                    IfMissing::Refuse => return Err(RegistryError::NoRepository(config.selected)),
                    IfMissing::Deselect => config.selected.clear(),
                }
            }
        }

        let sync = self.new_remote_sync(&config);
        if let Some(sync) = &sync {
            // Selecting the selected repository again is how a user asks for a repair.
            if self.snapshot().selected == *sync.id() {
                sync.connect_and_repair()?;
            } else {
                sync.connect()?;
            }
            // This may fail, since a login that can only read still gets its listings.
            let _ = sync.heartbeat();
        }
        Ok(ProbedConfig { config, sync })
    }

    /// For the config's selected repository, if that is remote. Nothing is sent to the store yet.
    pub(super) fn new_remote_sync(&self, config: &Config) -> Option<Arc<RemoteSync>> {
        let remote = Remote::new(self.store_client(config), config.address()?);
        let info = RepositoryInfo {
            id: config.selected_id(),
            title: config.selected.clone(),
            kind: RepositoryKind::Registry,
        };
        let snapshot = self.snapshot().repositories.get(&info.id).cloned();
        let publisher = publisher(self.writer.queue());
        let membership = Arc::clone(&self.membership);
        Some(RemoteSync::new(
            info, remote, snapshot, publisher, membership,
        ))
    }

    fn store_client(&self, config: &Config) -> Client {
        Client::new(
            &self.options.http,
            Handle::current(),
            config.login(),
            self.options.store_timeout,
        )
    }

    /// The repositories at the config's host. `uri` is empty for one that is served here.
    pub async fn repositories(&self) -> Result<Vec<ListedRepository>, RegistryError> {
        let snapshot = self.snapshot();
        let Ok(StoreLocation::Rdf4j(host)) = snapshot.config.location() else {
            return Ok(snapshot.served_repositories());
        };
        let client = self.store_client(&snapshot.config);
        blocking(move || Ok(client.repositories(&host)?)).await
    }

    pub async fn create_repository(&self, info: RepositoryInfo) -> Result<(), RegistryError> {
        let job = move |draft: &mut Draft| {
            draft.snapshot.check_embedded()?;
            let repositories = &mut draft.snapshot.repositories;
            if repositories.contains_key(&info.id) {
                return Err(RegistryError::RepositoryExists(info.id));
            }
            let snapshot = RepositorySnapshot::new(Repository::new(info.clone()));
            repositories.insert(info.id.clone(), snapshot);
            draft.entries.push(Entry::CreateRepository(info));
            Ok(())
        };
        self.writer.submit(job).await
    }

    pub async fn delete_repository(&self, name: String) -> Result<(), RegistryError> {
        let job = move |draft: &mut Draft| {
            draft.snapshot.check_embedded()?;
            let id = draft.snapshot.id_of(&name)?;
            if id == draft.snapshot.selected {
                return Err(RegistryError::RepositorySelected(id));
            }
            draft.snapshot.repositories.remove(&id);
            draft.entries.push(Entry::DeleteRepository(id));
            Ok(())
        };
        self.writer.submit(job).await
    }
}

fn apply_config(
    draft: &mut Draft,
    config: Config,
    remote: Option<LoadedRemote>,
) -> Result<Config, RegistryError> {
    let id = config.selected_id();
    let snapshot = &mut draft.snapshot;
    snapshot.config = config.clone();
    let exists_embedded = snapshot.repositories.contains_key(&id) && !snapshot.is_remote(&id);
    if snapshot.is_embedded() && !exists_embedded {
        let cause = RegistryError::NoRepository(config.selected);
        return Err(RegistryError::InvalidConfig(cause.to_string()));
    }

    // A store that is connected again may have changed in any way, so it is announced too.
    if snapshot.selected != id || remote.is_some() {
        draft.events.push((id.clone(), EventKind::Selected));
    }
    snapshot.selected = id.clone();
    if let Some(remote) = remote {
        snapshot.repositories.insert(id.clone(), remote.snapshot);
        snapshot.remotes.insert(id, remote.sync);
    }
    draft.entries.push(config_entry(&config)?);
    Ok(config)
}

/// Publishes a remote repository's snapshots through the writer.
///
/// A [`RemoteSync`] that is not in use, because it is still being probed or has been replaced,
/// publishes nothing.
fn publisher(queue: Queue) -> Publisher {
    let runtime = Handle::current();
    Box::new(move |sync, snapshot, events| {
        let job = move |draft: &mut Draft| {
            let id = sync.id();
            let in_use = draft.snapshot.remotes.get(id);
            if in_use.is_some_and(|in_use| Arc::ptr_eq(in_use, &sync)) {
                draft.snapshot.repositories.insert(id.clone(), snapshot);
                draft.announce(id, events);
            }
            Ok(())
        };
        runtime.block_on(queue.submit(job))
    })
}
