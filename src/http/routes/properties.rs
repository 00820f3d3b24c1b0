//! `/api/properties`: the values and limits that describe the inputs and outputs of capabilities.

use std::collections::BTreeMap;

use serde::Deserialize;
use utoipa::IntoParams;

use crate::http::extract::{Path, Query, SelectedRepository};
use crate::http::paging::{Page, Paging};
use crate::http::problem::Code;
use crate::http::reply::{Conditional, Reply};
use crate::http::wire::Property;
use crate::rdf::Iri;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(rename_all = "camelCase")]
pub struct PropertyFilter {
    /// Only the properties of this capability's inputs and outputs.
    #[param(value_type = Option<String>)]
    capability_iri: Option<Iri>,
}

/// List the properties
#[utoipa::path(
    get,
    path = "/api/properties",
    tag = "properties",
    params(PropertyFilter, Paging),
    responses((status = OK, body = Vec<Property>))
)]
pub async fn list_properties(
    SelectedRepository(snapshot): SelectedRepository,
    Query(filter): Query<PropertyFilter>,
    page: Page,
) -> Reply {
    let Some(iri) = filter.capability_iri.filter(|iri| !iri.as_str().is_empty()) else {
        return page.reply(snapshot.catalog.properties.values(), |property| {
            Property::new(property)
        });
    };

    let capability = snapshot.capability(&iri)?;
    // An element may be both an input and an output. The map lists its properties once.
    let mut sorted = BTreeMap::new();
    for element in capability.inputs.iter().chain(&capability.outputs) {
        for property in &element.properties {
            sorted.insert((&property.iri, &property.described_element), property);
        }
    }
    page.reply(sorted.into_values(), Property::new)
}

/// Fetch a property by the IRI of its instance description
#[utoipa::path(
    get,
    path = "/api/properties/{property}",
    tag = "properties",
    params(("property" = String, Path)),
    responses((status = OK, body = Property))
)]
pub async fn find_property(
    SelectedRepository(snapshot): SelectedRepository,
    Path(iri): Path<Iri>,
    conditional: Conditional,
) -> Reply {
    let Some(property) = snapshot.catalog.properties.get(&iri) else {
        return Err(Code::NotFound.because(format!("there is no property <{iri}>")));
    };
    conditional.json(&Property::new(property))
}
