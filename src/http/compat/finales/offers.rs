//! Capabilities, tenants and their limitations, of the selected repository.

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::input::Fields;
use super::template::template;
use super::{Answer, Refusal};
use crate::catalog::Catalog;
use crate::catalog::pull::{Method, Offer, Tenant};
use crate::http::App;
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
    pub fn new(catalog: &Catalog, (iri, tenant): (&Iri, &Tenant)) -> Self {
        let Tenant {
            id,
            name,
            contact_person,
            user,
            is_active,
        } = tenant.clone();
        let limitations = catalog
            .offers_of(iri)
            .map(|offer| Limitations::new(offer.method, offer.limitations.clone()));
        Self {
            tenant_uuid: id.to_string(),
            name,
            limitations: limitations.collect(),
            contact_person,
            is_active,
            user,
        }
    }
}

/// The active methods, each with the offers that count.
fn offered<'a>(
    catalog: &'a Catalog,
    query: &Fields,
) -> Result<Vec<(&'a Method, Vec<Offer<'a>>)>, Refusal> {
    let only_available = query.only_available()?;
    let methods = catalog
        .methods()
        .filter(|(_, method)| method.is_active)
        .map(|(iri, method)| {
            (
                method,
                Vec::from_iter(
                    catalog
                        .offers_for(iri)
                        .filter(|offer| !only_available || offer.is_active()),
                ),
            )
        });
    Ok(methods
        .filter(|(_, offers)| !only_available || !offers.is_empty())
        .collect())
}

pub async fn list_capabilities(State(app): State<App>, query: Fields) -> Answer<Vec<Capability>> {
    let snapshot = app.registry.selected()?;
    Ok(Json(
        offered(&snapshot.catalog, &query)?
            .iter()
            .map(|(method, _)| Capability::new(method))
            .collect(),
    ))
}

pub async fn list_templates(State(app): State<App>, query: Fields) -> Answer<Map<String, Value>> {
    let snapshot = app.registry.selected()?;
    let methods = offered(&snapshot.catalog, &query)?
        .into_iter()
        .map(|(method, _)| method);
    let wanted =
        methods.filter(|method| query.admit(&method.quantity, std::slice::from_ref(&method.name)));
    let entry = |method: &Method| {
        let both = json!({ "input_template": template(&method.parameters), "output_template": template(&method.result) });
        (format!("{}-{}", method.quantity, method.name), both)
    };
    Ok(Json(wanted.map(entry).collect()))
}

pub async fn list_limitations(State(app): State<App>, query: Fields) -> Answer<Vec<Limitations>> {
    let snapshot = app.registry.selected()?;
    let entry = |(method, offers): (&Method, Vec<Offer<'_>>)| {
        let alternatives = offers.iter().flat_map(|offer| match offer.limitations {
            Value::Array(several) => several.clone(),
            one => vec![one.clone()],
        });
        (!offers.is_empty()).then(|| Limitations::new(method, alternatives.collect()))
    };
    Ok(Json(
        offered(&snapshot.catalog, &query)?
            .into_iter()
            .filter_map(entry)
            .collect(),
    ))
}

pub async fn list_tenants(State(app): State<App>) -> Answer<Vec<TenantInfo>> {
    let catalog = &app.registry.selected()?.catalog;
    Ok(Json(
        catalog
            .tenants()
            .map(|tenant| TenantInfo::new(catalog, tenant))
            .collect(),
    ))
}
