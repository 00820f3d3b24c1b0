//! What an update has changed in the listings.

use super::{Catalog, Entry};
use crate::rdf::Iri;
use crate::repository::Kind;
use crate::vocabulary::State;

pub enum Change {
    Listed(Kind, Iri),
    Unlisted(Kind, Iri),
    /// Of a skill that was listed before.
    State(Iri, State),
}

impl Catalog {
    pub(super) fn change_since(&self, before: &Self, entry: Entry, iri: &str) -> Option<Change> {
        let lists = |catalog: &Self| match entry {
            Entry::Module => catalog.modules.contains_key(iri),
            Entry::Capability => catalog.capabilities.contains_key(iri),
            _ => catalog.skills.contains_key(iri),
        };
        let kind = match entry {
            Entry::Module => Kind::Module,
            Entry::Capability => Kind::Capability,
            Entry::Skill => Kind::Skill,
            Entry::Property => return None,
            Entry::State => {
                let state = self
                    .states
                    .get(iri)
                    .filter(|now| before.states.get(iri) != Some(now))?;
                return lists(before).then(|| Change::State(iri.into(), *state));
            }
        };
        match (lists(before), lists(self)) {
            (false, true) => Some(Change::Listed(kind, iri.into())),
            (true, false) => Some(Change::Unlisted(kind, iri.into())),
            _ => None,
        }
    }
}
