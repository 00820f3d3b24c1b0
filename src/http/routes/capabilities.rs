//! `/api/capabilities`

use axum::extract::State;
use serde::Deserialize;
use utoipa::IntoParams;

use super::{Rdf, delete, register};
use crate::http::App;
use crate::http::extract::{BaseOption, Path, Plant, Query, Selected};
use crate::http::reply::{Conditional, Page, Paging, Reply};
use crate::http::wire::{Capability, Skill};
use crate::rdf::Iri;
use crate::registry::{Body, Expectation};
use crate::repository::Kind;

pub(super) const REGISTERED: &str = "New capability successfully added";

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Filter {
    /// Only the members of this class, by its IRI in any generation. Subclasses count.
    r#type: Option<String>,
}

/// List the capabilities
#[utoipa::path(get, path = "/api/capabilities", tag = "capabilities", params(Filter, Paging),
    responses((status = OK, body = Vec<Capability>)))]
pub async fn list_capabilities(plant: Plant, Query(filter): Query<Filter>, page: Page) -> Reply {
    let class = filter.r#type.filter(|class| !class.is_empty());
    let capabilities = plant.snapshot.catalog.capabilities.values();
    let chosen = capabilities
        .filter(|c| class.as_ref().is_none_or(|class| plant.snapshot.is_a(&c.iri, class)));
    page.reply(chosen, |capability| plant.view().capability(capability))
}

/// Register a capability
#[utoipa::path(post, path = "/api/capabilities", tag = "capabilities", params(BaseOption),
    request_body(content = Rdf, content_type = "text/turtle"),
    responses((status = CREATED, body = String, content_type = "application/json")))]
pub async fn register_capability(State(app): State<App>, selected: Selected, body: Body) -> Reply {
    register(&app, selected, body, Expectation::AnyThing, REGISTERED).await
}

/// Fetch a capability
#[utoipa::path(get, path = "/api/capabilities/{capability}", tag = "capabilities",
    params(("capability" = String, Path)), responses((status = OK, body = Capability)))]
pub async fn find_capability(
    plant: Plant,
    Path(iri): Path<Iri>,
    conditional: Conditional,
) -> Reply {
    conditional.json(&plant.view().capability(plant.snapshot.capability(&iri)?))
}

/// Delete a capability; its skills stay
#[utoipa::path(delete, path = "/api/capabilities/{capability}", tag = "capabilities",
    params(("capability" = String, Path)), responses((status = NO_CONTENT)))]
pub async fn delete_capability(
    State(app): State<App>,
    selected: Selected,
    Path(iri): Path<Iri>,
) -> Reply {
    delete(&app, selected, Kind::Capability, iri).await
}

/// List the skills that realise a capability
#[utoipa::path(get, path = "/api/capabilities/{capability}/skills", tag = "capabilities",
    params(("capability" = String, Path), Paging), responses((status = OK, body = Vec<Skill>)))]
pub async fn list_capability_skills(plant: Plant, Path(iri): Path<Iri>, page: Page) -> Reply {
    let skills = plant.snapshot.catalog.skills_for(&plant.snapshot.capability(&iri)?.iri, None);
    page.reply(skills, |skill| plant.view().skill(skill))
}
