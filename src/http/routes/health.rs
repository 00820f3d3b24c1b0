//! `/health` and `/metrics`: the routes for monitoring.

use axum::Json;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde::Serialize;
use utoipa::ToSchema;

use crate::http::app::App;
use crate::http::problem::Code;
use crate::http::reply::Reply;

#[derive(Serialize, ToSchema)]
pub struct Health {
    status: &'static str,
    version: &'static str,
}

/// Answers once the data is loaded
#[utoipa::path(get, path = "/health", tag = "health", responses((status = OK, body = Health)))]
pub async fn check_health() -> Json<Health> {
    Json(Health {
        status: "ok",
        version: env!("CARGO_PKG_VERSION"),
    })
}

/// Metrics in Prometheus's text format
#[utoipa::path(get, path = "/metrics", tag = "health", responses((status = OK, body = String)))]
pub async fn read_metrics(State(app): State<App>) -> Reply {
    let text = app
        .metrics
        .render(&app.registry, &app.runs)
        .map_err(|error| Code::Internal.because(error))?;
    Ok(([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response())
}
