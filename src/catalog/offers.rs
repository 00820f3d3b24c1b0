//! Looks up the tenants, methods and offers that `pull` describes. Inactive ones are included.

use super::entries::Catalog;
use super::pull::{Method, Offer, Tenant};
use crate::rdf::Iri;

impl Catalog {
    /// Each tenant, with the IRI of its module.
    pub fn tenants(&self) -> impl Iterator<Item = (&Iri, &Tenant)> {
        let modules = self.modules.iter();
        modules.filter_map(|(iri, module)| Some((iri, module.tenant.as_deref()?)))
    }

    /// Each method, with the IRI of its capability.
    pub fn methods(&self) -> impl Iterator<Item = (&Iri, &Method)> {
        let capabilities = self.capabilities.iter();
        capabilities.filter_map(|(iri, capability)| Some((iri, capability.method.as_deref()?)))
    }

    /// Of several methods with this quantity and name, an active one is preferred.
    pub fn method(&self, quantity: &str, name: &str) -> Option<(&Iri, &Method)> {
        self.methods()
            .filter(|(_, method)| method.quantity == quantity && method.name == name)
            .min_by_key(|(_, method)| !method.is_active)
    }

    /// `None` unless the skill is a pull skill with a tenant and a method.
    pub fn offer(&self, skill: &Iri) -> Option<Offer<'_>> {
        let skill = self.skills.get(skill)?;
        let limitations = skill.limitations.as_ref()?;

        let mut modules = self.provides_skill.sources(&skill.iri);
        let tenant = modules.find_map(|iri| self.modules.get(iri)?.tenant.as_deref())?;

        let mut capabilities = self.realised_by.sources(&skill.iri);
        capabilities.find_map(|capability| {
            Some(Offer {
                skill: &skill.iri,
                tenant,
                capability,
                method: self.capabilities.get(capability)?.method.as_deref()?,
                limitations,
            })
        })
    }

    pub fn offers_for(&self, capability: &Iri) -> impl Iterator<Item = Offer<'_>> + use<'_> {
        let skills = self.realised_by.targets(capability);
        skills.filter_map(|skill| self.offer(skill))
    }

    pub fn offers_of(&self, tenant: &Iri) -> impl Iterator<Item = Offer<'_>> + use<'_> {
        let skills = self.provides_skill.targets(tenant);
        skills.filter_map(|skill| self.offer(skill))
    }
}
