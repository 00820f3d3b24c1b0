//! Whether each skill's endpoint answers, and when it was last heard from. Kept in memory only.

use std::collections::HashMap;

use jiff::Timestamp;
use parking_lot::Mutex;

use crate::events::{EventKind, Events};
use crate::rdf::Iri;
use crate::registry::RegistrySnapshot;
use crate::repository::RepositoryId;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Contact {
    /// `None` until a probe or a command has tried.
    pub reachable: Option<bool>,
    pub last_heard: Option<Timestamp>,
}

/// Of one repository, at one moment.
pub type Contacts = imbl::OrdMap<Iri, Contact>;

pub struct Reachability {
    contacts: Mutex<HashMap<RepositoryId, Contacts>>,
    events: Events,
}

impl Reachability {
    pub(super) fn new(events: Events) -> Self {
        Self {
            contacts: Mutex::default(),
            events,
        }
    }

    pub fn of(&self, repository: &RepositoryId) -> Contacts {
        self.contacts
            .lock()
            .get(repository)
            .cloned()
            .unwrap_or_default()
    }

    pub(super) fn note(&self, repository: &RepositoryId, skill: &Iri, reachable: bool) {
        self.change(repository, skill, |contact| {
            if reachable {
                contact.last_heard = Some(Timestamp::now());
            }
            if contact.reachable.replace(reachable) != Some(reachable) {
                let event_kind = EventKind::Reachability {
                    skill: skill.clone(),
                    reachable,
                };
                self.events.publish([(repository.clone(), event_kind)]);
            }
        });
    }

    /// That a device can call us does not show that we can call it.
    pub(super) fn note_heard(&self, repository: &RepositoryId, skill: &Iri) {
        self.change(repository, skill, |contact| {
            contact.last_heard = Some(Timestamp::now())
        });
    }

    pub(super) fn forget(&self, repository: &RepositoryId, skill: &Iri) {
        self.contacts
            .lock()
            .get_mut(repository)
            .and_then(|contacts| contacts.remove(skill));
    }

    pub(super) fn keep_only_what_is_in(&self, registry_snapshot: &RegistrySnapshot) {
        self.contacts.lock().retain(|repository, contacts| {
            let gone = contacts
                .keys()
                .filter(|skill| !registry_snapshot.has_skill(repository, skill));
            Vec::from_iter(gone.cloned())
                .iter()
                .for_each(|skill| _ = contacts.remove(skill));
            !contacts.is_empty()
        });
    }

    fn change(&self, repository: &RepositoryId, skill: &Iri, change: impl FnOnce(&mut Contact)) {
        let mut all = self.contacts.lock();
        change(
            all.entry(repository.clone())
                .or_default()
                .entry(skill.clone())
                .or_default(),
        );
    }
}
