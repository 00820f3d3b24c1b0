//! Lists what can be requested in the selected repository: capabilities, tenants and limitations.
//!
//! A capability of FINALES is a quantity with a method, which the core calls a `Method`. A tenant
//! offers methods, each within its limitations. The routes of `/api/finales` use these shapes too.

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::input::Fields;
use super::refusal::{Answer, Refusal};
use super::template::template;
use crate::catalog::Catalog;
use crate::catalog::pull::{Method, Offer, Tenant};
use crate::http::app::App;
use crate::rdf::Iri;

#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = FinalesCapability)]
pub struct Capability {
    pub quantity: String,
    pub method: String,
    /// The JSON Schema of the parameters.
    pub json_schema_specifications: Value,
    pub json_schema_result_output: Value,
    /// True if it is left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub is_active: Option<bool>,
}

impl Capability {
    pub fn new(method: &Method) -> Self {
        Self {
            quantity: method.quantity.clone(),
            method: method.name.clone(),
            json_schema_specifications: method.parameters.json.clone(),
            json_schema_result_output: method.result.json.clone(),
            is_active: None,
        }
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Limitations {
    pub quantity: String,
    pub method: String,
    pub limitations: Value,
}

impl Limitations {
    fn new(method: &Method, limitations: Value) -> Self {
        Self {
            quantity: method.quantity.clone(),
            method: method.name.clone(),
            limitations,
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct TenantInfo {
    tenant_uuid: String,
    name: String,
    limitations: Vec<Limitations>,
    contact_person: String,
    is_active: bool,
    /// The user that it is bound to.
    #[serde(skip_serializing_if = "Option::is_none")]
    user: Option<String>,
}

impl TenantInfo {
    /// `iri` is that of the tenant's module.
    pub fn new(catalog: &Catalog, iri: &Iri, tenant: &Tenant) -> Self {
        let limitations = catalog
            .offers_of(iri)
            .map(|offer| Limitations::new(offer.method, offer.limitations.clone()))
            .collect();
        Self {
            tenant_uuid: tenant.id.to_string(),
            name: tenant.name.clone(),
            limitations,
            contact_person: tenant.contact_person.clone(),
            is_active: tenant.is_active,
            user: tenant.user.clone(),
        }
    }
}

/// A method with the tenants' offers for it.
struct OfferedMethod<'a> {
    method: &'a Method,
    offers: Vec<Offer<'a>>,
}

/// The active methods. By default only active offers count, and a method needs at least one.
fn offered_methods<'a>(
    catalog: &'a Catalog,
    query: &Fields,
) -> Result<Vec<OfferedMethod<'a>>, Refusal> {
    let only_available = query.only_available()?;

    let mut methods = Vec::new();
    for (iri, method) in catalog.methods() {
        if !method.is_active {
            continue;
        }
        let mut offers: Vec<_> = catalog.offers_for(iri).collect();
        if only_available {
            offers.retain(|offer| offer.is_active());
            if offers.is_empty() {
                continue;
            }
        }
        methods.push(OfferedMethod { method, offers });
    }
    Ok(methods)
}

pub async fn list_capabilities(State(app): State<App>, query: Fields) -> Answer<Vec<Capability>> {
    let snapshot = app.registry.selected()?;
    let capabilities = offered_methods(&snapshot.catalog, &query)?
        .iter()
        .map(|offered| Capability::new(offered.method))
        .collect();
    Ok(Json(capabilities))
}

/// Lists, for each method, the templates of its parameters and its result.
pub async fn list_templates(State(app): State<App>, query: Fields) -> Answer<Map<String, Value>> {
    let snapshot = app.registry.selected()?;

    let mut templates = Map::new();
    for OfferedMethod { method, .. } in offered_methods(&snapshot.catalog, &query)? {
        if !query.matches_filters(&method.quantity, std::slice::from_ref(&method.name)) {
            continue;
        }
        let entry = json!({
            "input_template": template(&method.parameters),
            "output_template": template(&method.result),
        });
        templates.insert(format!("{}-{}", method.quantity, method.name), entry);
    }
    Ok(Json(templates))
}

/// Lists, for each method that has an offer, the limitations of all its tenants as alternatives.
pub async fn list_limitations(State(app): State<App>, query: Fields) -> Answer<Vec<Limitations>> {
    let snapshot = app.registry.selected()?;

    let mut limitations = Vec::new();
    for OfferedMethod { method, offers } in offered_methods(&snapshot.catalog, &query)? {
        if offers.is_empty() {
            continue;
        }
        let mut alternatives = Vec::new();
        for offer in offers {
            match offer.limitations {
                Value::Array(several) => alternatives.extend_from_slice(several),
                single => alternatives.push(single.clone()),
            }
        }
        limitations.push(Limitations::new(method, Value::Array(alternatives)));
    }
    Ok(Json(limitations))
}

pub async fn list_tenants(State(app): State<App>) -> Answer<Vec<TenantInfo>> {
    let snapshot = app.registry.selected()?;
    let catalog = &snapshot.catalog;
    let tenants = catalog
        .tenants()
        .map(|(iri, tenant)| TenantInfo::new(catalog, iri, tenant))
        .collect();
    Ok(Json(tenants))
}
