//! The modules, capabilities and skills of a repository, as typed values.
//!
//! Each entry remembers what was read to build it, so a change rebuilds only the entries that it
//! concerns. Links between things are kept apart from the entries: a module with a thousand
//! skills is not rebuilt for the next one.

mod action;
mod capability;
mod changes;
mod decimal_comma;
mod lookup;
pub mod model;
mod module;
pub mod opcua;
mod property;
pub mod pull;
mod reader;
mod relation;
mod rest;
mod routes;
mod search;
mod skill;
mod value;
mod variable;
pub mod warnings;

use std::collections::BTreeSet;
use std::sync::Arc;

use imbl::{OrdMap, OrdSet};

use crate::rdf::Iri;
use crate::repository::Kind;
use crate::store::{self, Store, TermId, Tree, Triple};
use crate::vocabulary::{InferredStore, State, term};
pub use action::Action;
pub use capability::{Capability, CapabilityKind, Element};
pub use changes::Change;
pub use decimal_comma::decimal_comma_refusal;
pub use module::Module;
pub use property::Property;
use reader::{Read, Reader};
pub use relation::Relation;
pub use rest::{Placement, RestInterface, RestMethod, parse_base, parse_url};
pub use search::Search;
pub use skill::{Interface, InterfaceKind, Skill};
pub use value::{Value, ValueType};
pub use variable::{Variable, unquote};

/// A persistent value, like the store that it follows.
#[derive(Clone, Default)]
pub struct Catalog {
    pub modules: OrdMap<Iri, Arc<Module>>,
    pub capabilities: OrdMap<Iri, Arc<Capability>>,
    pub skills: OrdMap<Iri, Arc<Skill>>,
    /// Those that are driven over OPC UA, so that following them takes no pass over all skills.
    pub opc_ua_skills: OrdMap<Iri, Arc<Skill>>,
    pub properties: OrdMap<Iri, Arc<Property>>,
    /// Apart from the skills, because states change often and descriptions seldom.
    pub states: OrdMap<Iri, State>,
    pub provides_skill: Relation,
    pub provides_capability: Relation,
    pub realised_by: Relation,
    /// Each declared base URL, with the triples that declare it.
    bases: OrdMap<String, OrdSet<Triple>>,
    reads: OrdMap<Key, Arc<[Read]>>,
    readers: Tree<(Read, Key)>,
}

type Key = (Entry, TermId);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Entry {
    Module,
    Capability,
    Skill,
    Property,
    State,
}

impl store::Key for (Read, Key) {
    fn rank(self) -> u128 {
        let (read, (entry, node)) = self;
        (read.rank() << 8 | entry as u128) << 32 | [node].rank()
    }
}

/// The predicates by which an entry or a link comes to be.
const ORIGINS: [TermId; 6] = [
    term::TYPE,
    term::HAS_INSTANCE_DESCRIPTION,
    term::PROVIDES_SKILL,
    term::PROVIDES_CAPABILITY,
    term::IS_REALIZED_BY_SKILL,
    term::HAS_BASE,
];

impl Catalog {
    pub fn build(inferred_store: &InferredStore) -> Self {
        let merge = &inferred_store.store.merge;
        let origins = ORIGINS
            .into_iter()
            .flat_map(|p| merge.matching([None, Some(p), None]));
        let mut catalog = Self::default();
        catalog.update(inferred_store, origins);
        catalog
    }

    /// Follows the store, given every triple that has changed in it.
    pub fn update(
        &mut self,
        inferred_store: &InferredStore,
        touched: impl Iterator<Item = Triple>,
    ) -> Vec<Change> {
        if !inferred_store.infers() {
            return Vec::new();
        }
        let store = &inferred_store.store;
        let mut stale = BTreeSet::new();
        for triple @ [subject, predicate, object] in touched.filter(|t| !Read::is_noise(*t)) {
            for read in Read::concerned_by(triple) {
                let all =
                    (read, (Entry::Module, TermId::MIN))..=(read, (Entry::State, TermId::MAX));
                stale.extend(self.readers.range(all).map(|(_, key)| key));
            }
            match (predicate, Kind::of_class(object)) {
                (term::TYPE, Some(Kind::Module)) => stale.extend([(Entry::Module, subject)]),
                (term::TYPE, Some(Kind::Capability)) => {
                    stale.extend([(Entry::Capability, subject)])
                }
                (term::TYPE, Some(Kind::Skill)) => {
                    stale.extend([(Entry::Skill, subject), (Entry::State, subject)]);
                }
                (term::HAS_INSTANCE_DESCRIPTION, _) => stale.extend([(Entry::Property, object)]),
                (term::HAS_BASE, _) => self.follow_base(store, triple),
                _ => self.follow_link(store, triple),
            }
        }
        let before = self.clone();
        stale.iter().for_each(|key| self.rebuild(store, *key));
        let named = stale
            .into_iter()
            .filter_map(|(entry, node)| Some((entry, store.terms.iri(node)?)));
        named
            .filter_map(|(entry, iri)| self.change_since(&before, entry, iri))
            .collect()
    }

