//! Tenants, which poll for work; the methods that they offer; and how far they can serve them.

pub mod limitation;
mod schema;

use std::sync::Arc;

use serde_json::Value as Json;
use uuid::Uuid;

use super::{Catalog, Reader, Variable};
use crate::rdf::Iri;
use crate::store::TermId;
use crate::vocabulary::term;
pub use schema::Schema;

/// What a module has if it is a tenant.
#[derive(Clone, Debug)]
pub struct Tenant {
    pub id: Uuid,
    pub name: String,
    pub contact_person: String,
    /// Who it logs in as, if that is known.
    pub user: Option<String>,
    pub is_active: bool,
}

/// What a capability has if it can be requested of tenants.
#[derive(Clone, Debug)]
pub struct Method {
    pub quantity: String,
    pub name: String,
    pub parameters: Schema,
    pub result: Schema,
    pub is_active: bool,
}

/// A pull skill, with its tenant and its method.
#[derive(Clone, Copy)]
pub struct Offer<'a> {
    pub skill: &'a Iri,
    pub tenant: &'a Tenant,
    pub capability: &'a Iri,
    pub method: &'a Method,
    pub limitations: &'a Json,
}

impl Tenant {
    pub(super) fn read(reader: &Reader<'_>, node: TermId) -> Option<Box<Self>> {
        let id = reader
            .is_a(node, term::TENANT)
            .then(|| reader.text(node, term::TENANT_UUID));
        Some(Box::new(Self {
            id: id??.parse().ok()?,
            name: reader.text(node, term::LABEL).unwrap_or_default(),
            contact_person: reader.text(node, term::CONTACT_PERSON).unwrap_or_default(),
            user: reader.text(node, term::USER),
            is_active: is_active(reader, node),
        }))
    }
}

impl Method {
    pub(super) fn read(reader: &Reader<'_>, node: TermId) -> Option<Arc<Self>> {
        reader.is_a(node, term::METHOD).then_some(())?;
        Some(Arc::new(Self {
            quantity: reader.text(node, term::QUANTITY)?,
            name: reader.text(node, term::METHOD_NAME)?,
            parameters: Schema::new(json(reader, node, term::PARAMETER_SCHEMA)),
            result: Schema::new(json(reader, node, term::RESULT_SCHEMA)),
            is_active: is_active(reader, node),
        }))
    }
}

/// Those of a pull skill, and `None` for any other.
pub(super) fn read_limitations(reader: &Reader<'_>, skill: TermId) -> Option<Json> {
    reader
        .is_a(skill, term::PULL_SKILL)
        .then(|| json(reader, skill, term::LIMITATIONS))
}

/// The parameters and the outputs, which follow the schemas of the skill's method.
pub(super) fn read_variables(reader: &Reader<'_>, skill: TermId) -> (Vec<Variable>, Vec<Variable>) {
    let capabilities = reader.subjects(term::IS_REALIZED_BY_SKILL, skill);
    let method = capabilities
        .into_iter()
        .find_map(|node| Method::read(reader, node));
    let iri = reader.name(skill);
    let variables = |schema: &Schema, kind| schema.variables(&format!("{iri}:{kind}:"));
    method
        .map(|method| {
            (
                variables(&method.parameters, "parameter"),
                variables(&method.result, "output"),
            )
        })
        .unwrap_or_default()
}

fn is_active(reader: &Reader<'_>, node: TermId) -> bool {
    reader
        .texts(node, term::IS_ACTIVE)
        .iter()
        .all(|text| !["false", "0"].contains(text))
}

/// Text that is no JSON is kept as a string, which is no schema and admits no request.
fn json(reader: &Reader<'_>, node: TermId, predicate: TermId) -> Json {
    let text = reader
        .text(node, predicate)
        .unwrap_or_else(|| "{}".to_owned());
    serde_json::from_str(&text).unwrap_or(Json::String(text))
}

impl Catalog {
    /// Inactive ones too, as with [`Self::methods`].
    pub fn tenants(&self) -> impl Iterator<Item = (&Iri, &Tenant)> {
        self.modules
            .iter()
            .filter_map(|(iri, module)| Some((iri, module.tenant.as_deref()?)))
    }

    pub fn methods(&self) -> impl Iterator<Item = (&Iri, &Method)> {
        self.capabilities
            .iter()
            .filter_map(|(iri, one)| Some((iri, one.method.as_deref()?)))
    }

    pub fn method(&self, quantity: &str, name: &str) -> Option<(&Iri, &Method)> {
        let named = self
            .methods()
            .filter(|(_, one)| one.quantity == quantity && one.name == name);
        named.min_by_key(|(_, method)| !method.is_active)
    }

    pub fn offer(&self, skill: &Iri) -> Option<Offer<'_>> {
        let skill = self.skills.get(skill)?;
        let limitations = skill.limitations.as_ref()?;
        let mut modules = self.provides_skill.sources(&skill.iri);
        let tenant = modules.find_map(|iri| self.modules.get(iri)?.tenant.as_deref())?;
        let mut capabilities = self.realised_by.sources(&skill.iri);
        let (capability, method) = capabilities
            .find_map(|iri| Some((iri, self.capabilities.get(iri)?.method.as_deref()?)))?;
        Some(Offer {
            skill: &skill.iri,
            tenant,
            capability,
            method,
            limitations,
        })
    }

    pub fn offers_for(&self, capability: &Iri) -> impl Iterator<Item = Offer<'_>> + use<'_> {
        self.realised_by
            .targets(capability)
            .filter_map(|skill| self.offer(skill))
    }

    pub fn offers_of(&self, tenant: &Iri) -> impl Iterator<Item = Offer<'_>> + use<'_> {
        self.provides_skill
            .targets(tenant)
            .filter_map(|skill| self.offer(skill))
    }
}

impl Offer<'_> {
    pub fn is_active(&self) -> bool {
        self.tenant.is_active && self.method.is_active
    }
}
