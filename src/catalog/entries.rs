//! The catalog itself: its entries by IRI, and the links between them. `update.rs` fills it.

use std::sync::Arc;

use imbl::{OrdMap, OrdSet};

use super::capability::Capability;
use super::dependencies::Dependencies;
use super::module::Module;
use super::property::Property;
use super::relation::Relation;
use super::skill::Skill;
use crate::rdf::Iri;
use crate::store::Triple;
use crate::vocabulary::State;

/// All that a repository describes. Like the store that it follows, the catalog is a persistent
/// value: a clone is cheap, and does not see later changes.
#[derive(Clone, Default)]
pub struct Catalog {
    pub modules: OrdMap<Iri, Arc<Module>>,
    pub capabilities: OrdMap<Iri, Arc<Capability>>,
    pub skills: OrdMap<Iri, Arc<Skill>>,
    /// The skills that are driven over OPC UA, so that following them takes no pass over all.
    pub opc_ua_skills: OrdMap<Iri, Arc<Skill>>,
    pub properties: OrdMap<Iri, Arc<Property>>,
    /// States are kept apart from the skills, because they change often and descriptions seldom.
    pub states: OrdMap<Iri, State>,
    /// From modules to skills.
    pub provides_skill: Relation,
    /// From modules to capabilities.
    pub provides_capability: Relation,
    /// From capabilities to skills.
    pub realised_by: Relation,
    /// Each declared base URL, with the triples that declare it.
    pub(super) bases: OrdMap<String, OrdSet<Triple>>,
    pub(super) dependencies: Dependencies,
}

impl Catalog {
    /// Whether the two are known to differ in nothing but states. It only compares pointers.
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

    /// Everything that does not depend on the numbers of terms, for comparing two catalogs.
    #[cfg(test)]
    pub fn contents(&self) -> String {
        let entries = (
            &self.modules,
            &self.capabilities,
            &self.skills,
            &self.properties,
        );
        let opc_ua_skills: Vec<_> = self.opc_ua_skills.keys().collect();
        let links = (
            &self.provides_skill,
            &self.provides_capability,
            &self.realised_by,
        );
        let bases: Vec<_> = self.bases.keys().collect();
        let dependencies = self.dependencies.count();
        let all = (
            entries,
            opc_ua_skills,
            &self.states,
            links,
            bases,
            dependencies,
        );
        format!("{all:#?}")
    }
}
