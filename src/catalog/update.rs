//! Builds the catalog from a store, and follows the store's changes.

use std::collections::BTreeSet;
use std::sync::Arc;

use imbl::OrdMap;

use super::capability::Capability;
use super::changes::Change;
use super::dependencies::{EntryKey, EntryKind};
use super::entries::Catalog;
use super::module::Module;
use super::property::Property;
use super::reader::{Read, Reader};
use super::rest::parse_base;
use super::skill::{Skill, read_state};
use crate::rdf::Iri;
use crate::repository::ThingKind;
use crate::store::{Store, TermId, Triple};
use crate::vocabulary::{InferredStore, term};

/// The predicates by which an entry or a link comes to be.
const DEFINING_PREDICATES: [TermId; 6] = [
    term::TYPE,
    term::HAS_INSTANCE_DESCRIPTION,
    term::PROVIDES_SKILL,
    term::PROVIDES_CAPABILITY,
    term::IS_REALIZED_BY_SKILL,
    term::HAS_BASE,
];

impl Catalog {
    pub fn build(inferred_store: &InferredStore) -> Self {
        let merge = &inferred_store.store.merged;
        let triples = DEFINING_PREDICATES
            .into_iter()
            .flat_map(|predicate| merge.matching([None, Some(predicate), None]));
        let mut catalog = Self::default();
        catalog.update(inferred_store, triples);
        catalog
    }

    /// Follows the store, given every triple that has been added to it or removed from it.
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
        for triple in touched.filter(|triple| !Read::is_noise(*triple)) {
            for read in Read::affected_by(triple) {
                stale.extend(self.dependencies.dependents(read));
            }
            stale.extend(entries_defined_by(triple));
            self.update_link(store, triple);
            self.update_base(store, triple);
        }

        let before = self.clone();
        for &entry in &stale {
            self.rebuild(store, entry);
        }

        let mut changes = Vec::new();
        for entry in stale {
            if let Some(iri) = store.terms.iri(entry.node) {
                changes.extend(Change::between(&before, self, entry.kind, iri));
            }
        }
        changes
    }

    fn rebuild(&mut self, store: &Store, entry: EntryKey) {
        let node = entry.node;
        let Some(iri) = store.terms.iri(node).map(Iri::from) else {
            return;
        };
        let reader = Reader::new(store);
        let exists = match entry.kind {
            EntryKind::Module => {
                let is_module = ThingKind::Module.includes(store, node);
                let module = is_module.then(|| Arc::new(Module::read(&reader, node)));
                set_or_remove(&mut self.modules, iri, module);
                is_module
            }
            EntryKind::Capability => {
                let is_capability = ThingKind::Capability.includes(store, node);
                let capability = is_capability.then(|| Arc::new(Capability::read(&reader, node)));
                set_or_remove(&mut self.capabilities, iri, capability);
                is_capability
            }
            EntryKind::Skill => {
                let is_skill = ThingKind::Skill.includes(store, node);
                let skill = is_skill.then(|| Arc::new(Skill::read(&reader, node)));
                let opc_ua_skill = skill
                    .clone()
                    .filter(|skill| skill.driven_opc_ua().is_some());
                set_or_remove(&mut self.opc_ua_skills, iri.clone(), opc_ua_skill);
                set_or_remove(&mut self.skills, iri, skill);
                is_skill
            }
            EntryKind::Property => {
                let property = Property::read(&reader, node).map(Arc::new);
                let is_property = property.is_some();
                set_or_remove(&mut self.properties, iri, property);
                is_property
            }
            EntryKind::State => {
                // A skill without a state keeps its reads, so that its first state is noticed.
                let is_skill = ThingKind::Skill.includes(store, node);
                let state = if is_skill {
                    read_state(&reader, node)
                } else {
                    None
                };
                set_or_remove(&mut self.states, iri, state);
                is_skill
            }
        };

        // An entry that is gone must depend on nothing, since the number of its node may be reused.
        let reads = if exists {
            reader.into_reads()
        } else {
            BTreeSet::new()
        };
        self.dependencies.set(entry, reads);
    }

    /// Does nothing unless the triple is one of the three links.
    fn update_link(&mut self, store: &Store, triple: Triple) {
        let [subject, predicate, object] = triple;
        let relation = match predicate {
            term::PROVIDES_SKILL => &mut self.provides_skill,
            term::PROVIDES_CAPABILITY => &mut self.provides_capability,
            term::IS_REALIZED_BY_SKILL => &mut self.realised_by,
            _ => return,
        };
        let (Some(from), Some(to)) = (store.terms.iri(subject), store.terms.iri(object)) else {
            return;
        };
        if store.merged.contains(triple) {
            relation.insert(from.into(), to.into());
        } else {
            relation.remove(&from.into(), &to.into());
        }
    }

    /// Does nothing unless the triple declares a usable base URL.
    fn update_base(&mut self, store: &Store, triple: Triple) {
        let [_, term::HAS_BASE, object] = triple else {
            return;
        };
        let Some(Ok(base)) = store.terms.text(object).map(parse_base) else {
            return;
        };

        let mut declarations = self.bases.get(base.as_str()).cloned().unwrap_or_default();
        if store.merged.contains(triple) {
            declarations.insert(triple);
        } else {
            declarations.remove(&triple);
        }
        if declarations.is_empty() {
            self.bases.remove(base.as_str());
        } else {
            self.bases.insert(base.into(), declarations);
        }
    }
}

/// The entries that the triple brings into being, or whose end it is if it has been removed.
fn entries_defined_by(triple: Triple) -> impl Iterator<Item = EntryKey> {
    let [subject, predicate, object] = triple;
    let (node, kinds): (TermId, &[EntryKind]) = match (predicate, ThingKind::of_class(object)) {
        (term::TYPE, Some(ThingKind::Module)) => (subject, &[EntryKind::Module]),
        (term::TYPE, Some(ThingKind::Capability)) => (subject, &[EntryKind::Capability]),
        (term::TYPE, Some(ThingKind::Skill)) => (subject, &[EntryKind::Skill, EntryKind::State]),
        (term::HAS_INSTANCE_DESCRIPTION, _) => (object, &[EntryKind::Property]),
        _ => (subject, &[]),
    };
    kinds.iter().map(move |&kind| EntryKey { kind, node })
}

fn set_or_remove<V: Clone>(map: &mut OrdMap<Iri, V>, iri: Iri, value: Option<V>) {
    match value {
        Some(value) => map.insert(iri, value),
        None => map.remove(&iri),
    };
}
