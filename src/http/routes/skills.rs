//! `/api/skills`: the functions of machines that can be invoked, and the reports of their states.

use axum::extract::State;
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::ToSchema;

use super::registration::{Message, Rdf, delete, register};
use crate::http::app::App;
use crate::http::extract::{BaseOption, Json, Path, Plant, SelectedRepository};
use crate::http::paging::{Page, Paging};
use crate::http::problem::{Code, Problem};
use crate::http::reply::{Conditional, Reply};
use crate::http::wire::Skill;
use crate::rdf::Iri;
use crate::registry::{Body, DocumentRule};
use crate::repository::ThingKind;
use crate::vocabulary;

/// The reply to a registration, as the published API words it.
pub(super) const REGISTERED: &str = "New skill successfully added";

/// List the skills
#[utoipa::path(
    get,
    path = "/api/skills",
    tag = "skills",
    params(Paging),
    responses((status = OK, body = Vec<Skill>))
)]
pub async fn list_skills(plant: Plant, page: Page) -> Reply {
    page.reply(plant.snapshot.catalog.skills.values(), |skill| {
        plant.view().skill(skill)
    })
}

/// Register a skill
#[utoipa::path(
    post,
    path = "/api/skills",
    tag = "skills",
    params(BaseOption),
    request_body(content = Rdf, content_type = "text/turtle"),
    responses((status = CREATED, body = String, content_type = "application/json"))
)]
pub async fn register_skill(
    State(app): State<App>,
    selected: SelectedRepository,
    body: Body,
) -> Reply {
    register(&app, selected, body, DocumentRule::AnyThing, REGISTERED).await
}

/// Fetch a skill
#[utoipa::path(
    get,
    path = "/api/skills/{skill}",
    tag = "skills",
    params(("skill" = String, Path)),
    responses((status = OK, body = Skill))
)]
pub async fn find_skill(plant: Plant, Path(iri): Path<Iri>, conditional: Conditional) -> Reply {
    let skill = plant.snapshot.skill(&iri)?;
    conditional.json(&plant.view().skill(skill))
}

/// Delete a skill; its capabilities stay
#[utoipa::path(
    delete,
    path = "/api/skills/{skill}",
    tag = "skills",
    params(("skill" = String, Path)),
    responses((status = NO_CONTENT))
)]
pub async fn delete_skill(
    State(app): State<App>,
    selected: SelectedRepository,
    Path(iri): Path<Iri>,
) -> Reply {
    delete(&app, selected, ThingKind::Skill, iri).await
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct StateReport {
    /// A state class of ISA-TR88 or PackML, by its IRI or its name.
    #[schema(example = "http://www.hsu-ifa.de/ontologies/ISA-TR88#Idle")]
    new_state: String,
}

/// Report the state of a skill
#[utoipa::path(
    patch,
    path = "/api/skills/{skill}/states",
    tag = "skills",
    params(("skill" = String, Path)),
    request_body = StateReport,
    responses((status = OK, body = Message))
)]
pub async fn report_skill_state(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    Path(iri): Path<Iri>,
    Json(report): Json<StateReport>,
) -> Reply {
    let state = parse_state(&report.new_state)?;
    app.executor
        .report_state(snapshot.id(), &iri, state)
        .await?;

    let msg = format!("The skill {iri} is now {state}");
    Ok(axum::Json(Message { msg }).into_response())
}

/// Reads a state that is given by its IRI or by its name.
fn parse_state(text: &str) -> Result<vocabulary::State, Problem> {
    let state = vocabulary::State::from_iri(text).or_else(|| vocabulary::State::from_name(text));
    state.ok_or_else(|| {
        let example = vocabulary::State::Idle.iri();
        Code::InvalidRequest.because(format!("{text:?} is no PackML state, such as {example}"))
    })
}
