//! `/api/plans`: finds the steps that would meet a requirement, without placing an order.

use axum::extract::State;
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::IntoParams;

use super::registration::Rdf;
use crate::http::app::App;
use crate::http::extract::{self, BaseOption, Query, SelectedRepository};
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
#[utoipa::path(
    post,
    path = "/api/plans",
    tag = "plans",
    params(PlanOptions, BaseOption),
    request_body(content((Requirement = "application/json"), (Rdf = "text/turtle"))),
    responses((status = OK, body = Plan))
)]
pub async fn create_plan(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    Query(options): Query<PlanOptions>,
    body: Body,
) -> Reply {
    let requirement = parse_requirement(body)?;
    let max_steps = plan::check_max_steps(options.max_steps)?;
    let plan = app.registry.plan(snapshot, requirement, max_steps).await?;
    Ok(axum::Json(Plan::from(plan)).into_response())
}

/// Reads a requirement that is plain JSON or RDF. The content decides, not the media type.
pub fn parse_requirement(body: Body) -> Result<registry::Requirement, Problem> {
    let text = rdf::decode(&body.bytes, body.content_type.as_deref())?.text;
    if is_plain_json(&text) {
        return extract::parse_json::<Requirement>(&text)?.decode();
    }
    Ok(registry::Requirement::Document {
        text: text.into_owned(),
        base: body.base,
    })
}

/// Whether the text is a JSON object without the keywords of JSON-LD.
fn is_plain_json(text: &str) -> bool {
    const JSON_LD_KEYWORDS: [&str; 3] = ["\"@context\"", "\"@id\"", "\"@graph\""];

    let Some(after_brace) = text.trim_start().strip_prefix('{') else {
        return false;
    };
    // TriG can start with a brace too, but no string follows it.
    let is_json = after_brace.trim_start().starts_with(['"', '}']);
    is_json
        && !JSON_LD_KEYWORDS
            .iter()
            .any(|keyword| text.contains(keyword))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_json_is_told_apart_from_rdf_that_looks_like_it() {
        let cases = [
            (r#" { "mustHave": [] }"#, true),
            ("{}", true),
            (r#"{ "@id": "urn:x" }"#, false),
            ("{ <urn:s> <urn:p> <urn:o> }", false),
            ("<urn:s> <urn:p> <urn:o> .", false),
        ];
        for (text, expected) in cases {
            assert_eq!(is_plain_json(text), expected, "{text}");
        }
    }
}
