//! Which repositories there are, and which of them is selected.

use std::sync::Arc;

use tokio::runtime::Handle;

use super::remote_sync::RemoteSync;
use super::store_location::{Config, ConfigChange, Place};
use super::writer::Draft;
use super::{Registry, RegistryError, RegistrySnapshot, RepositorySnapshot, blocking};
use crate::events::EventKind;
use crate::repository::record::{Entry, Record, RecordError};
use crate::repository::remote::{Client, Listed, Remote};
use crate::repository::{Repository, RepositoryId, RepositoryInfo, RepositoryKind};

const SETTING: &str = "config";

fn entry(config: &Config) -> Result<Entry, RecordError> {
    Ok(Entry::Setting {
        name: SETTING,
        value: serde_json::to_value(config)?,
    })
}

/// A new data folder gets its first repository here.
pub(super) fn load(record: &mut Record) -> Result<RegistrySnapshot, RecordError> {
    let config = match record.setting(SETTING)? {
        Some(config) => config,
        None => {
            let (id, title) = (RepositoryId::first(), "Default repository".to_owned());
            let first = RepositoryInfo {
                id,
                title,
                kind: RepositoryKind::Registry,
            };
            record.write(&[Entry::CreateRepository(first), entry(&Config::default())?])?;
            Config::default()
        }
    };
    let snapshots = record.load()?.into_iter().map(RepositorySnapshot::new);
    let repositories = snapshots
        .map(|snapshot| (snapshot.id().clone(), snapshot))
        .collect();
    Ok(RegistrySnapshot {
        selected: config.selected_id(),
        repositories,
        config,
        links: imbl::OrdMap::new(),
    })
}

impl RegistrySnapshot {
    pub fn is_embedded(&self) -> bool {
        matches!(self.config.place(), Ok(Place::Embedded))
    }

    /// The repository that goes by this name. Of a store's repositories, only the selected one is served.
    pub(super) fn find(&self, name: &str) -> Result<RepositoryId, RegistryError> {
        let embedded = RepositoryId::new(name)
            .ok()
            .filter(|id| self.is_embedded() && self.repositories.contains_key(id));
        let selected = (name == self.config.selected).then(|| self.selected.clone());
        embedded
            .or(selected)
            .ok_or_else(|| RegistryError::NoRepository(name.to_owned()))
    }

    fn check_embedded(&self) -> Result<(), RegistryError> {
        self.is_embedded()
            .then_some(())
            .ok_or(RegistryError::NotEmbedded)
    }

    /// The embedded repositories, or the selected one of a store. `uri` is empty.
    pub fn served(&self) -> Vec<Listed> {
        if !self.is_embedded() {
            let selected = self.links.get(&self.selected).into_iter();
            return selected
                .map(|link| Listed::served(&self.config.selected, link.id().as_str()))
                .collect();
        }
        let embedded = self
            .repositories
            .values()
            .filter(|one| !self.links.contains_key(one.id()));
        embedded
            .map(|one| Listed::served(one.id().as_str(), &one.repository.info.title))
            .collect()
    }
}

impl Registry {
    /// A store is tried first. If that fails, nothing has changed.
    pub async fn configure(
        self: &Arc<Self>,
        change: ConfigChange,
    ) -> Result<Config, RegistryError> {
        let registry = Arc::clone(self);
        // A caller that hangs up must not let the next change begin while this one goes on.
        let task = tokio::spawn(async move {
            let _turn = registry.configuring.lock().await;
            let is_chosen = change
                .selected
                .as_ref()
                .is_some_and(|name| !name.trim().is_empty());
            let next = registry
                .snapshot()
                .config
                .with(change)
                .map_err(RegistryError::InvalidConfig)?;
            let prober = Arc::clone(&registry);
            let probed = blocking(move || prober.probe(next, is_chosen)).await;
            let (next, link) =
                probed.map_err(|error| RegistryError::InvalidConfig(error.to_string()))?;
            let snapshot = link.as_ref().and_then(|link| link.snapshot());
            registry
                .writer
                .submit(move |draft| adopt(draft, next, link.zip(snapshot)))
                .await
        });
        task.await
            .map_err(|error| RegistryError::Internal(error.to_string()))?
    }

