//! Follows the links between the things of a catalog. Results are in the order of their IRIs.

use super::action::Action;
use super::capability::Capability;
use super::entries::Catalog;
use super::model::Quantity;
use super::skill::Skill;
use crate::rdf::Iri;
use crate::vocabulary::Command;

impl Catalog {
    pub fn skills_of(&self, module: &Iri) -> impl Iterator<Item = &Skill> + use<'_> {
        let iris = self.provides_skill.targets(module);
        iris.filter_map(|iri| self.skills.get(iri).map(AsRef::as_ref))
    }

    pub fn capabilities_of(&self, module: &Iri) -> impl Iterator<Item = &Capability> + use<'_> {
        let iris = self.provides_capability.targets(module);
        iris.filter_map(|iri| self.capabilities.get(iri).map(AsRef::as_ref))
    }

    /// The skills that realise a capability. Given a module, these are the module's skills, or
    /// else the skills of no module.
    pub fn skills_for(&self, capability: &Iri, module: Option<&Iri>) -> Vec<&Skill> {
        if let Some(module) = module {
            let of_module: Vec<&Skill> = self
                .skills_of(module)
                .filter(|skill| self.realised_by.contains(capability, &skill.iri))
                .collect();
            if !of_module.is_empty() {
                return of_module;
            }
        }

        let has_module = |skill: &Iri| self.provides_skill.sources(skill).next().is_some();
        self.realised_by
            .targets(capability)
            .filter(|skill| module.is_none() || !has_module(skill))
            .filter_map(|skill| self.skills.get(skill).map(AsRef::as_ref))
            .collect()
    }

    /// The quantities of all capabilities.
    pub fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        let capabilities = self.capabilities.values();
        capabilities.flat_map(|capability| &capability.model.quantities)
    }

    /// Whether the skill is an active offer of a tenant, or has one certain way to be started.
    pub fn can_run(&self, skill: &Skill) -> bool {
        match self.offer(&skill.iri) {
            Some(offer) => offer.is_active(),
            None => skill.can(Action::Command(Command::Start)),
        }
    }

    /// Whether a description declares exactly this base URL, written with its closing slash.
    pub fn declares_base(&self, base: &str) -> bool {
        self.bases.contains_key(base)
    }
}
