//! `/api/skills`

use axum::extract::State;
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::ToSchema;

use super::{Message, Rdf, delete, register};
use crate::http::App;
use crate::http::extract::{BaseOption, Json, Path, Plant, Selected};
use crate::http::problem::Code;
use crate::http::reply::{Conditional, Page, Paging, Reply};
use crate::http::wire::Skill;
use crate::rdf::Iri;
use crate::registry::{Body, DocumentRule};
use crate::repository::Kind;
use crate::vocabulary;

pub(super) const REGISTERED: &str = "New skill successfully added";

/// List the skills
#[utoipa::path(get, path = "/api/skills", tag = "skills", params(Paging),
    responses((status = OK, body = Vec<Skill>)))]
pub async fn list_skills(plant: Plant, page: Page) -> Reply {
    page.reply(plant.snapshot.catalog.skills.values(), |skill| {
        plant.view().skill(skill)
    })
}

/// Register a skill
#[utoipa::path(post, path = "/api/skills", tag = "skills", params(BaseOption),
    request_body(content = Rdf, content_type = "text/turtle"),
    responses((status = CREATED, body = String, content_type = "application/json")))]
pub async fn register_skill(State(app): State<App>, selected: Selected, body: Body) -> Reply {
    register(&app, selected, body, DocumentRule::AnyThing, REGISTERED).await
}

/// Fetch a skill
#[utoipa::path(get, path = "/api/skills/{skill}", tag = "skills",
    params(("skill" = String, Path)), responses((status = OK, body = Skill)))]
pub async fn find_skill(plant: Plant, Path(iri): Path<Iri>, conditional: Conditional) -> Reply {
    conditional.json(&plant.view().skill(plant.snapshot.skill(&iri)?))
}

/// Delete a skill; its capabilities stay
#[utoipa::path(delete, path = "/api/skills/{skill}", tag = "skills",
    params(("skill" = String, Path)), responses((status = NO_CONTENT)))]
pub async fn delete_skill(
    State(app): State<App>,
    selected: Selected,
    Path(iri): Path<Iri>,
) -> Reply {
    delete(&app, selected, Kind::Skill, iri).await
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct StateReport {
    /// A state class of ISA-TR88 or PackML, by its IRI or its name.
    #[schema(example = "http://www.hsu-ifa.de/ontologies/ISA-TR88#Idle")]
    new_state: String,
}

/// Report the state of a skill
#[utoipa::path(patch, path = "/api/skills/{skill}/states", tag = "skills",
    params(("skill" = String, Path)), request_body = StateReport,
    responses((status = OK, body = Message)))]
pub async fn report_skill_state(
    State(app): State<App>,
    Selected(snapshot): Selected,
    Path(iri): Path<Iri>,
    Json(StateReport { new_state }): Json<StateReport>,
) -> Reply {
    use vocabulary::State;

    let state = State::from_iri(&new_state).or_else(|| State::from_name(&new_state));
    let state = state.ok_or_else(|| {
        let example = State::Idle.iri();
        Code::InvalidRequest.because(format!(
            "{new_state:?} is no PackML state, such as {example}"
        ))
    })?;
    let msg = format!("The skill {iri} is now {state}");
    app.executor
        .report_state(snapshot.id(), &iri, state)
        .await?;
    Ok(axum::Json(Message { msg }).into_response())
}
