//! Whether each skill's endpoint answers, and when it was last heard from. Kept in memory only.

use std::collections::HashMap;

use jiff::Timestamp;
use parking_lot::Mutex;

use crate::events::{EventKind, Events};
use crate::rdf::Iri;
use crate::registry::RegistrySnapshot;
use crate::repository::RepositoryId;

/// What is known about the connection to one skill's endpoint.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Contact {
    /// `None` until a probe or a command has tried.
    pub reachable: Option<bool>,
    pub last_heard: Option<Timestamp>,
}

/// The contacts of the skills of one repository, at one moment. A clone is cheap.
pub type Contacts = imbl::OrdMap<Iri, Contact>;

/// The contacts of all repositories. Commands, probes and subscriptions keep them current.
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

    /// Notes whether the endpoint has answered, and announces a change.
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

    /// Notes a report from the device. That a device can call us does not show that we can call it.
    pub(super) fn note_heard(&self, repository: &RepositoryId, skill: &Iri) {
        self.change(repository, skill, |contact| {
            contact.last_heard = Some(Timestamp::now())
        });
    }

    pub(super) fn forget(&self, repository: &RepositoryId, skill: &Iri) {
        if let Some(contacts) = self.contacts.lock().get_mut(repository) {
            contacts.remove(skill);
        }
    }

    /// Forgets every skill that the registry no longer lists.
    pub(super) fn forget_unlisted(&self, registry_snapshot: &RegistrySnapshot) {
        self.contacts.lock().retain(|repository, contacts| {
            let unlisted: Vec<Iri> = contacts
                .keys()
                .filter(|skill| !registry_snapshot.has_skill(repository, skill))
                .cloned()
                .collect();
            for skill in &unlisted {
                contacts.remove(skill);
            }
            !contacts.is_empty()
        });
    }

    fn change(&self, repository: &RepositoryId, skill: &Iri, change: impl FnOnce(&mut Contact)) {
        let mut by_repository = self.contacts.lock();
        let contacts = by_repository.entry(repository.clone()).or_default();
        change(contacts.entry(skill.clone()).or_default());
    }
}
