//! `/api/properties`

use std::collections::BTreeMap;

use serde::Deserialize;
use utoipa::IntoParams;

use crate::http::extract::{Path, Query, Selected};
use crate::http::problem::Code;
use crate::http::reply::{Conditional, Page, Paging, Reply};
use crate::http::wire::Property;
use crate::rdf::Iri;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(rename_all = "camelCase")]
pub struct Filter {
    /// Only the properties of this capability's inputs and outputs.
    #[param(value_type = Option<String>)]
    capability_iri: Option<Iri>,
}

/// List the properties
#[utoipa::path(get, path = "/api/properties", tag = "properties", params(Filter, Paging),
    responses((status = OK, body = Vec<Property>)))]
pub async fn list_properties(
    Selected(snapshot): Selected,
    Query(filter): Query<Filter>,
    page: Page,
) -> Reply {
    let Some(iri) = filter.capability_iri.filter(|iri| !iri.as_str().is_empty()) else {
        return page.reply(snapshot.catalog.properties.values(), |property| {
            Property::new(property)
        });
    };
    let capability = snapshot.capability(&iri)?;
    let elements = capability.inputs.iter().chain(&capability.outputs);
    let properties = elements.flat_map(|element| &element.properties);
    let sorted: BTreeMap<_, _> = properties
        .map(|p| ((&p.iri, &p.described_element), p))
        .collect();
    page.reply(sorted.into_values(), Property::new)
}

/// Fetch a property by the IRI of its instance description
#[utoipa::path(get, path = "/api/properties/{property}", tag = "properties",
    params(("property" = String, Path)), responses((status = OK, body = Property)))]
pub async fn find_property(
    Selected(snapshot): Selected,
    Path(iri): Path<Iri>,
    conditional: Conditional,
) -> Reply {
    let missing = || Code::NotFound.because(format!("there is no property <{iri}>"));
    conditional.json(&Property::new(
        snapshot.catalog.properties.get(&iri).ok_or_else(missing)?,
    ))
}
