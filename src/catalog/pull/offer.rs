//! Tenants, methods and the offers that join them, and how they are read from a description.

use std::sync::Arc;

use serde_json::Value as Json;
use uuid::Uuid;

use super::schema::Schema;
use crate::catalog::reader::Reader;
use crate::catalog::variable::Variables;
use crate::rdf::Iri;
use crate::store::TermId;
use crate::vocabulary::term;

/// What a module has if it is a tenant.
#[derive(Clone, Debug)]
pub struct Tenant {
    pub id: Uuid,
    pub name: String,
    pub contact_person: String,
    /// Who the tenant logs in as, if that is known.
    pub user: Option<String>,
    pub is_active: bool,
}

/// What a capability has if it can be requested of tenants.
#[derive(Clone, Debug)]
pub struct Method {
    /// What the method determines. Together with the name, it identifies the method.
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

impl Offer<'_> {
    pub fn is_active(&self) -> bool {
        self.tenant.is_active && self.method.is_active
    }
}

impl Tenant {
    /// `None` if the module is no tenant, or has no valid UUID.
    pub(in crate::catalog) fn read(reader: &Reader<'_>, node: TermId) -> Option<Box<Self>> {
        if !reader.is_a(node, term::TENANT) {
            return None;
        }
        Some(Box::new(Self {
            id: reader.text(node, term::TENANT_UUID)?.parse().ok()?,
            name: reader.text(node, term::LABEL).unwrap_or_default(),
            contact_person: reader.text(node, term::CONTACT_PERSON).unwrap_or_default(),
            user: reader.text(node, term::USER),
            is_active: is_active(reader, node),
        }))
    }
}

impl Method {
    /// `None` if the capability is no method, or lacks its quantity or name.
    pub(in crate::catalog) fn read(reader: &Reader<'_>, node: TermId) -> Option<Arc<Self>> {
        if !reader.is_a(node, term::METHOD) {
            return None;
        }
        Some(Arc::new(Self {
            quantity: reader.text(node, term::QUANTITY)?,
            name: reader.text(node, term::METHOD_NAME)?,
            parameters: Schema::new(read_json(reader, node, term::PARAMETER_SCHEMA)),
            result: Schema::new(read_json(reader, node, term::RESULT_SCHEMA)),
            is_active: is_active(reader, node),
        }))
    }
}

/// The limitations of a pull skill, and `None` for any other skill.
pub fn read_limitations(reader: &Reader<'_>, skill: TermId) -> Option<Json> {
    if !reader.is_a(skill, term::PULL_SKILL) {
        return None;
    }
    Some(read_json(reader, skill, term::LIMITATIONS))
}

/// The parameters and outputs of a pull skill follow the schemas of its method.
pub fn read_variables(reader: &Reader<'_>, skill: TermId) -> Variables {
    let mut capabilities = reader
        .subjects(term::IS_REALIZED_BY_SKILL, skill)
        .into_iter();
    let Some(method) = capabilities.find_map(|node| Method::read(reader, node)) else {
        return Variables::default();
    };
    let iri = reader.name(skill);
    Variables {
        parameters: method.parameters.variables(&format!("{iri}:parameter:")),
        outputs: method.result.variables(&format!("{iri}:output:")),
    }
}

/// A tenant or method is active unless its description says otherwise.
fn is_active(reader: &Reader<'_>, node: TermId) -> bool {
    let values = reader.texts(node, term::IS_ACTIVE);
    !values.contains("false") && !values.contains("0")
}

/// Text that is no JSON is kept as a string, which is no schema and admits no request.
fn read_json(reader: &Reader<'_>, node: TermId, predicate: TermId) -> Json {
    let text = reader
        .text(node, predicate)
        .unwrap_or_else(|| "{}".to_owned());
    serde_json::from_str(&text).unwrap_or(Json::String(text))
}
