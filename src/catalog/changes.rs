//! What an update of the catalog has changed in the listings. The registry announces it as events.

use super::dependencies::EntryKind;
use super::entries::Catalog;
use crate::rdf::Iri;
use crate::repository::ThingKind;
use crate::vocabulary::State;

/// A change that clients are told about.
pub enum Change {
    Listed(ThingKind, Iri),
    Unlisted(ThingKind, Iri),
    /// The new state of a skill that was listed before.
    State(Iri, State),
}

impl Change {
    /// What has happened to one entry, if it is anything that clients are told about.
    pub(super) fn between(
        before: &Catalog,
        after: &Catalog,
        entry: EntryKind,
        iri: &str,
    ) -> Option<Self> {
        let kind = match entry {
            EntryKind::Module => ThingKind::Module,
            EntryKind::Capability => ThingKind::Capability,
            EntryKind::Skill => ThingKind::Skill,
            EntryKind::Property => return None,
            EntryKind::State => return Self::of_state(before, after, iri),
        };
        match (is_listed(before, kind, iri), is_listed(after, kind, iri)) {
            (false, true) => Some(Self::Listed(kind, iri.into())),
            (true, false) => Some(Self::Unlisted(kind, iri.into())),
            _ => None,
        }
    }

    fn of_state(before: &Catalog, after: &Catalog, skill: &str) -> Option<Self> {
        let state = after.states.get(skill)?;
        if before.states.get(skill) == Some(state) || !before.skills.contains_key(skill) {
            return None;
        }
        Some(Self::State(skill.into(), *state))
    }
}

fn is_listed(catalog: &Catalog, kind: ThingKind, iri: &str) -> bool {
    match kind {
        ThingKind::Module => catalog.modules.contains_key(iri),
        ThingKind::Capability => catalog.capabilities.contains_key(iri),
        ThingKind::Skill => catalog.skills.contains_key(iri),
    }
}