    fn probe(
        &self,
        mut config: Config,
        is_chosen: bool,
    ) -> Result<(Config, Option<Arc<RemoteSync>>), RegistryError> {
        if let Ok(Place::Rdf4j(host)) = config.place()
            && !self
                .client(&config)
                .repositories(&host)?
                .iter()
                .any(|one| one.id == config.selected)
        {
            if is_chosen {
                return Err(RegistryError::NoRepository(config.selected));
            }
            config.selected.clear();
        }
        let link = self.link(&config);
        if let Some(link) = &link {
            link.connect(self.snapshot().selected == *link.id())?;
            // A login that may only read still gets its listings.
            let _ = link.keep_in_touch();
        }
        Ok((config, link))
    }

    pub(super) fn link(&self, config: &Config) -> Option<Arc<RemoteSync>> {
        let remote = Remote::new(self.client(config), config.address()?);
        let (id, title) = (config.selected_id(), config.selected.clone());
        let snapshot = self.snapshot().repositories.get(&id).cloned();
        let info = RepositoryInfo {
            id,
            title,
            kind: RepositoryKind::Registry,
        };
        Some(RemoteSync::new(
            info,
            remote,
            snapshot,
            self.writer.queue(),
            Arc::clone(&self.membership),
        ))
    }

    fn client(&self, config: &Config) -> Client {
        Client::new(
            &self.options.http,
            Handle::current(),
            config.login(),
            self.options.store_timeout,
        )
    }

    /// Those at the config's host. `uri` is empty for one that is served here.
    pub async fn repositories(&self) -> Result<Vec<Listed>, RegistryError> {
        let registry_snapshot = self.snapshot();
        let Ok(Place::Rdf4j(host)) = registry_snapshot.config.place() else {
            return Ok(registry_snapshot.served());
        };
        let client = self.client(&registry_snapshot.config);
        blocking(move || Ok(client.repositories(&host)?)).await
    }

    pub async fn create_repository(&self, info: RepositoryInfo) -> Result<(), RegistryError> {
        let job = move |draft: &mut Draft| {
            draft.registry_snapshot.check_embedded()?;
            if draft.registry_snapshot.repositories.contains_key(&info.id) {
                return Err(RegistryError::RepositoryExists(info.id));
            }
            let snapshot = RepositorySnapshot::new(Repository::new(info.clone()));
            draft
                .registry_snapshot
                .repositories
                .insert(info.id.clone(), snapshot);
            draft.entries.push(Entry::CreateRepository(info));
            Ok(())
        };
        self.writer.submit(job).await
    }

    pub async fn delete_repository(&self, id: String) -> Result<(), RegistryError> {
        let job = move |draft: &mut Draft| {
            draft.registry_snapshot.check_embedded()?;
            let id = draft.registry_snapshot.find(&id)?;
            if id == draft.registry_snapshot.selected {
                return Err(RegistryError::RepositorySelected(id));
            }
            draft.registry_snapshot.repositories.remove(&id);
            draft.entries.push(Entry::DeleteRepository(id));
            Ok(())
        };
        self.writer.submit(job).await
    }
}

fn adopt(
    draft: &mut Draft,
    config: Config,
    remote: Option<(Arc<RemoteSync>, Arc<RepositorySnapshot>)>,
) -> Result<Config, RegistryError> {
    let (registry_snapshot, id) = (&mut draft.registry_snapshot, config.selected_id());
    registry_snapshot.config = config.clone();
    if registry_snapshot.is_embedded()
        && (!registry_snapshot.repositories.contains_key(&id)
            || registry_snapshot.links.contains_key(&id))
    {
        return Err(RegistryError::InvalidConfig(
            RegistryError::NoRepository(config.selected).to_string(),
        ));
    }
    // A store that is connected again may have changed in any way.
    if std::mem::replace(&mut registry_snapshot.selected, id.clone()) != id || remote.is_some() {
        draft.event_kinds.push((id.clone(), EventKind::Selected));
    }
    if let Some((link, snapshot)) = remote {
        registry_snapshot.repositories.insert(id.clone(), snapshot);
        registry_snapshot.links.insert(id, link);
    }
    draft.entries.push(entry(&config)?);
    Ok(config)
}
