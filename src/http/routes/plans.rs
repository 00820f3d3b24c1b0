//! `/api/plans`

use axum::extract::State;
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::IntoParams;

use super::Rdf;
use crate::http::App;
use crate::http::extract::{self, BaseOption, Query, Selected};
use crate::http::problem::Problem;
use crate::http::reply::Reply;
use crate::http::wire::plan::{self, Plan, Requirement};
use crate::rdf;
use crate::registry::{self, Body};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(rename_all = "camelCase")]
pub struct PlanOptions {
    /// The most steps that the plan may have; 12 if it is left out.
    pub(super) max_steps: Option<usize>,
}

/// Find a shortest plan for a requirement, or the reasons why there is none. Nothing is stored
#[utoipa::path(post, path = "/api/plans", tag = "plans", params(PlanOptions, BaseOption),
    request_body(content((Requirement = "application/json"), (Rdf = "text/turtle"))),
    responses((status = OK, body = Plan)))]
pub async fn create_plan(
    State(app): State<App>,
    Selected(snapshot): Selected,
    Query(options): Query<PlanOptions>,
    body: Body,
) -> Reply {
    let plan = app
        .registry
        .plan(
            snapshot,
            requirement(body)?,
            plan::max_steps(options.max_steps)?,
        )
        .await?;
    Ok(axum::Json(Plan::from(plan)).into_response())
}

/// The content decides: JSON-LD has keywords that a plain requirement has not.
pub fn requirement(body: Body) -> Result<registry::Requirement, Problem> {
    let text = rdf::decode(&body.bytes, body.content_type.as_deref())?.text;
    let inside = text.trim_start().strip_prefix('{').map(str::trim_start);
    let is_json = inside.is_some_and(|inside| inside.starts_with(['"', '}']));
    match is_json
        && !["\"@context\"", "\"@id\"", "\"@graph\""]
            .iter()
            .any(|keyword| text.contains(keyword))
    {
        true => extract::json::<Requirement>(&text)?.decode(),
        false => Ok(registry::Requirement::Document {
            text: text.into_owned(),
            base: body.base,
        }),
    }
}
