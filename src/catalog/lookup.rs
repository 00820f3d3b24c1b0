//! Follows the links between the things of a catalog. Results are in the order of their IRIs.

use super::{Action, Capability, Catalog, Skill};
use crate::rdf::Iri;
use crate::vocabulary::Command;

impl Catalog {
    pub fn skills_of(&self, module: &Iri) -> impl Iterator<Item = &Skill> + use<'_> {
        self.provides_skill
            .targets(module)
            .filter_map(|iri| self.skills.get(iri).map(AsRef::as_ref))
    }

    pub fn capabilities_of(&self, module: &Iri) -> impl Iterator<Item = &Capability> + use<'_> {
        let iris = self.provides_capability.targets(module);
        iris.filter_map(|iri| self.capabilities.get(iri).map(AsRef::as_ref))
    }

    /// The skills that realise a capability. Within a module: its own, or else those of no module.
    pub fn skills_for(&self, capability: &Iri, module: Option<&Iri>) -> Vec<&Skill> {
        if let Some(module) = module {
            let own = self
                .skills_of(module)
                .filter(|s| self.realised_by.links(capability, &s.iri));
            let own: Vec<_> = own.collect();
            if !own.is_empty() {
                return own;
            }
        }
        let is_free = |skill: &&Iri| self.provides_skill.sources(skill).next().is_none();
        let iris = self
            .realised_by
            .targets(capability)
            .filter(|s| module.is_none() || is_free(s));
        iris.filter_map(|iri| self.skills.get(iri).map(AsRef::as_ref))
            .collect()
    }

    pub fn can_run(&self, skill: &Skill) -> bool {
        let offer = self.offer(&skill.iri);
        offer.map_or_else(
            || skill.can(Action::Command(Command::Start)),
            |offer| offer.is_active(),
        )
    }

    /// Whether a description declares exactly this base URL, written with its closing slash.
    pub fn declares_base(&self, base: &str) -> bool {
        self.bases.contains_key(base)
    }
}
