//! Modules, capabilities and skills: the three kinds of thing that a registry is about.

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::rdf::Iri;
use crate::store::{Store, TermId};
use crate::vocabulary::term;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ThingKind {
    Module,
    Capability,
    Skill,
}

impl ThingKind {
    pub const MOST_SPECIFIC_FIRST: [Self; 3] = [Self::Skill, Self::Capability, Self::Module];

    /// The RDF class of all things of this kind.
    pub fn class(self) -> TermId {
        match self {
            Self::Module => term::MODULE,
            Self::Capability => term::CAPABILITY,
            Self::Skill => term::SKILL,
        }
    }

    pub fn plural(self) -> &'static str {
        match self {
            Self::Module => "modules",
            Self::Capability => "capabilities",
            Self::Skill => "skills",
        }
    }

    pub fn of_class(class: TermId) -> Option<Self> {
        Self::MOST_SPECIFIC_FIRST
            .into_iter()
            .find(|kind| kind.class() == class)
    }

    /// Whether the node is a thing of this kind, by assertion or by inference.
    pub fn includes(self, store: &Store, node: TermId) -> bool {
        store.merged.contains([node, term::TYPE, self.class()])
    }

    /// Whether the node is a thing of any kind.
    pub(super) fn any_includes(store: &Store, node: TermId) -> bool {
        Self::MOST_SPECIFIC_FIRST
            .iter()
            .any(|kind| kind.includes(store, node))
    }

    /// The node, if the store holds a thing of this kind under that IRI.
    pub fn find(self, store: &Store, iri: &Iri) -> Option<TermId> {
        store
            .terms
            .find_iri(iri.as_str())
            .filter(|node| self.includes(store, *node))
    }
}

impl fmt::Display for ThingKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Module => "module",
            Self::Capability => "capability",
            Self::Skill => "skill",
        })
    }
}

/// The IRIs of some things, by kind. The field names are part of the stored record.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Things {
    pub modules: BTreeSet<Iri>,
    pub capabilities: BTreeSet<Iri>,
    pub skills: BTreeSet<Iri>,
}

impl Things {
    pub fn of(&self, kind: ThingKind) -> &BTreeSet<Iri> {
        match kind {
            ThingKind::Module => &self.modules,
            ThingKind::Capability => &self.capabilities,
            ThingKind::Skill => &self.skills,
        }
    }

    pub fn insert(&mut self, kind: ThingKind, iri: Iri) {
        match kind {
            ThingKind::Module => self.modules.insert(iri),
            ThingKind::Capability => self.capabilities.insert(iri),
            ThingKind::Skill => self.skills.insert(iri),
        };
    }

    /// Yields the skills, then the capabilities, then the modules.
    pub fn iter(&self) -> impl Iterator<Item = (ThingKind, &Iri)> {
        let kinds = ThingKind::MOST_SPECIFIC_FIRST.into_iter();
        kinds.flat_map(|kind| self.of(kind).iter().map(move |iri| (kind, iri)))
    }

    /// The most specific kind that has a member, or `None` if there are no things.
    pub fn most_specific_kind(&self) -> Option<ThingKind> {
        self.iter().next().map(|(kind, _)| kind)
    }

    pub fn filter(&self, keep: impl Fn(ThingKind, &Iri) -> bool) -> Self {
        let mut kept = Self::default();
        for (kind, iri) in self.iter() {
            if keep(kind, iri) {
                kept.insert(kind, iri.clone());
            }
        }
        kept
    }
}