    fn rebuild(&mut self, store: &Store, key @ (entry, node): Key) {
        let Some(iri) = store.terms.iri(node).map(Iri::from) else {
            return;
        };
        let reader = Reader::new(store);
        let node_of = |kind: Kind| kind.includes(store, node).then_some(node);
        let exists = match entry {
            Entry::Module => {
                let module = node_of(Kind::Module).map(|node| Module::read(&reader, node));
                set(&mut self.modules, iri, module.map(Arc::new))
            }
            Entry::Capability => {
                let capability = node_of(Kind::Capability).map(|n| Capability::read(&reader, n));
                set(&mut self.capabilities, iri, capability.map(Arc::new))
            }
            Entry::Skill => {
                let skill = node_of(Kind::Skill).map(|node| Arc::new(Skill::read(&reader, node)));
                let over_opc_ua = skill
                    .clone()
                    .filter(|skill| skill.driven_opc_ua().is_some());
                set(&mut self.opc_ua_skills, iri.clone(), over_opc_ua);
                set(&mut self.skills, iri, skill)
            }
            Entry::Property => set(
                &mut self.properties,
                iri,
                Property::read(&reader, node).map(Arc::new),
            ),
            Entry::State => {
                let state = node_of(Kind::Skill).and_then(|node| skill::read_state(&reader, node));
                set(&mut self.states, iri, state);
                Kind::Skill.includes(store, node)
            }
        };
        // An entry that is gone must depend on nothing, since the number of its node may be reused.
        self.remember(
            key,
            if exists {
                reader.into_reads()
            } else {
                BTreeSet::new()
            },
        );
    }

    fn remember(&mut self, key: Key, reads: BTreeSet<Read>) {
        let earlier = self.reads.remove(&key).unwrap_or_default();
        for read in earlier.iter().filter(|read| !reads.contains(read)) {
            self.readers.remove((*read, key));
        }
        for read in reads
            .iter()
            .filter(|read| earlier.binary_search(read).is_err())
        {
            self.readers.insert((*read, key));
        }
        if !reads.is_empty() {
            self.reads.insert(key, reads.into_iter().collect());
        }
    }

    fn follow_link(&mut self, store: &Store, triple @ [subject, predicate, object]: Triple) {
        let relation = match predicate {
            term::PROVIDES_SKILL => &mut self.provides_skill,
            term::PROVIDES_CAPABILITY => &mut self.provides_capability,
            term::IS_REALIZED_BY_SKILL => &mut self.realised_by,
            _ => return,
        };
        if let (Some(from), Some(to)) = (store.terms.iri(subject), store.terms.iri(object)) {
            relation.set(from.into(), to.into(), store.merge.contains(triple));
        }
    }

    fn follow_base(&mut self, store: &Store, triple: Triple) {
        let Some(base) = store
            .terms
            .text(triple[2])
            .and_then(|text| rest::parse_base(text).ok())
        else {
            return;
        };
        let mut reasons = self.bases.get(base.as_str()).cloned().unwrap_or_default();
        match store.merge.contains(triple) {
            true => reasons.insert(triple),
            false => reasons.remove(&triple),
        };
        set(
            &mut self.bases,
            base.into(),
            Some(reasons).filter(|reasons| !reasons.is_empty()),
        );
    }

    /// Whether the two are known to differ in nothing but states. It takes no time.
    pub fn shares_descriptions_with(&self, other: &Self) -> bool {
        self.modules.ptr_eq(&other.modules)
            && self.capabilities.ptr_eq(&other.capabilities)
            && self.skills.ptr_eq(&other.skills)
            && self.provides_skill.is_shared_with(&other.provides_skill)
            && self
                .provides_capability
                .is_shared_with(&other.provides_capability)
            && self.realised_by.is_shared_with(&other.realised_by)
    }

    /// Everything that does not depend on the numbers of terms.
    #[cfg(test)]
    pub fn contents(&self) -> String {
        let entries = (
            &self.modules,
            &self.capabilities,
            &self.skills,
            &self.properties,
        );
        let links = (
            &self.provides_skill,
            &self.provides_capability,
            &self.realised_by,
        );
        let bases = Vec::from_iter(self.bases.keys());
        format!(
            "{:#?}",
            (
                entries,
                Vec::from_iter(self.opc_ua_skills.keys()),
                &self.states,
                links,
                bases,
                self.readers
                    .range(
                        (Read::MIN, (Entry::Module, TermId::MIN))
                            ..=(Read::MAX, (Entry::State, TermId::MAX))
                    )
                    .count()
            )
        )
    }
}

/// Returns whether there is a value.
fn set<K: Ord + Clone, V: Clone>(map: &mut OrdMap<K, V>, key: K, value: Option<V>) -> bool {
    let exists = value.is_some();
    match value {
        Some(value) => map.insert(key, value),
        None => map.remove(&key),
    };
    exists
}
