//! `/api/capabilities`: what the plant can do, whichever skill does it.

use axum::extract::State;
use serde::Deserialize;
use utoipa::IntoParams;

use super::registration::{Rdf, delete, register};
use crate::catalog::Search;
use crate::http::app::App;
use crate::http::extract::{BaseOption, Path, Plant, Query, SelectedRepository};
use crate::http::paging::{Page, Paging};
use crate::http::problem::{Code, Problem};
use crate::http::reply::{Conditional, Reply};
use crate::http::wire::{Capability, Skill};
use crate::planning;
use crate::rdf::Iri;
use crate::registry::{Body, DocumentRule};
use crate::repository::ThingKind;
use crate::vocabulary::InferredStore;

/// The reply to a registration, as the published API words it.
pub(super) const REGISTERED: &str = "New capability successfully added";

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(rename_all = "camelCase")]
pub struct CapabilityFilter {
    /// Only the members of this class, by its IRI in any generation or by name. Subclasses count.
    r#type: Option<String>,
    /// A class of DIN 8580 or VDI 2860, by IRI or name. Subclasses count.
    process_type: Option<String>,
    /// An input, a class of it, or a property that it has; by IRI or name.
    input: Option<String>,
    /// The same for an output.
    output: Option<String>,
    /// A module that provides it, or one of its skills; by IRI or name.
    #[serde(alias = "moduleIri")]
    module: Option<String>,
    /// Whether it has a skill that can be started.
    executable: Option<bool>,
    /// Words that all occur in its names, labels and comments, or those of its modules and properties.
    q: Option<String>,
}

impl CapabilityFilter {
    /// The catalog's search for this filter. An empty parameter counts as left out.
    fn decode(self, inferred_store: &InferredStore) -> Result<Search, Problem> {
        let mut classes = Vec::new();
        if let Some(class) = non_empty(self.r#type) {
            classes.push(class);
        }
        if let Some(name) = non_empty(self.process_type) {
            let class = planning::process_type(inferred_store, &name)
                .map_err(|cause| Code::InvalidRequest.because(cause))?;
            classes.push(class.to_string());
        }

        Ok(Search {
            classes,
            input: non_empty(self.input),
            output: non_empty(self.output),
            module: non_empty(self.module),
            executable: self.executable,
            text: non_empty(self.q),
        })
    }
}

fn non_empty(parameter: Option<String>) -> Option<String> {
    parameter.filter(|text| !text.is_empty())
}

/// List the capabilities
#[utoipa::path(
    get,
    path = "/api/capabilities",
    tag = "capabilities",
    params(CapabilityFilter, Paging),
    responses((status = OK, body = Vec<Capability>))
)]
pub async fn list_capabilities(
    plant: Plant,
    Query(filter): Query<CapabilityFilter>,
    page: Page,
) -> Reply {
    let catalog = &plant.snapshot.catalog;
    let inferred_store = &plant.snapshot.repository.inferred_store;
    let search = filter.decode(inferred_store)?;

    let matching = catalog
        .capabilities
        .values()
        .filter(|capability| search.matches(&inferred_store.store, catalog, capability));
    page.reply(matching, |capability| plant.view().capability(capability))
}

/// Register a capability
#[utoipa::path(
    post,
    path = "/api/capabilities",
    tag = "capabilities",
    params(BaseOption),
    request_body(content = Rdf, content_type = "text/turtle"),
    responses((status = CREATED, body = String, content_type = "application/json"))
)]
pub async fn register_capability(
    State(app): State<App>,
    selected: SelectedRepository,
    body: Body,
) -> Reply {
    register(&app, selected, body, DocumentRule::AnyThing, REGISTERED).await
}

/// Fetch a capability
#[utoipa::path(
    get,
    path = "/api/capabilities/{capability}",
    tag = "capabilities",
    params(("capability" = String, Path)),
    responses((status = OK, body = Capability))
)]
pub async fn find_capability(
    plant: Plant,
    Path(iri): Path<Iri>,
    conditional: Conditional,
) -> Reply {
    let capability = plant.snapshot.capability(&iri)?;
    conditional.json(&plant.view().capability(capability))
}

/// Delete a capability; its skills stay
#[utoipa::path(
    delete,
    path = "/api/capabilities/{capability}",
    tag = "capabilities",
    params(("capability" = String, Path)),
    responses((status = NO_CONTENT))
)]
pub async fn delete_capability(
    State(app): State<App>,
    selected: SelectedRepository,
    Path(iri): Path<Iri>,
) -> Reply {
    delete(&app, selected, ThingKind::Capability, iri).await
}

/// List the skills that realise a capability
#[utoipa::path(
    get,
    path = "/api/capabilities/{capability}/skills",
    tag = "capabilities",
    params(("capability" = String, Path), Paging),
    responses((status = OK, body = Vec<Skill>))
)]
pub async fn list_capability_skills(plant: Plant, Path(iri): Path<Iri>, page: Page) -> Reply {
    let capability = plant.snapshot.capability(&iri)?;
    let skills = plant.snapshot.catalog.skills_for(&capability.iri, None);
    page.reply(skills, |skill| plant.view().skill(skill))
}
