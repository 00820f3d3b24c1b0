//! Which repositories there are, and which of them is selected.

use serde::{Deserialize, Serialize};

use super::writer::Draft;
use super::{Registry, RegistryError, Snapshot, World};
use crate::events::Happening;
use crate::repository::record::{Entry, Record, RecordError};
use crate::repository::{Repository, RepositoryId, RepositoryInfo, RepositoryKind};

const SETTING: &str = "config";
const EMBEDDED: &str = "embedded";

/// All of the config that may be shown: never the password.
pub struct Config {
    pub host: String,
    pub user: String,
    pub selected: RepositoryId,
}

/// What is `None` stays as it is.
#[derive(Default)]
pub struct ConfigChange {
    pub host: Option<String>,
    pub user: Option<String>,
    /// The empty password is what clients are shown, so sending it back keeps the real one.
    pub password: Option<String>,
    pub selected: Option<String>,
}

/// The field names are part of the stored record.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Stored {
    host: String,
    user: String,
    pub(super) password: String,
    selected: String,
}

impl Stored {
    fn entry(&self) -> Result<Entry, RecordError> {
        Ok(Entry::Setting { name: SETTING, value: serde_json::to_value(self)? })
    }
}

/// A new data folder gets its first repository here.
pub(super) fn load(record: &mut Record) -> Result<World, RecordError> {
    let config = match record.setting(SETTING)? {
        Some(config) => config,
        None => {
            let id = RepositoryId::first();
            let (user, password) = Default::default();
            let config =
                Stored { host: EMBEDDED.to_owned(), user, password, selected: id.to_string() };
            let title = "Default repository".to_owned();
            let first = RepositoryInfo { id, title, kind: RepositoryKind::Registry };
            record.write(&[Entry::CreateRepository(first), config.entry()?])?;
            config
        }
    };
    let snapshots = record.load()?.into_iter().map(Snapshot::new);
    let repositories: imbl::OrdMap<RepositoryId, _> =
        snapshots.map(|snapshot| (snapshot.id().clone(), snapshot)).collect();
    let selected = repositories.keys().find(|id| id.as_str() == config.selected).cloned();
    let lost =
        || RecordError::Damaged(format!("the selected repository {} is gone", config.selected));
    Ok(World { selected: selected.ok_or_else(lost)?, repositories, config })
}

impl World {
    pub fn config(&self) -> Config {
        let Stored { host, user, .. } = self.config.clone();
        Config { host, user, selected: self.selected.clone() }
    }

    fn find(&self, id: &str) -> Option<RepositoryId> {
        RepositoryId::new(id).ok().filter(|id| self.repositories.contains_key(id))
    }
}

impl Registry {
    pub async fn configure(&self, change: ConfigChange) -> Result<Config, RegistryError> {
        let job = move |draft: &mut Draft| {
            let world = &mut draft.world;
            if let Some(host) = change.host.filter(|host| host != EMBEDDED) {
                let reason = format!("the host must be {EMBEDDED:?}, not {host:?}");
                return Err(RegistryError::InvalidConfig(reason));
            }
            if let Some(id) = change.selected.filter(|id| !id.is_empty()) {
                let unknown =
                    || RegistryError::InvalidConfig(format!("there is no repository {id:?}"));
                world.selected = world.find(&id).ok_or_else(unknown)?;
                if std::mem::replace(&mut world.config.selected, id) != world.config.selected {
                    draft.happenings.push((world.selected.clone(), Happening::Selected));
                }
            }
            if let Some(user) = change.user {
                world.config.user = user;
            }
            if let Some(password) = change.password.filter(|password| !password.is_empty()) {
                world.config.password = password;
            }
            draft.entries.push(world.config.entry()?);
            Ok(world.config())
        };
        self.writer.submit(job).await
    }

    pub async fn create_repository(&self, info: RepositoryInfo) -> Result<(), RegistryError> {
        let job = move |draft: &mut Draft| {
            if draft.world.repositories.contains_key(&info.id) {
                return Err(RegistryError::RepositoryExists(info.id));
            }
            let snapshot = Snapshot::new(Repository::new(info.clone()));
            draft.world.repositories.insert(info.id.clone(), snapshot);
            draft.entries.push(Entry::CreateRepository(info));
            Ok(())
        };
        self.writer.submit(job).await
    }

    pub async fn delete_repository(&self, id: String) -> Result<(), RegistryError> {
        let job = move |draft: &mut Draft| {
            let id = draft.world.find(&id).ok_or(RegistryError::NoRepository(id))?;
            if id == draft.world.selected {
                return Err(RegistryError::RepositorySelected(id));
            }
            draft.world.repositories.remove(&id);
            draft.entries.push(Entry::DeleteRepository(id));
            Ok(())
        };
        self.writer.submit(job).await
    }
}
